/* The time and resource figures that the operating system provides. */
#ifndef SUPPORT_SYSTEM_H
#define SUPPORT_SYSTEM_H

#include <stddef.h>
#include <stdint.h>

/* Microseconds since 1970. May jump. */
int64_t system_time_us(void);

/* Microseconds since some fixed moment. Never jumps. */
int64_t system_steady_us(void);

/* Microseconds for which this thread has run. A system call. */
int64_t system_cpu_us(void);

/* Sleeps for under a second. */
void system_pause(int64_t duration_us);

/* 0 where it cannot be read. */
size_t system_resident_bytes(void);

/* Gives back the pages of the program's and its libraries' constant tables, which come in again as
 * they are used. Most were read only for linking: a megabyte of them for OpenSSL, used or not. */
void system_drop_linking_pages(void);

/* The lowest memory limit on this process's control group or one above it, or 0 for none. */
size_t system_memory_limit(void);

#endif
