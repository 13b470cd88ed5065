/* Commands on whole databases. A flush takes effect at once, and its memory is freed in slices. */
#include "commands/commands.h"

static void run_dbsize(struct call *call)
{
    call_reply_count(call, store_count(call->client->database->store));
}

static void flush(struct call *call, bool all)
{
    if (!commands_flush_mode_is_valid(call, 1)) {
        call_fail(call, ERROR_SYNTAX);
        return;
    }
    if (all)
        keyspace_flush_all(call->keyspace);
    else
        keyspace_flush(call->keyspace, call->client->database);
    call_reply_ok(call);
}

static void run_flushdb(struct call *call)
{
    flush(call, call->keyspace->database_count == 1);
}

static void run_flushall(struct call *call)
{
    flush(call, true);
}

static bool read_index(struct call *call, size_t index, const char *which, int64_t *number)
{
    return (resp_parse_integer(call->arguments[index], number) && *number >= INT32_MIN &&
            *number <= INT32_MAX) ||
           call_fail(call, "ERR invalid %s DB index", which);
}

static void run_swapdb(struct call *call)
{
    int64_t first;
    int64_t second;
    if (!read_index(call, 1, "first", &first) || !read_index(call, 2, "second", &second))
        return;
    struct database *a = call_database(call, first);
    struct database *b = a ? call_database(call, second) : NULL;
    if (b) {
        keyspace_swap(call->keyspace, a, b);
        call_reply_ok(call);
    }
}

#define WHOLESALE (WRITES | IN_KEYSPACE | IN_DANGEROUS)

/* clang-format off */
const struct command_group database_commands = {"server", (const struct command[]){
    {"dbsize", run_dbsize, 1, READS | FAST | IN_KEYSPACE | QUICK, NO_KEYS, "1.0.0",
     "", "Counts the keys in this database.", TIP_ROUTE("all_shards", "agg_sum")},
    {"flushdb", run_flushdb, -1, WHOLESALE, NO_KEYS, "1.0.0",
     "[ASYNC|SYNC]", "Empties this database.", TIP_ROUTE("all_shards", "all_succeeded")},
    {"flushall", run_flushall, -1, WHOLESALE, NO_KEYS, "1.0.0",
     "[ASYNC|SYNC]", "Empties all databases.", TIP_ROUTE("all_shards", "all_succeeded")},
    {"swapdb", run_swapdb, 3, WHOLESALE | FAST, NO_KEYS, "4.0.0",
     "index1 index2", "Exchanges the contents of two databases."},
    {NULL},
}};
/* clang-format on */
