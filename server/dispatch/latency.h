/* Times commands one by one, for their statistics and for SLOWLOG, and shows them to MONITOR. */
#ifndef DISPATCH_LATENCY_H
#define DISPATCH_LATENCY_H

#include "dispatch/monitor.h"

enum {
    /* Below this SLOWLOG threshold, even quick commands are timed. */
    LATENCY_FINE_THRESHOLD_US = 1000
};

static inline bool latency_is_wanted(const struct call *call)
{
    return call_may_be_slow(call) || monitor_is_on(call->service) ||
           (uint64_t)call->service->settings->slowlog_log_slower_than < LATENCY_FINE_THRESHOLD_US;
}

/* Runs the call's handler. If that is slow, the call enters SLOWLOG, without passwords. */
void latency_measure(struct call *call);

#endif
