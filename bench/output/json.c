#include <inttypes.h>

#include "output/output.h"

static void print_string(const char *name, const char *value)
{
    printf("\"%s\": \"", name);
    for (const char *c = value; *c; c++)
        printf(*c >= ' ' && *c <= '~' && *c != '"' && *c != '\\' ? "%c" : "\\u%04x",
               (unsigned char)*c);
    putchar('"');
}

static void print_count(const char *name, uint64_t value)
{
    printf(", \"%s\": %" PRIu64, name, value);
}

static void print_figure(const char *name, double value, bool known)
{
    printf(", \"%s\": ", name);
    if (known)
        printf("%.6f", value);
    else
        fputs("null", stdout);
}

static void print_latency(const char *name, struct latency latency)
{
    printf(", \"%s\": {\"p50\": %.4f, \"p99\": %.4f, \"p99.9\": %.4f, \"max\": %.4f}", name,
           latency.p50, latency.p99, latency.p999, latency.longest);
}

static void print_operations(const struct result *result)
{
    fputs(", \"operations\": {", stdout);
    for (enum operation operation = 0; operation < OPERATIONS; operation++) {
        struct expense expense = result->expenses[operation];
        printf("%s\"%s\": {\"requests\": %" PRIu64, operation > 0 ? ", " : "",
               operation_names[operation], expense.requests);
        print_figure("seconds", expense.seconds, true);
        print_figure("server_cpu_us_per_request", expense_cost(expense),
                     expense.server_cpu_seconds > 0);
        putchar('}');
    }
    putchar('}');
}

static void print_fields(const struct result *result)
{
    struct expense total = result_total(result);
    bool has_cpu = total.server_cpu_seconds > 0;
    print_string("key_set", result->name);
    fputs(", ", stdout);
    print_string("server", result->status.name);
    print_count("keys", result->stored);
    print_count("keys_skipped", result->skipped);
    print_count("key_bytes", result->key_size);
    print_count("requests", total.requests);
    print_figure("seconds", total.seconds, true);
    printf(", \"cut_short\": %s", result->cut_short ? "true" : "false");
    print_figure("requests_per_second", expense_throughput(total), true);
    print_latency("latency_ms", result->latency);
    print_latency("bystander_latency_ms", result->bystander);
    print_figure("server_cpu_seconds", total.server_cpu_seconds, has_cpu);
    print_figure("server_cpu_us_per_request", expense_cost(total), has_cpu);
    print_figure("tester_cpu_seconds", total.tester_cpu_seconds, true);
    print_count("errors", result->tally.errors);
    print_count("wrong_replies", result->tally.wrong_replies);
    print_operations(result);
    if (!result->status.is_levee)
        return;
    printf(", \"outrun\": %s", result->outrun ? "true" : "false");
    print_count("redraws", result->redraws);
    print_figure("first_redraw_cpu_seconds", result->first_redraw_seconds,
                 result->first_redraw_seconds > 0);
    print_count("colliding_pairs", result->status.colliding_pairs);
    print_count("most_colliding_pairs", result->most_colliding_pairs);
    print_count("pair_limit", result->status.pair_limit);
    print_count("longest_chain", result->status.longest_chain);
}

void json_print_result(const struct result *result)
{
    putchar('{');
    print_fields(result);
    puts("}");
}

static void print_skipped(const char *name, const char *reason)
{
    print_string("key_set", name);
    printf(", \"skipped\": \"%s\"", reason);
}

static void print_drill(const struct drill *drill)
{
    putchar('{');
    if (drill->field) {
        print_string("key_set", drill->name);
        print_figure(drill->field, drill->figure, true);
        print_count("redraws", drill->redraws);
        print_count("errors", drill->tally.errors);
        print_count("wrong_replies", drill->tally.wrong_replies);
    } else {
        print_skipped(drill->name, NEEDS_LEAK);
    }
    putchar('}');
}

void json_print_drill(const struct drill *drill)
{
    print_drill(drill);
    putchar('\n');
}

static void print_comparison(const struct comparison *comparison)
{
    print_fields(&comparison->attack);
    print_figure("slowdown", comparison->slowdown, true);
    printf(", \"slowdowns\": {\"worst\": %.6f", comparison_worst(comparison));
    for (enum operation operation = 0; operation < OPERATIONS; operation++)
        print_figure(operation_names[operation], comparison->slowdowns[operation],
                     comparison->slowdowns[operation] > 0);
    fputs("}, \"baseline\": {", stdout);
    print_fields(&comparison->baseline);
    putchar('}');
}

static void print_sets(const struct suite *suite)
{
    print_string("server", suite->server.name);
    fputs(", \"sets\": [", stdout);
    for (size_t i = 0; i < suite->count; i++) {
        fputs(i == 0 ? "\n{" : ",\n{", stdout);
        if (!suite->skipped[i])
            print_comparison(&suite->comparisons[i]);
        else
            print_skipped(suite->names[i], suite->skipped[i]);
        putchar('}');
    }
    fputs("\n]", stdout);
}

void json_print_suite(const struct suite *suite)
{
    putchar('{');
    print_sets(suite);
    fputs(", \"drills\": [", stdout);
    for (size_t i = 0; i < suite->drill_count; i++) {
        fputs(i == 0 ? "\n" : ",\n", stdout);
        print_drill(&suite->drills[i]);
    }
    putchar(']');
    if (suite->control) {
        fputs(", \"control\": {", stdout);
        print_sets(suite->control);
        putchar('}');
    }
    puts("}");
}
