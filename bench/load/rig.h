/* Connections and innocent keys that last for many trials. Functions that return false have
 * complained. */
#ifndef BENCH_LOAD_RIG_H
#define BENCH_LOAD_RIG_H

#include "load/inquiry.h"
#include "load/stock.h"

struct rig {
    const struct options *options;
    struct link control;
    struct stream attackers;
    struct stream bystander;
    struct stream sampler;
    struct tally tally;
    struct stock innocent;
    struct stock fillers;
    struct status status;
    struct occupancy occupancy; /* as it was last asked for */
    uint64_t random;
    bool compares; /* its trials are set against each other */
    bool lost;
};

/* Call rig_close whether or not opening succeeds. */
bool rig_open(struct rig *rig, const struct options *options);
bool rig_close(struct rig *rig);

/* Runs a task on the attackers' connections, unmeasured. */
bool rig_run(struct rig *rig, struct task task, const char *label);

/* Removes the stock's keys, even after an interrupt, and clears it. */
bool rig_remove(struct rig *rig, struct stock *stock);

/* Adds fillers until Levee's table has room for `count` more keys, and will not shrink without
 * them, since a resize would draw a new function. Both wait for any rehash to end. */
bool rig_make_room(struct rig *rig, size_t count);
bool rig_drop_fillers(struct rig *rig);

/* Stores just enough colliding keys to condemn the function, and removes them. */
bool rig_flood(struct rig *rig);

#endif
