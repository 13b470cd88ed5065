/* MEMORY: what a key takes, and what the budget knows of the rest. */
#include <stdio.h>

#include "commands/commands.h"
#include "support/system.h"

/* A string has nothing to sample, but the option must be well formed. */
static bool check_samples(struct call *call)
{
    for (size_t i = 3; i < call->count; i += 2) {
        int64_t samples;
        if (!call_is(call, i, "samples") || i + 1 == call->count)
            return call_fail(call, ERROR_SYNTAX);
        if (!call_integer(call, i + 1, &samples))
            return false;
        if (samples < 0)
            return call_fail(call, ERROR_SYNTAX);
    }
    return true;
}

static void run_memory_usage(struct call *call)
{
    if (!check_samples(call))
        return;
    struct place place = keyspace_peek(call->keyspace, call->client->database, call_bytes(call, 2));
    if (place.entry)
        call_reply_count(call, entry_footprint(call->service->memory, place.entry) +
                                   STORE_INDEX_BYTES_PER_KEY);
    else
        resp_write_null(call->reply);
}

static void write_ratio(struct resp_writer *reply, const char *name, size_t part, size_t whole)
{
    char text[TEXT_NAME_SIZE];
    snprintf(text, sizeof text, "%.6g", (double)part / (double)size_max(whole, 1));
    resp_write_text(reply, name);
    resp_write_decimal(reply, ',', text_of(text));
}

static size_t count_keys(const struct keyspace *keyspace)
{
    size_t keys = 0;
    LIST_FOR_EACH(node, &keyspace->stores)
        keys += store_count(CONTAINER_OF(node, struct store, node));
    return keys;
}

/* Redis's names, where they describe something, and then Levee's own kinds of memory. */
static void run_memory_stats(struct call *call)
{
    enum {
        RATIOS = 3
    };
    const struct memory *memory = call->service->memory;
    const struct budget *budget = &memory->budget;
    const size_t *bytes = budget->bytes;
    size_t keys = count_keys(call->keyspace);
    size_t grown = size_excess(budget->total, call->service->startup_bytes);
    size_t resident = system_resident_bytes();
    size_t data = budget_data(budget);
    size_t total = budget->total;
    size_t peak = budget->peak;
    const struct {
        const char *name;
        size_t value;
    } figures[] = {
        {"peak.allocated", peak},
        {"total.allocated", total},
        {"startup.allocated", call->service->startup_bytes},
        {"replication.backlog", bytes[MEMORY_REPLICATION] - budget_replica_lag(budget)},
        {"clients.slaves", budget_replica_lag(budget)},
        {"clients.normal", budget_clients(budget) + bytes[MEMORY_CONNECTIONS]},
        {"aof.buffer", bytes[MEMORY_FEED]},
        {"lua.caches", bytes[MEMORY_SCRIPTS]},
        {"overhead.total", total - data},
        {"keys.count", keys},
        {"keys.bytes-per-key", keys > 0 ? grown / keys : 0},
        {"dataset.bytes", data},
        {"fragmentation.bytes", size_excess(resident, memory->used)},
        {"index.bytes", bytes[MEMORY_INDEX]},
        {"undo-log.bytes", bytes[MEMORY_UNDO]},
        {"snapshot.bytes", budget_snapshot(budget)},
        {"clients.strangers", bytes[MEMORY_STRANGERS]},
        {"lua.interpreter", bytes[MEMORY_LUA]},
        {"other.bytes", bytes[MEMORY_SCRATCH] + bytes[MEMORY_OTHER]},
    };
    resp_write_map(call->reply, COUNT_OF(figures) + RATIOS);
    for (size_t i = 0; i < COUNT_OF(figures); i++) {
        resp_write_text(call->reply, figures[i].name);
        call_reply_count(call, figures[i].value);
    }
    write_ratio(call->reply, "dataset.percentage", 100 * data, size_max(grown, data));
    write_ratio(call->reply, "peak.percentage", 100 * total, peak);
    write_ratio(call->reply, "fragmentation", resident, memory->used);
}

/* clang-format off */
const struct command_group memory_commands = {"server", (const struct command[]){
    {"memory", NULL, -2, 0, NO_KEYS, "4.0.0", "", "Reports on memory."},
    {"memory|usage", run_memory_usage, -3, READS | QUICK, SUBCOMMAND_KEY("RO"), "4.0.0",
     "key [SAMPLES count]", "Returns the bytes that a key takes, with its share of the index."},
    {"memory|stats", run_memory_stats, 2, SHOWS_DATA, NO_KEYS, "4.0.0",
     "", "Returns the bytes in use, by kind.", TIP_UNSTABLE " " TIP_ROUTE("all_shards", "special")},
    {"memory|help", commands_help, 2, ANY_TIME, NO_KEYS, "4.0.0", "", HELP_SUMMARY},
    {NULL},
}};
/* clang-format on */
