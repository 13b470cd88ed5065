#include "load/histogram.h"

#include "common.h"

enum {
    STEPS = 1 << HISTOGRAM_PRECISION_BITS
};

void histogram_add(struct histogram *histogram, int64_t nanoseconds)
{
    uint64_t value = nanoseconds > 0 ? (uint64_t)nanoseconds : 0;
    size_t shift = (size_t)(63 - __builtin_clzll(value | STEPS)) - HISTOGRAM_PRECISION_BITS;
    histogram->bins[shift * STEPS + (value >> shift)]++;
    histogram->count++;
    if (nanoseconds > histogram->longest)
        histogram->longest = nanoseconds;
}

/* The top of the first bin below which that share of the durations lies. */
static double percentile(const struct histogram *histogram, double share)
{
    size_t bin = 0;
    for (uint64_t seen = histogram->bins[0]; (double)seen < share * (double)histogram->count;)
        seen += histogram->bins[++bin];
    size_t shift = bin < STEPS ? 0 : bin / STEPS - 1;
    return (double)smaller((bin - shift * STEPS + 1) << shift, (size_t)histogram->longest) /
           NS_PER_MS;
}

struct latency histogram_summary(const struct histogram *histogram)
{
    return (struct latency){percentile(histogram, 0.5), percentile(histogram, 0.99),
                            percentile(histogram, 0.999), (double)histogram->longest / NS_PER_MS};
}
