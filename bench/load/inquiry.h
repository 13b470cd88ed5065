/* What the tester asks the server about itself. Functions that return false have complained. */
#ifndef BENCH_LOAD_INQUIRY_H
#define BENCH_LOAD_INQUIRY_H

#include "keys/leak.h"
#include "load/link.h"

/* From INFO. What a server does not tell is 0. */
struct status {
    bool is_levee;
    bool guarded;
    char name[64];
    double cpu_seconds;
    uint64_t keys;
    uint64_t buckets;
    uint64_t colliding_pairs;
    uint64_t pair_limit;
    uint64_t longest_chain;
    uint64_t redraws;
    bool rehashing;
};

void status_parse(struct resp_string info, struct status *status);

/* Makes do with a server that answers INFO with an error. */
bool inquire_status(struct link *link, struct status *status);

/* Waits, for a bounded time, until no rehash is under way. */
bool inquire_settled_status(struct link *link, struct status *status);

/* DEBUG HASH-FUNCTION. */
bool inquire_function(struct link *link, struct levee_hash *hash, size_t *buckets);

/* Scans every key into an occupancy, whose buckets the caller frees. */
bool inquire_occupancy(struct link *link, struct occupancy *occupancy);

#endif
