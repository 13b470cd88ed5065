/* The time, entropy and resource figures that the operating system provides. */
#ifndef SUPPORT_SYSTEM_H
#define SUPPORT_SYSTEM_H

#include <levee/base.h>

/* Microseconds since 1970. May jump. */
int64_t system_time_us(void);

/* Microseconds since some fixed moment. Never jumps. */
int64_t system_steady_us(void);

/* The kernel's generator, with no fallback. */
struct levee_entropy system_entropy(void);

/* 0 where it cannot be read. */
size_t system_resident_bytes(void);

#endif
