/* Commands on keys as a whole: testing, deleting, renaming, copying and moving. */
#include "commands/commands.h"

#define ERROR_SAME_KEY "ERR source and destination objects are the same"

static void run_del(struct call *call)
{
    size_t deleted = 0;
    for (size_t i = 1; i < call->count; i++) {
        call_prefetch(call, i);
        struct place place = call_find(call, i);
        deleted += place.entry != NULL;
        keyspace_delete(call->keyspace, &place);
    }
    call_reply_count(call, deleted);
}

static void run_delifeq(struct call *call)
{
    struct place place = call_find(call, 1);
    bool equal = commands_value_is(call, &place, call->count - 1);
    if (equal)
        keyspace_delete(call->keyspace, &place);
    call_reply_count(call, equal);
}

static void run_delex(struct call *call)
{
    if (call->count == 2)
        run_del(call);
    else if (call->count != 4)
        call_fail_arity(call);
    else if (call_is(call, 2, "ifeq"))
        run_delifeq(call);
    else
        call_fail(call, ERROR_SYNTAX);
}

static void count_present(struct call *call, struct place (*look_up)(struct call *, size_t))
{
    size_t present = 0;
    for (size_t i = 1; i < call->count; i++) {
        call_prefetch(call, i);
        present += look_up(call, i).entry != NULL;
    }
    call_reply_count(call, present);
}

static void run_exists(struct call *call)
{
    count_present(call, call_inspect);
}

static void run_touch(struct call *call)
{
    count_present(call, call_read);
}

static void run_type(struct call *call)
{
    resp_write_status(call->reply, call_inspect(call, 1).entry ? "string" : "none");
}

/* The first key, and where it is to go. */
struct transfer {
    struct place source;
    struct place target;
};

/* The target is looked up first: finding it due deletes it, which may move the source's slot. */
static struct transfer locate(struct call *call, struct database *database, size_t target_index)
{
    struct place target = keyspace_peek(call->keyspace, database, call_bytes(call, target_index));
    return (struct transfer){call_find(call, 1), target};
}

static void rename_key(struct call *call, bool replace)
{
    struct transfer transfer = locate(call, call->client->database, 2);
    if (!transfer.source.entry)
        call_fail(call, "ERR no such key");
    else if (replace)
        call_reply_ok(call);
    else
        call_reply_count(call, !transfer.target.entry);
    if ((replace || !transfer.target.entry) && !text_equal(call->arguments[1], call->arguments[2]))
        keyspace_move(call->keyspace, &transfer.source, &transfer.target);
}

static void run_rename(struct call *call)
{
    rename_key(call, true);
}

static void run_renamenx(struct call *call)
{
    rename_key(call, false);
}

static struct database *database_at(struct call *call, size_t index)
{
    int64_t number;
    return call_int32(call, index, &number) ? call_database(call, number) : NULL;
}

static void run_move(struct call *call)
{
    struct database *database = database_at(call, 2);
    if (!database)
        return;
    if (database == call->client->database) {
        call_fail(call, ERROR_SAME_KEY);
        return;
    }
    struct transfer transfer = locate(call, database, 1);
    bool moves = transfer.source.entry && !transfer.target.entry;
    if (!transfer.target.entry)
        keyspace_move(call->keyspace, &transfer.source, &transfer.target);
    call_reply_count(call, moves);
}

static void run_copy(struct call *call)
{
    struct database *database = call->client->database;
    bool replace = false;
    for (size_t i = 3; i < call->count && !call->failed; i++) {
        if (call_is(call, i, "replace"))
            replace = true;
        else if (call_is(call, i, "db") && i + 1 < call->count)
            database = database_at(call, ++i);
        else
            call_fail(call, ERROR_SYNTAX);
    }
    if (!call->failed && database == call->client->database &&
        text_equal(call->arguments[1], call->arguments[2]))
        call_fail(call, ERROR_SAME_KEY);
    if (call->failed)
        return;
    struct transfer transfer = locate(call, database, 2);
    bool may_copy = replace || !transfer.target.entry;
    if (may_copy)
        keyspace_copy(call->keyspace, &transfer.source, &transfer.target);
    call_reply_count(call, may_copy && transfer.source.entry);
}

#define DELETER (WRITES | IN_KEYSPACE | QUICK | MANY_DELETES)
#define SUMMED TIP_ROUTE("multi_shard", "agg_sum")

/* clang-format off */
const struct command_group key_commands = {"generic", (const struct command[]){
    {"del", run_del, -2, DELETER, EVERY_KEY(1, "RM delete"), "1.0.0",
     "key...", "Deletes keys.", SUMMED},
    {"unlink", run_del, -2, DELETER | FAST, EVERY_KEY(1, "RM delete"), "4.0.0",
     "key...", "The same as DEL, which never waits for memory to be freed.", SUMMED},
    {"delifeq", run_delifeq, 3, WRITES | FAST | IN_STRING | QUICK, ONE_KEY("RW access delete"),
     "9.0.0", "key value", "Deletes a key if it has this value."},
    {"delex", run_delex, -2, WRITES | FAST | IN_STRING | QUICK, ONE_KEY("RW access delete"),
     "8.4.0", "key [IFEQ value]", "Deletes a key, if the condition holds."},
    {"exists", run_exists, -2, READS | FAST | IN_KEYSPACE | QUICK, EVERY_KEY(1, "RO"), "1.0.0",
     "key...", "Counts the keys that are present.", SUMMED},
    {"touch", run_touch, -2, READS | FAST | IN_KEYSPACE | QUICK, EVERY_KEY(1, "RO"), "3.2.1",
     "key...", "Counts the keys that are present, and marks them as used.", SUMMED},
    {"type", run_type, 2, READS | FAST | IN_KEYSPACE | QUICK, ONE_KEY("RO"), "1.0.0",
     "key", "Returns string or none."},
    {"rename", run_rename, 3, WRITES | IN_KEYSPACE, TWO_KEYS("RW access delete", "OW update"),
     "1.0.0", "key newkey", "Renames a key, replacing any other of that name."},
    {"renamenx", run_renamenx, 3, WRITES | FAST | IN_KEYSPACE,
     TWO_KEYS("RW access delete", "OW insert"), "1.0.0",
     "key newkey", "Renames a key if the new name is free."},
    {"copy", run_copy, -3, WRITES | GROWS | IN_KEYSPACE, TWO_KEYS("RO access", "OW update"), "6.2.0",
     "source destination [DB destination-db] [REPLACE]", "Copies a key with its expiry."},
    {"move", run_move, 3, WRITES | FAST | IN_KEYSPACE, ONE_KEY("RW access update"), "1.0.0",
     "key db", "Moves a key to a database that lacks it."},
    {NULL},
}};
/* clang-format on */
