/* What the tester asks the server about itself. Functions that return false have complained. */
#ifndef BENCH_LOAD_INQUIRY_H
#define BENCH_LOAD_INQUIRY_H

#include "keys/groups.h"
#include "load/link.h"

/* From INFO. What a server does not tell is 0. */
struct status {
    bool is_levee;
    bool guarded;
    char name[64];
    double cpu_seconds;
    uint64_t memory_limit;
    uint64_t memory_held; /* against that limit */
    uint64_t evicted_keys;
    double seconds_per_work; /* of rehashing */
    /* Of one database's table. */
    uint64_t keys;
    uint64_t buckets;
    uint64_t colliding_pairs;
    uint64_t pair_limit;
    uint64_t longest_chain;
    uint64_t redraws;
    bool rehashing;
    bool condemned;
    bool waiting;
    uint64_t owed_work;
    uint64_t earned_work;
};

void status_parse(struct resp_string info, size_t database, struct status *status);

/* Makes do with a server that answers INFO with an error. */
bool inquire_status(struct link *link, struct status *status);

/* Waits, for a bounded time, until no rehash is under way. */
bool inquire_settled_status(struct link *link, struct status *status);

/* DEBUG HASH-FUNCTION. */
bool inquire_function(struct link *link, struct leak *leak);

/* Scans every key into an occupancy, unless it is of this function and this many `keys` already.
 * It starts zeroed, and the caller frees its buckets. */
bool inquire_occupancy(struct link *link, uint64_t keys, struct occupancy *occupancy);

#endif
