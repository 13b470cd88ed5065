/* load-generator: the load of `make bench`. Each line of its input gives one server a turn, and is
 * answered by a line of JSON. So turns can be short, and a drift in the machine's speed meets all
 * servers alike. */
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common.h"
#include "generator/drive.h"
#include "generator/tally.h"

enum field {
    PORT,
    PID,
    CONNECTIONS,
    DEPTH,
    RATE,
    MILLISECONDS,
    FIRST,
    FIELDS,
};

static const struct range {
    const char *name;
    int64_t least;
    int64_t most;
} ranges[FIELDS] = {
    {"PORT", 1, UINT16_MAX},         {"SERVER-PID", 1, INT32_MAX}, {"CONNECTIONS", 1, 20000},
    {"DEPTH", 1, TALLY_MAX_REPLIES}, {"RATE", 0, 10000000},        {"MILLISECONDS", 1, 600000},
    {"FIRST-REQUEST", 0, INT64_MAX},
};

static bool read_turn(const char *line, struct drive_plan *plan)
{
    int64_t numbers[FIELDS];
    for (size_t i = 0; i < FIELDS; i++) {
        struct resp_string word = {line, strcspn(line, " \n")};
        line += word.size + (line[word.size] == ' ');
        if (!resp_parse_integer(word, &numbers[i]) || numbers[i] < ranges[i].least ||
            numbers[i] > ranges[i].most)
            return complain("field %zu of a turn is %s, from %" PRId64 " to %" PRId64, i + 1,
                            ranges[i].name, ranges[i].least, ranges[i].most);
    }
    plan->port = (uint16_t)numbers[PORT];
    plan->connections = (size_t)numbers[CONNECTIONS];
    plan->depth = (size_t)numbers[DEPTH];
    plan->rate = (double)numbers[RATE];
    plan->duration_ns = numbers[MILLISECONDS] * NS_PER_MS;
    plan->first = (size_t)numbers[FIRST];
    return clock_getcpuclockid((pid_t)numbers[PID], &plan->server_clock) == 0 ||
           complain("there is no process %" PRId64, numbers[PID]);
}

static void print(const struct drive_result *result)
{
    const double us_per_ms = 1000;
    double elapsed = (double)result->elapsed_ns;
    struct latency latency = histogram_summary(&result->latencies);
    printf("{\"requests\": %" PRIu64 ", \"nulls\": %" PRIu64 ", \"next\": %zu, "
           "\"seconds\": %.6f, \"busy\": %.4f, \"generator_idle\": %.4f, "
           "\"median_us\": %.2f, \"p99_us\": %.2f}\n",
           result->requests, result->nulls, result->next, elapsed / NS_PER_SECOND,
           (double)result->server_cpu_ns / elapsed, (double)result->idle_ns / elapsed,
           latency.p50 * us_per_ms, latency.p99 * us_per_ms);
    fflush(stdout);
}

static bool run(const char *tape_path, const char *refills_path, const struct channel_context *tls)
{
    static struct drive_result result;
    static struct tape tape;
    static struct tape refills;
    if (!tape_open(&tape, tape_path, TALLY_MAX_REPLIES) ||
        (refills_path && !tape_open(&refills, refills_path, tape.count)))
        return false;
    struct drive_plan plan = {&tape, refills_path ? &refills : NULL, tls};
    for (char line[256]; fgets(line, sizeof line, stdin); print(&result)) {
        if (!read_turn(line, &plan) || !drive(&plan, &result))
            return false;
    }
    return true;
}

int main(int count, char **arguments)
{
    signal(SIGPIPE, SIG_IGN);
    struct channel_context *tls = NULL;
    struct channel_failure failure;
    bool uses_tls = count > 1 && strcmp(arguments[1], "--tls") == 0;
    bool done = false;
    count -= uses_tls;
    arguments += uses_tls;
    if (count != 2 && count != 3)
        complain("usage: load-generator [--tls] TAPE [REFILLS] <TURNS");
    else if (uses_tls &&
             !(tls = channel_context_create(&(struct channel_options){.insecure = true}, &failure)))
        complain("cannot use TLS: %s", failure.text);
    else
        done = run(arguments[1], arguments[2], tls);
    channel_context_destroy(tls);
    return done ? EXIT_SUCCESS : EXIT_FAILURE;
}
