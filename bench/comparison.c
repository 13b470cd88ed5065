#include "comparison.h"

#include <stdlib.h>

static int by_slowdown(const void *a, const void *b)
{
    double difference =
        ((const struct comparison *)a)->slowdown - ((const struct comparison *)b)->slowdown;
    return (difference > 0) - (difference < 0);
}

bool comparison_run(struct rig *rig, const char *name, struct comparison *comparison)
{
    struct comparison *runs = allocate(rig->options->repeat, sizeof *runs);
    struct tally tally = {0};
    size_t count = 0;
    bool ran;
    /* A run that hits the time limit leaves no doubt that repeating it would settle. */
    do {
        struct comparison *run = &runs[count++];
        ran =
            trial_run(rig, name, true, &run->baseline) && trial_run(rig, name, false, &run->attack);
        run->slowdown = ran ? result_cost(&run->attack) / result_cost(&run->baseline) : 0;
        tally.errors += run->baseline.tally.errors + run->attack.tally.errors;
        tally.wrong_replies += run->baseline.tally.wrong_replies + run->attack.tally.wrong_replies;
    } while (ran && count < rig->options->repeat && !runs[count - 1].attack.cut_short);
    qsort(runs, count, sizeof *runs, by_slowdown);
    *comparison = runs[count / 2];
    comparison->attack.tally = tally;
    free(runs);
    return ran;
}
