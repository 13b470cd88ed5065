/* The collision figures of one bucket array, kept up in constant time per change. */
#ifndef LEVEE_CENSUS_H
#define LEVEE_CENSUS_H

#include <stddef.h>
#include <stdint.h>

/* Chains this long are counted together, so that the census has a fixed size. */
enum {
    CENSUS_LONG_CHAIN = 64
};

struct census {
    uint64_t colliding_pairs;
    uint32_t keys;
    uint32_t chains_of_length[CENSUS_LONG_CHAIN + 1];
    uint32_t keys_in_long_chains;
    uint32_t long_chain_record; /* the greatest length since there was last no long chain */
};

void census_init(struct census *census, uint32_t buckets);

/* A chain has gained a key and now holds `length`. */
void census_add(struct census *census, uint32_t length);

/* A chain that held `length` keys has lost one. */
void census_remove(struct census *census, uint32_t length);

/* Exact unless there are several long chains, and then an upper bound. */
uint32_t census_longest_chain(const struct census *census);

#endif
