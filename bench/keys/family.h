/* Keys that an attacker can make once Levee's function is known. */
#ifndef BENCH_KEYS_LEAK_H
#define BENCH_KEYS_LEAK_H

#include <levee/hash.h>

#include "keys/recipes.h"

/* Keys with one fingerprint, which share a bucket at every table size. They differ in two
 * neighbouring pieces, as near their end as may be, so that telling them apart is slow too. */
struct family {
    uint64_t point;
    uint64_t first; /* the two pieces of the next key; `second` may be too large for one */
    uint64_t second;
    uint64_t random; /* for the bytes that all members share */
    size_t length;
};

struct family family_begin(const struct levee_hash *hash, size_t length, uint64_t *random);
void family_add(struct family *family, struct key_set *keys, size_t count);

/* How many keys each bucket of a table holds. */
struct occupancy {
    struct levee_hash hash;
    uint8_t *buckets;
    size_t bucket_count;
    size_t keys;
    uint64_t pairs;
};

void occupancy_add(struct occupancy *occupancy, struct levee_bytes key);

/* Adds keys that trip neither rule: first lone ones, each of which raises the pair limit, and then
 * as many full chains as that limit allows. Returns how many keys are in the chains. */
size_t leak_fill_to_threshold(struct occupancy *occupancy, struct key_set *keys,
                              struct order *order);

#endif
