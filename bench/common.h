/* What all of levee-bench shares: messages, time, seeded randomness and memory. */
#ifndef BENCH_COMMON_H
#define BENCH_COMMON_H

#include <levee/base.h>
#include <levee/random.h>
#include <resp/writer.h>

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))
#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

#define NS_PER_US INT64_C(1000)
#define NS_PER_MS INT64_C(1000000)
#define NS_PER_SECOND INT64_C(1000000000)

/* Writes one line of plain text to standard error, and returns false. */
PRINTF_LIKE(1) bool complain(const char *format, ...);

int64_t now_ns(void);
void sleep_ns(int64_t duration);

/* From the first call on, SIGINT and SIGTERM wait to be asked about, so that a run can clean up. */
void defer_interrupts(void);
bool is_interrupted(void);

struct levee_entropy random_entropy(uint64_t *state);

/* These end the program if memory runs out. allocate gives zeros. */
void *allocate(size_t count, size_t size);
void *reallocate(void *block, size_t size);
extern const struct resp_memory heap_memory;

static inline size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

#endif
