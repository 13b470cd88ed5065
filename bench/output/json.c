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

static void print_fields(const struct result *result)
{
    bool has_cpu = result->server_cpu_seconds > 0;
    print_string("key_set", result->name);
    fputs(", ", stdout);
    print_string("server", result->status.name);
    print_count("keys", result->stored);
    print_count("keys_skipped", result->skipped);
    print_count("key_bytes", result->key_size);
    print_count("requests", result->requests);
    print_figure("seconds", result->seconds, true);
    printf(", \"cut_short\": %s", result->cut_short ? "true" : "false");
    print_figure("requests_per_second", result_throughput(result), true);
    print_latency("latency_ms", result->latency);
    print_latency("bystander_latency_ms", result->bystander);
    print_figure("server_cpu_seconds", result->server_cpu_seconds, has_cpu);
    print_figure("server_cpu_us_per_request", result_cost(result), has_cpu);
    print_figure("tester_cpu_seconds", result->tester_cpu_seconds, true);
    print_count("errors", result->tally.errors);
    print_count("wrong_replies", result->tally.wrong_replies);
    if (!result->status.is_levee)
        return;
    print_count("redraws", result->status.redraws);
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

void json_print_suite(const struct suite *suite)
{
    putchar('{');
    print_string("server", suite->server.name);
    fputs(", \"sets\": [", stdout);
    for (size_t i = 0; i < suite->count; i++) {
        const struct comparison *comparison = &suite->comparisons[i];
        fputs(i == 0 ? "\n{" : ",\n{", stdout);
        if (suite->ran[i]) {
            print_fields(&comparison->attack);
            print_figure("slowdown", comparison->slowdown, true);
            fputs(", \"baseline\": {", stdout);
            print_fields(&comparison->baseline);
            putchar('}');
        } else {
            print_string("key_set", suite->names[i]);
            fputs(", \"skipped\": \"" NEEDS_LEAK "\"", stdout);
        }
        putchar('}');
    }
    puts("\n]}");
}
