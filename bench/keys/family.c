#include "keys/leak.h"

#include <levee/table.h>

#define PIECE_LIMIT (UINT64_C(1) << (8 * LEVEE_PIECE_BYTES))

enum {
    CHAIN_PAIRS = LEVEE_CHAIN_LIMIT * (LEVEE_CHAIN_LIMIT - 1) / 2
};

struct family family_begin(const struct levee_hash *hash, size_t length, uint64_t *random)
{
    struct family family = {.point = hash->parameters.point, .length = length};
    family.first = random_next(random) % (PIECE_LIMIT / 2);
    family.second = random_next(random) % PIECE_LIMIT;
    family.random = random_next(random);
    return family;
}

/* Keeps first * point + second as it is. About one step in 32 leaves a `second` that fits. */
static void step(struct family *family)
{
    family->first++;
    family->second += LEVEE_PRIME - family->point;
    if (family->second >= LEVEE_PRIME)
        family->second -= LEVEE_PRIME;
}

void family_add(struct family *family, struct key_set *keys, size_t count)
{
    for (size_t i = 0; i < count; i++, step(family)) {
        while (family->second >= PIECE_LIMIT)
            step(family);
        char *pieces = key_set_add_random(keys, family->length, &(uint64_t){family->random}) +
                       (family->length / LEVEE_PIECE_BYTES - 2) * LEVEE_PIECE_BYTES;
        for (size_t j = 0; j < LEVEE_PIECE_BYTES; j++) {
            pieces[j] = (char)(family->first >> (8 * j));
            pieces[LEVEE_PIECE_BYTES + j] = (char)(family->second >> (8 * j));
        }
    }
}

static uint8_t *bucket_of(const struct occupancy *occupancy, struct levee_bytes key)
{
    return &occupancy->buckets[levee_hash_key(&occupancy->hash, key) % occupancy->bucket_count];
}

void occupancy_add(struct occupancy *occupancy, struct levee_bytes key)
{
    uint8_t *bucket = bucket_of(occupancy, key);
    occupancy->keys++;
    occupancy->pairs += *bucket;
    if (*bucket < UINT8_MAX)
        ++*bucket;
}

/* The table is never fuller than a key for each bucket, so some bucket is empty. */
static void fill_an_empty_bucket(struct occupancy *occupancy, struct key_set *keys,
                                 struct order *order, size_t count)
{
    struct family family;
    for (;;) {
        family = family_begin(&occupancy->hash, order->length, &order->random);
        family_add(&family, keys, 1);
        if (*bucket_of(occupancy, key_set_at(keys, keys->count - 1)) == 0)
            break;
        keys->count--;
        keys->size -= order->length;
    }
    family_add(&family, keys, count - 1);
    for (size_t i = keys->count - count; i < keys->count; i++)
        occupancy_add(occupancy, key_set_at(keys, i));
}

size_t leak_fill_to_threshold(struct occupancy *occupancy, struct key_set *keys,
                              struct order *order)
{
    uint64_t limit = occupancy->keys + order->count + LEVEE_PAIR_SLACK;
    size_t affordable = limit > occupancy->pairs ? (limit - occupancy->pairs) / CHAIN_PAIRS : 0;
    size_t chains = smaller(order->count / LEVEE_CHAIN_LIMIT, affordable);
    for (size_t i = chains * LEVEE_CHAIN_LIMIT; i < order->count; i++)
        fill_an_empty_bucket(occupancy, keys, order, 1);
    for (size_t i = 0; i < chains; i++)
        fill_an_empty_bucket(occupancy, keys, order, LEVEE_CHAIN_LIMIT);
    return chains * LEVEE_CHAIN_LIMIT;
}
