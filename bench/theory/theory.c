/* The theory subcommand: each claim of docs/guarantee.md beside what is measured. */
#include <levee/hash.h>

#include "subcommands.h"
#include "theory/experiment.h"

#define N ((double)EXPERIMENT_SIZE)

/* Several bounds are met with equality, so a mean lies above them half of the time. Chance puts
 * it this many standard errors above about once in three million. */
#define TOLERATED_ERRORS 5

enum key_kind {
    KEYS_RANDOM,
    KEYS_COUNTER,
    KEYS_STRIDE,
    KEY_KINDS,
};

/* With n = m, so that alpha is 1. */
static const struct claim {
    const char *name;
    const char *text;
    enum quantity quantity;
    double bound;
} claims[] = {
    {"T1", "keys in a missing key's bucket", MISS_BUCKET_KEYS, 1},
    {"T1", "keys in a stored key's bucket", HIT_BUCKET_KEYS, 2},
    {"T1", "entries that a hit examines", HIT_PROBES, 1 + (N - 1) / (2 * N)},
    {"T1", "  counted in the real table", TABLE_PROBES, 1 + (N - 1) / (2 * N)},
    {"T2", "colliding pairs", COLLIDING_PAIRS, (N - 1) / 2},
    {"T3", "share of draws over twice that", SHARE_OVER_TWICE, 0.5},
    {"T3", "draws until one is acceptable", DRAWS_TO_ACCEPT, 2},
    {"T4", "share with a collision, m = n^2", SHARE_WITH_COLLISION, 0.5},
    {"T4", "perfect index: draws per bucket", SECOND_LEVEL_DRAWS, 2},
    {"T5", "keys in buckets of 5 or more", KEYS_IN_CROWDS, 2 * N / (EXPERIMENT_CROWD - 1)},
    {"T6", "perfect index: cells per key", CELLS_PER_KEY, 2},
    {"T6", "perfect index: first-level draws", FIRST_LEVEL_DRAWS, 2},
    {"T7", "chance a pair collides, m = 16", SHARE_OF_PAIR_COLLIDING,
     1 / (double)EXPERIMENT_PAIR_BUCKETS},
};

static void make_keys(enum key_kind kind, uint64_t *random, uint64_t keys[2 * EXPERIMENT_SIZE])
{
    for (uint64_t i = 0; i < (uint64_t)2 * EXPERIMENT_SIZE; i++) {
        if (kind == KEYS_RANDOM)
            keys[i] = random_next(random) % LEVEE_PRIME;
        else
            keys[i] = kind == KEYS_STRIDE ? i * EXPERIMENT_STRIDE : i;
    }
}

/* Returns whether every bound that should hold does. */
static bool print_claim(const struct claim *claim,
                        struct estimate estimates[FAMILY_COUNT][QUANTITY_COUNT])
{
    bool holds = true;
    printf("%s %-33s %9.4f", claim->name, claim->text, claim->bound);
    for (enum hash_family family = 0; family < FAMILY_COUNT; family++) {
        const struct estimate *estimate = &estimates[family][claim->quantity];
        if (estimate->count == 0)
            continue;
        double mean = estimate_mean(estimate);
        bool within = mean <= claim->bound + TOLERATED_ERRORS * estimate_standard_error(estimate);
        printf(" %13.4f%c", mean, within ? ' ' : '!');
        holds = holds && (within || family == FAMILY_DIVISION);
    }
    putchar('\n');
    return holds;
}

static bool print_reach(struct estimate estimates[FAMILY_COUNT][QUANTITY_COUNT])
{
    const double predicted = N / (double)EXPERIMENT_STRIDE;
    printf("T7 %-33s %9.4f", "buckets reached; m/gcd(d, m)", predicted);
    for (enum hash_family family = 0; family < FAMILY_COUNT; family++)
        printf(" %13.4f ", estimate_mean(&estimates[family][BUCKETS_REACHED]));
    putchar('\n');
    return estimate_mean(&estimates[FAMILY_DIVISION][BUCKETS_REACHED]) == predicted;
}

bool subcommand_theory(const struct options *options)
{
    static const char *const titles[] = {"Random keys", "Counters", "Keys with stride d = 64"};
    uint64_t random = options->seed;
    bool holds = true;
    printf(
        "Means over %zu draws, with n = m = %d integer keys. ! marks a mean more than %d standard\n"
        "errors above its bound. The division method is not universal, and is expected to fail.\n",
        options->draws, EXPERIMENT_SIZE, TOLERATED_ERRORS);
    for (enum key_kind kind = 0; kind < KEY_KINDS; kind++) {
        uint64_t keys[2 * EXPERIMENT_SIZE];
        struct estimate estimates[FAMILY_COUNT][QUANTITY_COUNT] = {0};
        make_keys(kind, &random, keys);
        for (enum hash_family family = 0; family < FAMILY_COUNT; family++)
            experiment_with_family(family, keys, options->draws, &random, estimates[family]);
        if (!experiment_with_table(keys, options->draws, &random, estimates[FAMILY_LEVEE]))
            return complain("the table lost a key, or could not be frozen");
        printf("\n%-36s %9s %13s  %13s  %13s\n", titles[kind], "predicted", "Levee",
               "Carter-Wegman", "division");
        for (size_t i = 0; i < COUNT_OF(claims); i++)
            holds = print_claim(&claims[i], estimates) && holds;
        if (kind == KEYS_STRIDE)
            holds = print_reach(estimates) && holds;
    }
    if (holds)
        puts("\nEvery bound that should hold does.");
    return holds || complain("a bound that should hold does not");
}
