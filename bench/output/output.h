/* Results as text and JSON on standard output, and as a page with charts. */
#ifndef BENCH_OUTPUT_OUTPUT_H
#define BENCH_OUTPUT_OUTPUT_H

#include "comparison.h"
#include "load/drill.h"

enum {
    SUITE_MAX_SETS = 32
};

struct suite {
    const struct options *options;
    struct status server;
    size_t key_count; /* in each set, or 0 if they differ */
    bool idle;        /* every set was skipped */
    size_t count;
    const char *names[SUITE_MAX_SETS];
    const char *skipped[SUITE_MAX_SETS]; /* why, in words that hold no markup, or NULL */
    struct comparison comparisons[SUITE_MAX_SETS];
    size_t drill_count;
    struct drill drills[SUITE_MAX_SETS]; /* one that was not run has only its name */
    struct suite *control;               /* the same sets on a second server, or NULL */
};

#define NEEDS_LEAK "not run: needs Levee's DEBUG (--enable-debug-command)"

static inline int slowdown_decimals(double slowdown)
{
    return slowdown < 10 ? 2 : 0;
}

/* The dearest that any set had, or 0. */
static inline double suite_first_redraw_seconds(const struct suite *suite)
{
    double most = 0;
    for (size_t i = 0; i < suite->count; i++) {
        if (suite->comparisons[i].attack.first_redraw_seconds > most)
            most = suite->comparisons[i].attack.first_redraw_seconds;
    }
    return most;
}

/* The server, and the load, in words that hold no markup. */
void text_describe_server(const struct status *server, FILE *out);
void text_describe_suite(const struct suite *suite, FILE *out);

void text_print_result(const struct result *result);
void text_print_suite_head(const struct suite *suite);
void text_print_suite_row(const struct suite *suite, size_t index);
void text_print_suite_foot(const struct suite *suite);
void text_print_drill(const struct drill *drill);
void text_print_demo(const struct comparison *unguarded, const struct comparison *guarded);

void json_print_result(const struct result *result);
void json_print_drill(const struct drill *drill);
void json_print_suite(const struct suite *suite);

/* A page that loads nothing else. */
void page_write(const struct suite *suite, FILE *out);

/* SVG. */
void chart_write_slowdowns(const struct suite *suite, FILE *out);
void chart_write_latency(const struct result *result, FILE *out);
void chart_write_pairs(const struct result *result, FILE *out);
void markup_write_text(const char *text, FILE *out);

#endif
