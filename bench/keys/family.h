/* Keys that an attacker can make once Levee's functions are known. */
#ifndef BENCH_KEYS_FAMILY_H
#define BENCH_KEYS_FAMILY_H

#include <levee/table.h>

#include "keys/recipes.h"

struct leak {
    struct levee_hash hash;
    uint64_t second_point; /* of the function that crowded buckets use, or 0 if it was not told */
    size_t buckets;
};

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

enum {
    FAMILY_WINDOW_BYTES = 3 * LEVEE_PIECE_BYTES,
    /* The fewest that condemn a function. */
    FLOOD_KEYS = LEVEE_CHAIN_LIMIT + 1,
};

/* Adds keys, of at least FAMILY_WINDOW_BYTES, that have one fingerprint under each of the two
 * functions. Longer ones part from each other at as many different offsets as may be. */
void family_add_for_both(const struct leak *leak, struct key_set *keys, struct order *order);

/* Adds the order's keys as one family of the recipe's kind. Complains if it returns false. */
bool family_make(const struct recipe *recipe, const struct leak *leak, struct key_set *keys,
                 struct order *order);

/* Arithmetic mod LEVEE_PRIME. */
static inline uint64_t prime_sum(uint64_t a, uint64_t b)
{
    return a + b >= LEVEE_PRIME ? a + b - LEVEE_PRIME : a + b;
}

static inline uint64_t prime_product(uint64_t a, uint64_t b)
{
    __extension__ unsigned __int128 product = (unsigned __int128)a * b;
    return prime_sum((uint64_t)product & LEVEE_PRIME, (uint64_t)(product >> 61));
}

static inline void piece_write(char *out, uint64_t piece)
{
    for (size_t i = 0; i < LEVEE_PIECE_BYTES; i++)
        out[i] = (char)(piece >> (8 * i));
}

#endif
