#include <inttypes.h>

#include "output/output.h"

static void print_latency(const char *label, struct latency latency)
{
    printf("%-18s p50 %.3f  p99 %.3f  p99.9 %.3f  max %.3f ms\n", label, latency.p50, latency.p99,
           latency.p999, latency.longest);
}

void text_print_result(const struct result *result)
{
    printf("%-18s %s on %s\n", "key set", result->name, result->status.name);
    printf("%-18s %zu stored, of %zu bytes", "keys", result->stored, result->key_size);
    if (result->skipped > 0)
        printf("; %zu were there already and were left alone", result->skipped);
    printf("\n%-18s %" PRIu64 " in %.3f s%s\n", "requests", result->requests, result->seconds,
           result->cut_short ? " (stopped by --seconds)" : "");
    printf("%-18s %.0f requests/s\n", "throughput", result_throughput(result));
    print_latency("latency", result->latency);
    print_latency("bystander", result->bystander);
    if (result->server_cpu_seconds > 0)
        printf("%-18s %.3f s, %.3f us per request\n", "server CPU", result->server_cpu_seconds,
               result_cost(result));
    printf("%-18s %" PRIu64 "\n%-18s %" PRIu64 "\n", "errors", result->tally.errors,
           "wrong replies", result->tally.wrong_replies);
    if (!result->status.is_levee)
        return;
    printf("%-18s %" PRIu64 "\n", "redraws", result->status.redraws);
    printf("%-18s %" PRIu64 " at the end (limit %" PRIu64 "), %" PRIu64 " at most\n",
           "colliding pairs", result->status.colliding_pairs, result->status.pair_limit,
           result->most_colliding_pairs);
    printf("%-18s %" PRIu64 "\n", "longest chain", result->status.longest_chain);
}

void text_describe_suite(const struct suite *suite, FILE *out)
{
    const struct options *options = suite->options;
    const char *guard = suite->server.guarded ? ", guard on" : ", guard off";
    fprintf(out, "%s%s: %zu keys", suite->server.name, suite->server.is_levee ? guard : "",
            options_key_count(options));
    if (options->innocent > 0)
        fprintf(out, " beside %zu innocent ones", options->innocent);
    fprintf(out, ", %zu reads, %zu connections at depth %zu", options->requests,
            options->connections, options->depth);
}

void text_print_suite_head(const struct suite *suite)
{
    text_describe_suite(suite, stdout);
    printf(".\nSlowdown is %s per request, over that for random keys of the same length.\n\n",
           suite->server.cpu_seconds > 0 ? "server CPU" : "time");
    printf("%-12s %6s %9s %11s %9s %13s %8s %14s %7s\n", "key set", "bytes", "slowdown",
           "requests/s", "p99 ms", "bystander p99", "redraws", "longest chain", "errors");
}

void text_print_suite_row(const struct suite *suite, size_t index)
{
    const struct comparison *comparison = &suite->comparisons[index];
    const struct result *result = &comparison->attack;
    printf("%-12s ", suite->names[index]);
    if (!suite->ran[index]) {
        puts(NEEDS_LEAK);
        return;
    }
    printf("%6zu %8.2fx %11.0f %9.3f %13.3f ", result->key_size, comparison->slowdown,
           result_throughput(result), result->latency.p99, result->bystander.p99);
    if (suite->server.is_levee)
        printf("%8" PRIu64 " %14" PRIu64, result->status.redraws, result->status.longest_chain);
    else
        printf("%8s %14s", "-", "-");
    printf(" %7" PRIu64 "%s\n", result->tally.errors + result->tally.wrong_replies,
           result->cut_short ? "  (stopped by --seconds)" : "");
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
            const double figures[] = {
                result_cost(results[i]),         slowdowns[i],
                result_throughput(results[i]),   results[i]->bystander.p99,
                (double)status->colliding_pairs, (double)status->longest_chain,
                (double)status->redraws};
            printf(" %*.*f", i == 0 ? 14 : 19, rows[row].decimals, figures[row]);
        }
        putchar('\n');
    }
}
