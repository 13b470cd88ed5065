/* Bounds the work of a transaction, which cannot pause for other clients.
 *
 * Work in proportion to a command's own request is free, so a transaction of ordinary commands
 * passes however long it is. The rest is measured by the clock, which misses no kind of work, and
 * may add up to WORK_LIMIT_US. Time in which the process did not run does not count. */
#ifndef DISPATCH_WORK_LIMIT_H
#define DISPATCH_WORK_LIMIT_H

#include <signal.h>
#include <stdbool.h>

#include "support/units.h"

enum {
    /* With the undo that follows, and a last command, about half a second at worst. */
    WORK_LIMIT_US = 250 * 1000
};

/* Starts zeroed. */
struct work_limit {
    int64_t writing_ns; /* beyond what is free; may be negative */
    int64_t other_ns;
    int64_t started_us;   /* the command that runs */
    int64_t cpu_began_us; /* when the first such command did */
    const char *passed;   /* the error for the unit, once a limit is passed */
    /* For a script's commands: its own limit, which then stands in for this one. */
    const volatile sig_atomic_t *expired;
};

/* Around a command that may be slow, whose request has `size` bytes. In between,
 * work_limit_check says whether it may go on. */
void work_limit_start(struct work_limit *limit);
bool work_limit_check(struct work_limit *limit);
void work_limit_stop(struct work_limit *limit, size_t size, bool writes);

/* By the commands that have ended. */
int64_t work_limit_spent_ms(const struct work_limit *limit);

/* For a quick command, which has copied `size` bytes into its reply. */
void work_limit_count_copy(struct work_limit *limit, size_t size);

#endif
