/* What the microbenchmarks share. */
#ifndef BENCH_MICRO_STOPWATCH_H
#define BENCH_MICRO_STOPWATCH_H

#include <stdlib.h>
#include <time.h>

/* This thread's CPU time, which leaves out the time that other programs take. */
static inline double stopwatch_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

static inline int stopwatch_compare(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static inline double stopwatch_median(double *times, size_t count)
{
    qsort(times, count, sizeof *times, stopwatch_compare);
    return times[count / 2];
}

#endif
