#include "dispatch/work_limit.h"

#include "support/system.h"

enum {
    FREE_NS_PER_BYTE = 4,
    /* Twice what adding a key to a large table takes, with its share of the rehashing. */
    FREE_NS_PER_WRITE = 1500,
    /* A reply of this size or less costs about as much as its request. */
    FREE_REPLY_SIZE = 256,
    COPIED_BYTES_PER_NS = 8,
};

static int64_t at_least_0(int64_t ns)
{
    return ns > 0 ? ns : 0;
}

static int64_t counted_us(const struct work_limit *limit)
{
    return (limit->other_ns + at_least_0(limit->writing_ns)) / NS_PER_US;
}

int64_t work_limit_spent_ms(const struct work_limit *limit)
{
    int64_t counted = counted_us(limit);
    int64_t ran = counted >= US_PER_MS ? system_cpu_us() - limit->cpu_began_us : counted;
    return (ran < counted ? ran : counted) / US_PER_MS;
}

static void judge(struct work_limit *limit, int64_t more_us)
{
    if (!limit->passed && counted_us(limit) + more_us > WORK_LIMIT_US &&
        system_cpu_us() - limit->cpu_began_us > WORK_LIMIT_US)
        limit->passed = "ERR it passed the work limit, and was undone; split it, or run its "
                        "searches outside it";
}

void work_limit_start(struct work_limit *limit)
{
    if (limit->cpu_began_us == 0)
        limit->cpu_began_us = system_cpu_us();
    limit->started_us = system_steady_us();
}

bool work_limit_check(struct work_limit *limit)
{
    if (limit->expired)
        return !*limit->expired;
    judge(limit, system_steady_us() - limit->started_us);
    return !limit->passed;
}

void work_limit_stop(struct work_limit *limit, size_t size, bool writes)
{
    int64_t excess_ns =
        (system_steady_us() - limit->started_us) * NS_PER_US - (int64_t)size * FREE_NS_PER_BYTE;
    /* Rehashing comes in bursts, so writes may save up what they leave unused. */
    if (writes)
        limit->writing_ns += excess_ns - FREE_NS_PER_WRITE;
    else
        limit->other_ns += at_least_0(excess_ns);
    judge(limit, 0);
}

void work_limit_count_copy(struct work_limit *limit, size_t size)
{
    if (size <= FREE_REPLY_SIZE)
        return;
    limit->other_ns += (int64_t)(size / COPIED_BYTES_PER_NS);
    judge(limit, 0);
}
