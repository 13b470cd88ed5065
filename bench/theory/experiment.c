#include "theory/experiment.h"

#include <levee/table.h>
#include <math.h>

enum {
    N = EXPERIMENT_SIZE
};

void estimate_add(struct estimate *estimate, double value)
{
    estimate->count++;
    estimate->sum += value;
    estimate->sum_of_squares += value * value;
}

double estimate_mean(const struct estimate *estimate)
{
    return estimate->sum / estimate->count;
}

double estimate_standard_error(const struct estimate *estimate)
{
    double mean = estimate_mean(estimate);
    return sqrt(fmax(estimate->sum_of_squares / estimate->count - mean * mean, 0) /
                estimate->count);
}

static struct levee_bytes bytes_of(const void *key)
{
    return (struct levee_bytes){key, sizeof(uint64_t)};
}

/* Draws a function, and gives each key's bucket among N. */
static void throw_keys(enum hash_family family, const uint64_t *keys, uint64_t *random,
                       uint32_t buckets[2 * N])
{
    struct levee_entropy entropy = random_entropy(random);
    struct levee_hash hash;
    struct levee_linear linear;
    levee_hash_draw(&hash, &entropy);
    levee_linear_draw(&linear, 1, &entropy);
    for (size_t i = 0; i < (size_t)2 * N; i++) {
        if (family == FAMILY_LEVEE)
            buckets[i] = levee_hash_key(&hash, bytes_of(&keys[i])) % N;
        else if (family == FAMILY_CARTER_WEGMAN)
            buckets[i] = levee_linear_bucket(&linear, keys[i], N);
        else
            buckets[i] = keys[i] % N;
    }
}

/* Returns whether T3 would accept the draw. */
static bool observe(const uint32_t buckets[2 * N], struct estimate estimates[QUANTITY_COUNT])
{
    uint32_t lengths[N] = {0};
    double pairs = 0;
    double reached = 0;
    for (size_t i = 0; i < N; i++) {
        reached += lengths[buckets[i]] == 0;
        pairs += lengths[buckets[i]]++;
        if (i + 1 == EXPERIMENT_FEW)
            estimate_add(&estimates[SHARE_WITH_COLLISION], pairs > 0);
    }
    double beside_missing = 0;
    double in_crowds = 0;
    for (size_t i = 0; i < N; i++) {
        beside_missing += lengths[buckets[N + i]];
        in_crowds += lengths[buckets[i]] >= EXPERIMENT_CROWD;
    }
    estimate_add(&estimates[MISS_BUCKET_KEYS], beside_missing / (double)N);
    estimate_add(&estimates[HIT_BUCKET_KEYS], 1 + 2 * pairs / (double)N);
    estimate_add(&estimates[HIT_PROBES], 1 + pairs / (double)N);
    estimate_add(&estimates[COLLIDING_PAIRS], pairs);
    estimate_add(&estimates[SHARE_OVER_TWICE], pairs > N - 1);
    estimate_add(&estimates[KEYS_IN_CROWDS], in_crowds);
    estimate_add(&estimates[SHARE_OF_PAIR_COLLIDING],
                 buckets[0] % EXPERIMENT_PAIR_BUCKETS == buckets[1] % EXPERIMENT_PAIR_BUCKETS);
    estimate_add(&estimates[BUCKETS_REACHED], reached);
    return pairs <= N - 1;
}

void experiment_with_family(enum hash_family family, const uint64_t *keys, size_t draws,
                            uint64_t *random, struct estimate estimates[QUANTITY_COUNT])
{
    double tries = 0;
    for (size_t i = 0; i < draws; i++) {
        uint32_t buckets[2 * N];
        throw_keys(family, keys, random, buckets);
        tries++;
        if (observe(buckets, estimates)) {
            estimate_add(&estimates[DRAWS_TO_ACCEPT], tries);
            tries = 0;
        }
    }
    if (estimates[DRAWS_TO_ACCEPT].count == 0)
        estimate_add(&estimates[DRAWS_TO_ACCEPT], INFINITY);
}

static bool observe_table(struct levee_table *table, uint64_t *keys,
                          struct estimate estimates[QUANTITY_COUNT])
{
    bool sound = true;
    for (size_t i = 0; i < N; i++)
        sound = sound && levee_table_insert(table, &keys[i]) == LEVEE_OK;
    while (levee_table_step(table, SIZE_MAX))
        continue;
    for (uint32_t i = 0; i < N; i++)
        sound = sound && levee_table_find(table, bytes_of(&keys[i])) == i;
    estimate_add(&estimates[TABLE_PROBES],
                 (double)levee_table_statistics(table).probes / (double)N);

    levee_table_freeze(table);
    levee_table_step(table, SIZE_MAX);
    struct levee_table_statistics frozen = levee_table_statistics(table);
    estimate_add(&estimates[CELLS_PER_KEY], (double)frozen.freeze.cells / (double)N);
    estimate_add(&estimates[FIRST_LEVEL_DRAWS], (double)frozen.freeze.first_level_draws);
    estimate_add(&estimates[SECOND_LEVEL_DRAWS],
                 (double)frozen.freeze.second_level_draws / (double)frozen.freeze.shared_buckets);
    return sound && frozen.mode == LEVEE_PERFECT;
}

bool experiment_with_table(uint64_t *keys, size_t draws, uint64_t *random,
                           struct estimate estimates[QUANTITY_COUNT])
{
    struct levee_table_options options = {levee_system_allocator(), random_entropy(random),
                                          bytes_of};
    bool sound = true;
    for (size_t i = 0; i < draws && sound; i++) {
        struct levee_table *table = NULL;
        sound = levee_table_create(&options, &table) == LEVEE_OK &&
                observe_table(table, keys, estimates);
        levee_table_destroy(table);
    }
    return sound;
}
