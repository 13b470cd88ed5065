/* Results as text and JSON on standard output, and as a page with charts. */
#ifndef BENCH_OUTPUT_OUTPUT_H
#define BENCH_OUTPUT_OUTPUT_H

#include "comparison.h"

enum {
    SUITE_MAX_SETS = 32
};

struct suite {
    const struct options *options;
    struct status server;
    size_t count;
    const char *names[SUITE_MAX_SETS];
    bool ran[SUITE_MAX_SETS]; /* false for a set that needs a leak which the server does not give */
    struct comparison comparisons[SUITE_MAX_SETS];
};

#define NEEDS_LEAK "not run: needs Levee's DEBUG (--enable-debug-command)"

static inline double result_throughput(const struct result *result)
{
    return result->seconds > 0 ? (double)result->requests / result->seconds : 0;
}

/* The server and the load, in a sentence that holds no markup. */
void text_describe_suite(const struct suite *suite, FILE *out);

void text_print_result(const struct result *result);
void text_print_suite_head(const struct suite *suite);
void text_print_suite_row(const struct suite *suite, size_t index);
void text_print_demo(const struct comparison *unguarded, const struct comparison *guarded);

void json_print_result(const struct result *result);
void json_print_suite(const struct suite *suite);

/* A page that loads nothing else. */
void page_write(const struct suite *suite, FILE *out);

/* SVG. */
void chart_write_slowdowns(const struct suite *suite, FILE *out);
void chart_write_latency(const struct result *result, FILE *out);
void chart_write_pairs(const struct result *result, FILE *out);
void markup_write_text(const char *text, FILE *out);

#endif
