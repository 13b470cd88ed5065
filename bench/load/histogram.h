/* Counts durations in bins that are each under 2% wide, in constant memory. */
#ifndef BENCH_LOAD_HISTOGRAM_H
#define BENCH_LOAD_HISTOGRAM_H

#include <stdint.h>

enum {
    HISTOGRAM_PRECISION_BITS = 6
};

/* Starts zeroed. */
struct histogram {
    uint64_t count;
    int64_t longest;
    uint64_t bins[64 << HISTOGRAM_PRECISION_BITS];
};

/* In milliseconds. */
struct latency {
    double p50;
    double p99;
    double p999;
    double longest;
};

void histogram_add(struct histogram *histogram, int64_t nanoseconds);
struct latency histogram_summary(const struct histogram *histogram);

#endif
