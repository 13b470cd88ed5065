#include "keys/groups.h"

#include <levee/table.h>
#include <stdlib.h>

/* In the maker's own map of the buckets. A greater number is TAKEN plus the keys still wanted. */
enum {
    FREE,
    TAKEN,
};

struct maker {
    const struct leak *leak;
    uint8_t *buckets;
    struct order *order;
    struct key_set *keys;
};

static size_t bucket_of(const struct leak *leak, struct levee_bytes key)
{
    return levee_hash_key(&leak->hash, key) & (leak->buckets - 1);
}

void occupancy_add(struct occupancy *occupancy, struct levee_bytes key)
{
    uint8_t *bucket = &occupancy->buckets[bucket_of(&occupancy->leak, key)];
    occupancy->keys++;
    occupancy->pairs += *bucket;
    if (*bucket < UINT8_MAX)
        ++*bucket;
}

/* Adds a family's first key, in a bucket that was empty and then wants `others` more. The table is
 * never fuller than a key for each bucket, so there is one. */
static struct family found_family(struct maker *maker, size_t others)
{
    struct key_set *keys = maker->keys;
    for (;; key_set_drop_last(keys)) {
        struct family family =
            family_begin(&maker->leak->hash, maker->order->length, &maker->order->random);
        family_add(&family, keys, 1);
        uint8_t *bucket =
            &maker->buckets[bucket_of(maker->leak, key_set_at(keys, keys->count - 1))];
        if (*bucket == FREE) {
            *bucket = (uint8_t)(TAKEN + others);
            return family;
        }
    }
}

static uint64_t fingerprint_with(const struct leak *leak, char *key, size_t size, uint64_t piece)
{
    piece_write(key, piece);
    return levee_hash_fingerprint(&leak->hash, (struct levee_bytes){key, size});
}

/* Searches for the keys that buckets still want. A fingerprint is linear in the first piece, so a
 * try costs the same at any length. */
static void add_others(struct maker *maker, size_t count)
{
    const struct leak *leak = maker->leak;
    const uint64_t *cubic = leak->hash.parameters.cubic;
    size_t length = maker->order->length;
    struct key_set model = {0};
    char *key = key_set_add_random(&model, length, &maker->order->random);
    uint64_t x = fingerprint_with(leak, key, length, 0);
    uint64_t step = prime_sum(fingerprint_with(leak, key, length, 1), LEVEE_PRIME - x);
    for (uint64_t piece = 0; count > 0; piece++, x = prime_sum(x, step)) {
        uint64_t hash = cubic[3];
        for (size_t i = 3; i-- > 0;)
            hash = prime_sum(prime_product(hash, x), cubic[i]);
        uint8_t *bucket = &maker->buckets[hash & (leak->buckets - 1)];
        if (*bucket > TAKEN) {
            --*bucket;
            count--;
            piece_write(key_set_add_copy(maker->keys, key_set_at(&model, 0)), piece);
        }
    }
    key_set_clear(&model);
}

size_t groups_make(const struct occupancy *table, struct shape shape, struct order *order,
                   struct key_set *keys, struct key_set *absent)
{
    struct maker maker = {&table->leak, allocate(table->leak.buckets, 1), order, keys};
    for (size_t i = 0; i < table->leak.buckets; i++)
        maker.buckets[i] = table->buckets[i] > 0 ? TAKEN : FREE;

    uint64_t limit = table->keys + order->count + LEVEE_PAIR_SLACK;
    size_t spare_pairs = limit > table->pairs ? limit - table->pairs : 0;
    size_t groups = order->count / shape.size;
    if (shape.size > 1)
        groups = smaller(groups, spare_pairs / (shape.size * (shape.size - 1) / 2));
    size_t lone = order->count - groups * shape.size;
    for (size_t i = 0; i < lone; i++)
        found_family(&maker, 0);
    for (size_t i = 0; i < groups; i++) {
        struct family family = found_family(&maker, shape.size - shape.twins);
        family_add(&family, keys, shape.twins - 1);
        family_add(&family, absent, shape.size);
    }
    add_others(&maker, groups * (shape.size - shape.twins));
    key_set_shuffle(keys, lone, &order->random);
    free(maker.buckets);
    return lone;
}
