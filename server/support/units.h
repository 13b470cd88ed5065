#ifndef SUPPORT_UNITS_H
#define SUPPORT_UNITS_H

#include <stddef.h>
#include <stdint.h>

#define KIB ((size_t)1024)
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)

#define MS_PER_SECOND INT64_C(1000)
#define NS_PER_US 1000
#define US_PER_MS INT64_C(1000)
#define US_PER_SECOND INT64_C(1000000)

/* For what runs for every request. A FLATTENED function has all that it calls inlined, but for what
 * is SELDOM called. An INLINED one is what GCC would leave out of that. */
#define FLATTENED __attribute__((flatten))
#define INLINED static inline __attribute__((always_inline))
#define SELDOM __attribute__((noinline))

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

static inline size_t size_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t size_max(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* What `a` has beyond `b`, or 0. */
static inline size_t size_excess(size_t a, size_t b)
{
    return a > b ? a - b : 0;
}

#endif
