/* What every part of liblevee shares: byte strings, results, and the two services that the
 * caller lends it. The library does no I/O, reads no clock and has no global state. */
#ifndef LEVEE_BASE_H
#define LEVEE_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LEVEE_API __attribute__((visibility("default")))

#ifdef __cplusplus
#define LEVEE_BEGIN_DECLARATIONS extern "C" {
#define LEVEE_END_DECLARATIONS }
#else
#define LEVEE_BEGIN_DECLARATIONS
#define LEVEE_END_DECLARATIONS
#endif

LEVEE_BEGIN_DECLARATIONS

/* A borrowed run of bytes. `data` may be NULL when `size` is 0. */
struct levee_bytes {
    const char *data;
    size_t size;
};

enum levee_status {
    LEVEE_OK,
    LEVEE_NO_MEMORY,
    LEVEE_NO_ENTROPY,
    LEVEE_TOO_LARGE,
};

struct levee_allocator {
    /* Returns `size` (never 0) zeroed bytes, aligned as malloc aligns, or NULL. */
    void *(*allocate)(void *context, size_t size);
    /* Takes back a block (never NULL) with the size that it was asked for. */
    void (*release)(void *context, void *block, size_t size);
    void *context;
};

struct levee_entropy {
    /* Fills `buffer` with unpredictable bytes, or returns false. */
    bool (*fill)(void *context, void *buffer, size_t size);
    void *context;
};

/* calloc and free; and the operating system's entropy, with no fallback. */
LEVEE_API struct levee_allocator levee_system_allocator(void);
LEVEE_API struct levee_entropy levee_system_entropy(void);

LEVEE_END_DECLARATIONS

#endif
