#include <inttypes.h>

#include "output/output.h"

#define OUTRUN "(outrun: redraws came too fast to aim at; try --innocent)"

static void print_latency(const char *label, struct latency latency)
{
    printf("%-18s p50 %.3f  p99 %.3f  p99.9 %.3f  max %.3f ms\n", label, latency.p50, latency.p99,
           latency.p999, latency.longest);
}

void text_print_result(const struct result *result)
{
    struct expense total = result_total(result);
    printf("%-18s %s on %s\n", "key set", result->name, result->status.name);
    printf("%-18s %zu stored, of %zu bytes", "keys", result->stored, result->key_size);
    if (result->skipped > 0)
        printf("; %zu were there already and were left alone", result->skipped);
    printf("\n%-18s %" PRIu64 " in %.3f s%s\n", "requests", total.requests, total.seconds,
           result->cut_short ? " (stopped by --seconds)" : "");
    printf("%-18s %.0f requests/s\n", "throughput", expense_throughput(total));
    print_latency("latency", result->latency);
    print_latency("bystander", result->bystander);
    if (total.server_cpu_seconds > 0)
        printf("%-18s %.3f s, %.3f us per request\n", "server CPU", total.server_cpu_seconds,
               expense_cost(total));
    for (enum operation operation = 0; operation < OPERATIONS; operation++) {
        struct expense expense = result->expenses[operation];
        if (expense.requests > 0)
            printf("%-18s %" PRIu64 " at %.3f us of %s\n", operation_names[operation],
                   expense.requests, expense_cost(expense),
                   expense.server_cpu_seconds > 0 ? "server CPU" : "time");
    }
    printf("%-18s %" PRIu64 "\n%-18s %" PRIu64 "\n", "errors", result->tally.errors,
           "wrong replies", result->tally.wrong_replies);
    if (!result->status.is_levee)
        return;
    printf("%-18s %" PRIu64 "%s\n", "redraws", result->redraws, result->outrun ? " " OUTRUN : "");
    if (result->first_redraw_seconds > 0)
        printf("%-18s %.3f s of server CPU, left out above\n", "first redraw",
               result->first_redraw_seconds);
    printf("%-18s %" PRIu64 " after the hits (limit %" PRIu64 "), %" PRIu64 " at most\n",
           "colliding pairs", result->status.colliding_pairs, result->status.pair_limit,
           result->most_colliding_pairs);
    printf("%-18s %" PRIu64 "\n", "longest chain", result->status.longest_chain);
}

void text_describe_server(const struct status *server, FILE *out)
{
    const char *guard = server->guarded ? ", guard on" : ", guard off";
    fprintf(out, "%s%s", server->name, server->is_levee ? guard : "");
}

void text_describe_suite(const struct suite *suite, FILE *out)
{
    const struct options *options = suite->options;
    if (suite->key_count > 0)
        fprintf(out, "%zu keys", suite->key_count);
    else
        fputs("each set's own keys", out);
    if (options->innocent > 0)
        fprintf(out, " beside %zu innocent ones", options->innocent);
    fprintf(out, ", %zu hits and as many misses, %zu connections at depth %zu", options->requests,
            options->connections, options->depth);
}

void text_print_suite_head(const struct suite *suite)
{
    text_describe_server(&suite->server, stdout);
    fputs(": ", stdout);
    text_describe_suite(suite, stdout);
    puts(".");
    if (suite->count == 0)
        return;
    printf("Slowdown is %s per request, over that for random keys of the same length: for storing "
           "and\n"
           "reading together, and then for each kind of request.\n\n",
           suite->server.cpu_seconds > 0 ? "server CPU" : "time");
    printf("%-12s %7s %6s %9s", "key set", "keys", "bytes", "slowdown");
    for (enum operation operation = 0; operation < OPERATIONS; operation++)
        printf(" %6s", operation_names[operation]);
    printf(" %11s %9s %13s %8s %14s %7s\n", "requests/s", "p99 ms", "bystander p99", "redraws",
           "longest chain", "errors");
}

void text_print_suite_row(const struct suite *suite, size_t index)
{
    const struct comparison *comparison = &suite->comparisons[index];
    const struct result *result = &comparison->attack;
    printf("%-12s ", suite->names[index]);
    if (suite->skipped[index]) {
        puts(suite->skipped[index]);
        return;
    }
    printf("%7zu %6zu %8.2fx", result->stored, result->key_size, comparison->slowdown);
    for (enum operation operation = 0; operation < OPERATIONS; operation++) {
        double slowdown = comparison->slowdowns[operation];
        if (slowdown > 0)
            printf(" %6.*f", slowdown_decimals(slowdown), slowdown);
        else
            printf(" %6s", "-");
    }
    printf(" %11.0f %9.3f %13.3f ", expense_throughput(result_total(result)), result->latency.p99,
           result->bystander.p99);
    if (suite->server.is_levee)
        printf("%8" PRIu64 " %14" PRIu64, result->redraws, result->status.longest_chain);
    else
        printf("%8s %14s", "-", "-");
    printf(" %7" PRIu64 "%s%s\n", result->tally.errors + result->tally.wrong_replies,
           result->cut_short ? "  (stopped by --seconds)" : "", result->outrun ? "  " OUTRUN : "");
    fflush(stdout);
}

void text_print_suite_foot(const struct suite *suite)
{
    double seconds = suite_first_redraw_seconds(suite);
    if (seconds > 0)
        printf(
            "\nA first redraw, which the slowdowns leave out, took up to %.3f s of server CPU.\n",
            seconds);
}

void text_print_drill(const struct drill *drill)
{
    if (drill->field)
        printf("%-12s %.*f%s; redraws: %" PRIu64 ", errors: %" PRIu64 "\n", drill->name,
               drill->decimals, drill->figure, drill->meaning, drill->redraws,
               drill->tally.errors + drill->tally.wrong_replies);
    else
        printf("%-12s %s\n", drill->name, NEEDS_LEAK);
    fflush(stdout);
}

void text_print_demo(const struct comparison *unguarded, const struct comparison *guarded)
{
    static const struct {
        const char *label;
        int decimals;
    } rows[] = {{"server CPU per request, us", 3},
                {"  relative to random keys", 2},
                {"requests per second", 0},
                {"bystander's p99, ms", 2},
                {"colliding pairs", 0},
                {"longest chain", 0},
                {"first redraw's CPU, ms", 1},
                {"redraws", 0}};
    const struct result *results[] = {&guarded->baseline, &unguarded->attack, &guarded->attack};
    const double slowdowns[] = {1, unguarded->slowdown, guarded->slowdown};
    printf("A flood of %zu keys that all collide under the server's leaked function.\n\n",
           guarded->attack.stored);
    printf("%-28s %14s %19s %19s\n", "", "random keys", "leaked, guard off", "leaked, guard on");
    for (size_t row = 0; row < COUNT_OF(rows); row++) {
        printf("%-28s", rows[row].label);
        for (size_t i = 0; i < COUNT_OF(slowdowns); i++) {
            const struct status *status = &results[i]->status;
            struct expense total = result_total(results[i]);
            const double figures[] = {expense_cost(total),
                                      slowdowns[i],
                                      expense_throughput(total),
                                      results[i]->bystander.p99,
                                      (double)status->colliding_pairs,
                                      (double)status->longest_chain,
                                      1e3 * results[i]->first_redraw_seconds,
                                      (double)results[i]->redraws};
            printf(" %*.*f", i == 0 ? 14 : 19, rows[row].decimals, figures[row]);
        }
        putchar('\n');
    }
}
