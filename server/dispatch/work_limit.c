#include "dispatch/work_limit.h"

#include "support/system.h"

enum {
    FREE_NS_PER_BYTE = 8,
    /* A reply of this size or less costs about as much as its request. */
    FREE_REPLY_SIZE = 256,
    COPIED_BYTES_PER_NS = 8,
};

static void judge(struct work_limit *limit, int64_t more_ns)
{
    limit->passed = limit->spent_ns + more_ns > (int64_t)WORK_LIMIT_US * NS_PER_US &&
                    system_cpu_us() - limit->cpu_began_us > WORK_LIMIT_US;
}

void work_limit_start(struct work_limit *limit)
{
    if (limit->cpu_began_us == 0)
        limit->cpu_began_us = system_cpu_us();
    limit->started_us = system_steady_us();
}

bool work_limit_check(struct work_limit *limit)
{
    judge(limit, (system_steady_us() - limit->started_us) * NS_PER_US);
    return !limit->passed;
}

/* The clock's steps are longer than most commands, so one may come out below zero. */
void work_limit_stop(struct work_limit *limit, size_t size)
{
    int64_t free_ns = (int64_t)size * FREE_NS_PER_BYTE;
    int64_t excess_ns = (system_steady_us() - limit->started_us) * NS_PER_US - free_ns;
    limit->spent_ns += excess_ns > -NS_PER_US ? excess_ns : 0;
    limit->spent_ns = limit->spent_ns > 0 ? limit->spent_ns : 0;
    if (!limit->passed)
        judge(limit, 0);
}

void work_limit_count_copy(struct work_limit *limit, size_t size)
{
    if (size <= FREE_REPLY_SIZE)
        return;
    limit->spent_ns += (int64_t)(size / COPIED_BYTES_PER_NS);
    judge(limit, 0);
}
