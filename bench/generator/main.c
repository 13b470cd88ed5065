/* load-generator: the load of `make bench`. Plays a tape, and prints what it measured as JSON. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common.h"
#include "generator/drive.h"
#include "generator/tally.h"

enum argument {
    PORT,
    PID,
    CONNECTIONS,
    DEPTH,
    RATE,
    MILLISECONDS,
    SEED,
    NUMBERS,
};

static const struct range {
    const char *name;
    int64_t least;
    int64_t most;
} ranges[NUMBERS] = {
    {"PORT", 1, UINT16_MAX},   {"SERVER-PID", 1, INT32_MAX},
    {"CONNECTIONS", 1, 20000}, {"DEPTH", 1, TALLY_MAX_REPLIES},
    {"RATE", 0, 10000000},     {"MILLISECONDS", 1, 600000},
    {"SEED", 0, INT64_MAX},
};

static bool read_numbers(char **words, int64_t *numbers)
{
    for (size_t i = 0; i < NUMBERS; i++) {
        if (!resp_parse_integer((struct resp_string){words[i], strlen(words[i])}, &numbers[i]) ||
            numbers[i] < ranges[i].least || numbers[i] > ranges[i].most)
            return complain("%s is from %" PRId64 " to %" PRId64, ranges[i].name, ranges[i].least,
                            ranges[i].most);
    }
    return true;
}

static void print(const struct drive_result *result)
{
    const double us_per_ms = 1000;
    struct latency latency = histogram_summary(&result->latencies);
    printf("{\"requests\": %" PRIu64 ", \"nulls\": %" PRIu64
           ", \"seconds\": %.6f, \"cpu_seconds\": %.6f, \"median_us\": %.2f, \"p99_us\": %.2f}\n",
           result->requests, result->nulls, (double)result->elapsed_ns / NS_PER_SECOND,
           (double)result->server_cpu_ns / NS_PER_SECOND, latency.p50 * us_per_ms,
           latency.p99 * us_per_ms);
}

static bool run(char **words, size_t count)
{
    static struct drive_result result;
    static struct tape tapes[2];
    int64_t numbers[NUMBERS];
    if (count <= NUMBERS || count > NUMBERS + COUNT_OF(tapes))
        return complain("usage: load-generator PORT SERVER-PID CONNECTIONS DEPTH RATE "
                        "MILLISECONDS SEED TAPE [REFILLS]");
    if (!read_numbers(words, numbers))
        return false;
    struct drive_plan plan = {&tapes[0],
                              words[NUMBERS + 1] ? &tapes[1] : NULL,
                              (uint16_t)numbers[PORT],
                              .connections = (size_t)numbers[CONNECTIONS],
                              .depth = (size_t)numbers[DEPTH],
                              .rate = (double)numbers[RATE],
                              .duration_ns = numbers[MILLISECONDS] * NS_PER_MS,
                              .seed = (uint64_t)numbers[SEED]};
    if (clock_getcpuclockid((pid_t)numbers[PID], &plan.server_clock) != 0)
        return complain("there is no process %s", words[PID]);
    if (!tape_open(&tapes[0], words[NUMBERS], plan.depth) ||
        (plan.refills && !tape_open(&tapes[1], words[NUMBERS + 1], tapes[0].count)) ||
        !drive(&plan, &result))
        return false;
    print(&result);
    return true;
}

int main(int count, char **arguments)
{
    return count > 0 && run(arguments + 1, (size_t)count - 1) ? EXIT_SUCCESS : EXIT_FAILURE;
}
