/* One key set against one server: prepare, attack while measuring, and clean up. */
#ifndef BENCH_LOAD_TRIAL_H
#define BENCH_LOAD_TRIAL_H

#include "load/rig.h"

enum {
    /* Beyond this, neighbouring samples are merged. */
    RESULT_MAX_SAMPLES = 512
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

/* Figures cover storing and reading the set, but neither preparing nor cleaning up. */
struct result {
    const char *name;
    size_t stored;
    size_t skipped;  /* keys that were there already */
    size_t key_size; /* on average */
    uint64_t requests;
    double seconds;
    double server_cpu_seconds; /* 0 if the server does not tell */
    double tester_cpu_seconds;
    bool cut_short;
    struct tally tally;
    struct latency latency;
    struct latency bystander;
    struct status status; /* at the end; `redraws` counts this trial's */
    uint64_t most_colliding_pairs;
    size_t sample_count;
    struct sample samples[RESULT_MAX_SAMPLES];
};

/* With `as_baseline`, runs random keys of the same lengths as the set's instead. */
bool trial_run(struct rig *rig, const char *name, bool as_baseline, struct result *result);

/* Server CPU for each request if that is known, and otherwise time, in microseconds. */
double result_cost(const struct result *result);

static inline bool result_is_clean(const struct result *result)
{
    return result->tally.errors == 0 && result->tally.wrong_replies == 0;
}

#endif
