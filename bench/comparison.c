#include "comparison.h"

#include <math.h>
#include <stdlib.h>

static int by_value(const void *a, const void *b)
{
    double difference = *(const double *)a - *(const double *)b;
    return (difference > 0) - (difference < 0);
}

static int by_slowdown(const void *a, const void *b)
{
    return by_value(&((const struct comparison *)a)->slowdown,
                    &((const struct comparison *)b)->slowdown);
}

static double ratio(struct expense attack, struct expense baseline)
{
    return expense_cost(baseline) > 0 ? expense_cost(attack) / expense_cost(baseline) : 0;
}

static double median_ratio(const struct comparison *runs, size_t count, enum operation operation)
{
    double *ratios = allocate(count, sizeof *ratios);
    for (size_t i = 0; i < count; i++)
        ratios[i] = ratio(runs[i].attack.expenses[operation], runs[i].baseline.expenses[operation]);
    qsort(ratios, count, sizeof *ratios, by_value);
    double median = ratios[count / 2];
    free(ratios);
    return median;
}

/* A rehash that an earlier set left waiting disturbs only once. */
static bool run_undisturbed(struct rig *rig, const char *name, const struct result *mirror,
                            struct result *result, struct tally *tally)
{
    for (int attempt = 0; attempt == 0 || (attempt == 1 && result->disturbed); attempt++) {
        if (!trial_run(rig, name, mirror, result))
            return false;
        tally->errors += result->tally.errors;
        tally->wrong_replies += result->tally.wrong_replies;
    }
    return true;
}

bool comparison_run(struct rig *rig, const char *name, struct comparison *comparison)
{
    struct comparison *runs = allocate(rig->options->repeat, sizeof *runs);
    struct tally tally = {0};
    double first_redraw = 0;
    size_t count = 0;
    bool ran;
    rig->compares = true;
    /* A run that hits the time limit leaves no doubt that repeating it would settle. */
    do {
        struct comparison *run = &runs[count++];
        ran = run_undisturbed(rig, name, NULL, &run->attack, &tally) &&
              run_undisturbed(rig, name, &run->attack, &run->baseline, &tally);
        run->slowdown = ratio(result_total(&run->attack), result_total(&run->baseline));
        first_redraw = first_redraw > 0 ? first_redraw : run->attack.first_redraw_seconds;
    } while (ran && count < rig->options->repeat && !runs[count - 1].attack.cut_short);
    qsort(runs, count, sizeof *runs, by_slowdown);
    *comparison = runs[count / 2];
    for (enum operation operation = 0; operation < OPERATIONS; operation++)
        comparison->slowdowns[operation] = median_ratio(runs, count, operation);
    comparison->attack.tally = tally;
    comparison->attack.first_redraw_seconds = first_redraw;
    free(runs);
    return ran;
}

double comparison_worst(const struct comparison *comparison)
{
    double worst = 0;
    for (enum operation operation = 0; operation < OPERATIONS; operation++)
        worst = fmax(worst, comparison->slowdowns[operation]);
    return worst;
}
