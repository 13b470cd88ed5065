/* Shares the loop's time between clients and background work.
 *
 * Left alone, chores run in slices of half a millisecond and take at most a quarter of the time.
 * Clients could make garbage faster than that clears it, so writes also pay for chores directly,
 * with no more time than they took themselves. */
#ifndef SERVICE_CHORES_H
#define SERVICE_CHORES_H

#include "service/service.h"

/* Starts zeroed. */
struct chores {
    int64_t next_slice_us;
    bool unfinished;
    uint64_t changes_seen;
    uint64_t unpaid_changes;
    unsigned rotation;
    uint64_t ticks;
};

/* Call at the end of each turn. While `unfinished`, call again at `next_slice_us`. */
void chores_run(struct chores *chores, struct service *service);

/* Call every SERVICE_TICK_MS. Closes the clients whose time is up. */
void chores_tick(struct chores *chores, struct service *service);

#endif
