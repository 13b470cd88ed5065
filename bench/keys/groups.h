/* Keys that fill many buckets alike, and trip neither of the guard's rules. */
#ifndef BENCH_KEYS_GROUPS_H
#define BENCH_KEYS_GROUPS_H

#include "keys/family.h"

/* How many keys each bucket of a table holds. */
struct occupancy {
    struct leak leak;
    uint8_t *buckets;
    size_t keys;
    uint64_t pairs;
};

void occupancy_add(struct occupancy *occupancy, struct levee_bytes key);

/* Makes the order's keys for a table that has room for them. First come lone ones, each of which
 * raises the pair limit; then, shuffled, as many groups as that limit allows. `absent` gets as many
 * keys as the groups have, with their twins' fingerprints. Returns the number of lone keys. */
size_t groups_make(const struct occupancy *table, struct shape shape, struct order *order,
                   struct key_set *keys, struct key_set *absent);

#endif
