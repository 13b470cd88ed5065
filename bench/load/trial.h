/* One key set against one server: prepare, attack while measuring, and clean up. Functions that
 * return false have complained. */
#ifndef BENCH_LOAD_TRIAL_H
#define BENCH_LOAD_TRIAL_H

#include "load/meter.h"

/* With a `mirror`, which is the set's own result, runs random keys of the same number and lengths
 * instead. */
bool trial_run(struct rig *rig, const char *name, const struct result *mirror,
               struct result *result);

/* The rest is for the trial's own parts. */
struct trial {
    struct meter meter;
    const struct recipe *recipe;
    const struct result *mirror;
    struct stock stock;
    struct order order;
    uint64_t reads;         /* of each kind */
    uint64_t aimed_redraws; /* the server's count when the keys were made */
};

/* These are in aim.c. The first makes the stock's keys, once the table has its size. The others are
 * for a set that keeps flooding, and otherwise do nothing. */
bool trial_aim(struct trial *trial);

/* If the function has changed, stores new keys in place of the old, unmeasured. */
bool trial_follow(struct trial *trial);

/* Floods until a redraw has to wait, which is the steady state of a flood that goes on. */
bool trial_spend_budget(struct trial *trial);

/* Each of these runs a meter that has been started. See scenes.c. */
bool scene_resize(struct trial *trial);
bool scene_renumber(struct trial *trial);

#endif
