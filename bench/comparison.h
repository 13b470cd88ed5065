/* A key set beside random keys of the same lengths. */
#ifndef BENCH_COMPARISON_H
#define BENCH_COMPARISON_H

#include "load/trial.h"

/* The pair of runs whose slowdown is the median. Errors and wrong replies are those of all runs,
 * and the first redraw is the first that any of them had. */
struct comparison {
    struct result attack;
    struct result baseline;
    double slowdown;              /* of storing and reading together */
    double slowdowns[OPERATIONS]; /* each its own median; 0 where the set has no such requests */
};

/* Runs the two in turns, so that a drift in the machine's speed meets both. */
bool comparison_run(struct rig *rig, const char *name, struct comparison *comparison);

/* The greatest of the operations' slowdowns. */
double comparison_worst(const struct comparison *comparison);

#endif
