/* Measures a claim's quantity over many draws of a function, with the library's own code. */
#ifndef BENCH_THEORY_EXPERIMENT_H
#define BENCH_THEORY_EXPERIMENT_H

#include "common.h"

enum {
    /* Keys, and buckets too: the table's highest load. */
    EXPERIMENT_SIZE = 1024,
    /* T4 puts this many keys in their square of buckets, which is EXPERIMENT_SIZE. */
    EXPERIMENT_FEW = 32,
    /* T5 counts the keys in buckets that hold at least this many. */
    EXPERIMENT_CROWD = 5,
    EXPERIMENT_STRIDE = 64,
    /* T7 watches one pair of keys in this many buckets. */
    EXPERIMENT_PAIR_BUCKETS = 16,
};

enum hash_family {
    FAMILY_LEVEE,
    FAMILY_CARTER_WEGMAN,
    FAMILY_DIVISION,
    FAMILY_COUNT,
};

enum quantity {
    MISS_BUCKET_KEYS,
    HIT_BUCKET_KEYS,
    HIT_PROBES,
    COLLIDING_PAIRS,
    SHARE_OVER_TWICE,
    DRAWS_TO_ACCEPT,
    SHARE_WITH_COLLISION,
    KEYS_IN_CROWDS,
    SHARE_OF_PAIR_COLLIDING,
    BUCKETS_REACHED,
    /* Of the library's table and perfect index, which have Levee's family only. */
    TABLE_PROBES,
    CELLS_PER_KEY,
    FIRST_LEVEL_DRAWS,
    SECOND_LEVEL_DRAWS,
    QUANTITY_COUNT,
};

/* Starts zeroed. */
struct estimate {
    double count;
    double sum;
    double sum_of_squares;
};

void estimate_add(struct estimate *estimate, double value);
double estimate_mean(const struct estimate *estimate);
double estimate_standard_error(const struct estimate *estimate);

/* `keys` has twice EXPERIMENT_SIZE integers below the prime; the second half are the missing keys.
 */
void experiment_with_family(enum hash_family family, const uint64_t *keys, size_t draws,
                            uint64_t *random, struct estimate estimates[QUANTITY_COUNT]);

/* False if the library fails. */
bool experiment_with_table(uint64_t *keys, size_t draws, uint64_t *random,
                           struct estimate estimates[QUANTITY_COUNT]);

#endif
