/* DEBUG: the only way for a client to learn the hash function or a key's bucket. */
#include "commands/commands.h"

static const struct levee_table *table_of(struct call *call)
{
    const struct store *store = keyspace_open_store(call->keyspace, call->client->database);
    if (!store)
        call_fail_memory(call);
    return store ? store->table : NULL;
}

static void run_bucket(struct call *call)
{
    const struct levee_table *table = table_of(call);
    if (!table)
        return;
    resp_write_array(call->reply, call->count - 2);
    for (size_t i = 2; i < call->count; i++)
        call_reply_count(call, levee_table_bucket(table, call_bytes(call, i)));
}

/* The numbers go as strings, because some clients would round 61-bit integers. */
static void run_hash_function(struct call *call)
{
    const struct levee_table *table = table_of(call);
    if (!table)
        return;
    const struct levee_hash_parameters *parameters = &levee_table_function(table)->parameters;
    const struct levee_hash_parameters *second = levee_table_second_function(table);
    const struct {
        const char *name;
        uint64_t value;
    } fields[] = {
        {"prime", LEVEE_PRIME},
        {"point", parameters->point},
        {"c0", parameters->cubic[0]},
        {"c1", parameters->cubic[1]},
        {"c2", parameters->cubic[2]},
        {"c3", parameters->cubic[3]},
        {"buckets", levee_table_statistics(table).buckets},
        {"second_point", second->point},
        {"second_c0", second->cubic[0]},
        {"second_c1", second->cubic[1]},
        {"second_c2", second->cubic[2]},
        {"second_c3", second->cubic[3]},
    };
    resp_write_map(call->reply, COUNT_OF(fields));
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        resp_write_text(call->reply, fields[i].name);
        resp_write_bulk_integer(call->reply, (int64_t)fields[i].value);
    }
}

#define REVEALING (ADMIN | NO_SCRIPT | ANY_TIME | DEBUGGING)

/* clang-format off */
const struct command_group debug_commands = {"server", (const struct command[]){
    {"debug", NULL, -2, REVEALING, NO_KEYS, "1.0.0",
     "", "Simulates a leak, for load tests. Needs enable-debug-command."},
    {"debug|bucket", run_bucket, -3, REVEALING, NO_KEYS, "7.0.0",
     "key...", "Returns each key's bucket under the newest function."},
    {"debug|hash-function", run_hash_function, 2, REVEALING, NO_KEYS, "7.0.0",
     "", "Returns prime, point, c0 to c3 and buckets, and then the second function."},
    {"debug|help", commands_help, 2, REVEALING, NO_KEYS, "1.0.0", "", HELP_SUMMARY},
    {NULL},
}};
/* clang-format on */
