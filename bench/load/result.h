/* What one key set cost one server. */
#ifndef BENCH_LOAD_RESULT_H
#define BENCH_LOAD_RESULT_H

#include "load/inquiry.h"
#include "load/stock.h"

enum {
    /* Beyond this, neighbouring samples are merged. */
    RESULT_MAX_SAMPLES = 512
};

enum operation {
    OPERATION_INSERT,
    OPERATION_HIT,
    OPERATION_MISS,
    OPERATION_DELETE,
    OPERATIONS,
    /* Storing the keys of a set that only prepare for the rest. */
    OPERATION_PREPARE = OPERATIONS,
};

extern const char *const operation_names[OPERATIONS];

struct expense {
    uint64_t requests;
    double seconds;
    double server_cpu_seconds; /* 0 if the server does not tell */
    double tester_cpu_seconds;
};

/* The worst that was seen since the sample before. */
struct sample {
    double seconds;
    double latency_ms;
    double bystander_ms;
    uint64_t colliding_pairs;
    uint64_t pair_limit;
    uint64_t redraws; /* so far */
};

struct result {
    const char *name;
    size_t stored;
    size_t skipped;  /* keys that were there already */
    size_t key_size; /* on average */
    size_t leading;  /* keys that only prepare for the rest */
    size_t absent;   /* keys that were made for the misses */
    struct expense expenses[OPERATIONS + 1];
    bool cut_short;
    bool outrun;    /* the function changed faster than keys could be aimed at it */
    bool disturbed; /* by a rehash that was waiting before it began */
    struct tally tally;
    struct latency latency; /* of the total's requests */
    struct latency bystander;
    struct status status; /* while the set was stored */
    uint64_t redraws;
    double first_redraw_seconds; /* of server CPU, left out of the expenses; 0 if there was none */
    uint64_t most_colliding_pairs;
    size_t sample_count;
    struct sample samples[RESULT_MAX_SAMPLES];
};

/* The total covers storing the set and reading it back. */
static inline bool operation_is_in_total(enum operation operation)
{
    return operation != OPERATION_MISS && operation != OPERATION_DELETE;
}

struct expense result_total(const struct result *result);

/* Server CPU for each request if that is known, and otherwise time, in microseconds. */
double expense_cost(struct expense expense);

static inline double expense_throughput(struct expense expense)
{
    return expense.seconds > 0 ? (double)expense.requests / expense.seconds : 0;
}

static inline bool tally_is_clean(struct tally tally)
{
    return tally.errors == 0 && tally.wrong_replies == 0;
}

#endif
