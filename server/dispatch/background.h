/* Shares the loop's time between clients and background tasks.
 *
 * Left alone, the tasks run in slices of half a millisecond and take at most a quarter of the time,
 * or all that is free while memory is above a lowered limit.
 * Clients could make garbage faster than that clears it, so writes also pay for the tasks directly,
 * with no more time than they took themselves. */
#ifndef DISPATCH_BACKGROUND_H
#define DISPATCH_BACKGROUND_H

#include "dispatch/service.h"

/* Starts zeroed. */
struct background {
    int64_t next_slice_us;
    bool unfinished;
    uint64_t changes_seen;
    uint64_t unpaid_changes;
    unsigned rotation;
    uint64_t ticks;
};

/* Call at the end of each turn. While `unfinished`, call again at `next_slice_us`. */
void background_run(struct background *background, struct service *service);

/* Call every SERVICE_TICK_MS. Closes the clients whose time is up. */
void background_tick(struct background *background, struct service *service);

#endif
