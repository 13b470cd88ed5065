/* A key set beside random keys of the same lengths. */
#ifndef BENCH_COMPARISON_H
#define BENCH_COMPARISON_H

#include "load/trial.h"

/* The pair of runs whose slowdown is the median. Errors and wrong replies are those of all runs. */
struct comparison {
    struct result attack;
    struct result baseline;
    double slowdown;
};

/* Runs the two in turns, so that a drift in the machine's speed meets both. */
bool comparison_run(struct rig *rig, const char *name, struct comparison *comparison);

#endif
