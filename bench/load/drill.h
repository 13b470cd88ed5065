/* Key sets whose outcome is no slowdown but a figure of its own. */
#ifndef BENCH_LOAD_DRILL_H
#define BENCH_LOAD_DRILL_H

#include "load/result.h"
#include "load/rig.h"

struct drill {
    const char *name;
    const char *field;   /* the figure's name in JSON */
    const char *meaning; /* the words that follow it in text */
    int decimals;
    double figure;
    uint64_t redraws;
    struct tally tally;
};

/* Complains if it returns false. */
bool drill_run(struct rig *rig, const struct recipe *recipe, struct drill *drill);

#endif
