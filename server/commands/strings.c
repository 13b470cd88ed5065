/* Reading and writing whole values. A command that returns the old value replies first, while
 * that value still exists, and changes nothing if the reply could not be written. */
#include "clients/input.h"
#include "commands/commands.h"
#include "commands/timing.h"

enum condition {
    ALWAYS,
    IF_ABSENT,
    IF_PRESENT,
    IF_EQUAL,
};

/* Of SET and GETEX. Positions are those of arguments. */
struct options {
    enum condition condition;
    size_t comparand_position;
    enum timing timing;
    size_t time_position;
    bool untimed; /* KEEPTTL or PERSIST */
    bool get;
};

static bool take_expiry_option(const struct call *call, size_t *index, const char *untimed,
                               struct options *options)
{
    if (call_is(call, *index, untimed)) {
        options->untimed = true;
        return options->timing == TIMING_NONE;
    }
    enum timing timing = timing_named(call->arguments[*index]);
    bool conflicts =
        options->untimed || (options->timing != TIMING_NONE && options->timing != timing);
    options->timing = timing;
    options->time_position = ++*index;
    return timing != TIMING_NONE && !conflicts && *index < call->count;
}

static bool take_condition(struct options *options, enum condition condition)
{
    bool conflicts = options->condition != ALWAYS && options->condition != condition;
    options->condition = condition;
    return !conflicts;
}

static bool take_set_option(const struct call *call, size_t *index, struct options *options)
{
    if (call_is(call, *index, "nx"))
        return take_condition(options, IF_ABSENT);
    if (call_is(call, *index, "xx"))
        return take_condition(options, IF_PRESENT);
    if (call_is(call, *index, "ifeq")) {
        options->comparand_position = ++*index;
        return *index < call->count && take_condition(options, IF_EQUAL);
    }
    if (call_is(call, *index, "get")) {
        options->get = true;
        return true;
    }
    return take_expiry_option(call, index, "keepttl", options);
}

static bool holds(const struct call *call, const struct options *options, const struct place *place)
{
    switch (options->condition) {
    case IF_ABSENT:
        return !place->entry;
    case IF_PRESENT:
        return place->entry;
    case IF_EQUAL:
        return commands_value_is(call, place, options->comparand_position);
    default:
        return true;
    }
}

static inline void store(struct call *call, struct place *place, size_t index, int64_t expiry)
{
    struct value value = {call_bytes(call, index)};
    if (input_can_share(call->keyspace->memory, value.bytes.size))
        value.blob = input_share(call->client, value.bytes);
    keyspace_set(call->keyspace, place, value, expiry);
}

static inline void set(struct call *call, size_t value_position, const struct options *options)
{
    int64_t expiry = NO_EXPIRY;
    if (options->timing != TIMING_NONE &&
        !timing_read_positive(call, options->time_position, options->timing, &expiry))
        return;
    struct place place = options->get ? call_read(call, 1) : call_find(call, 1);
    bool allowed = holds(call, options, &place);
    if (options->get)
        call_reply_value(call, &place);
    else if (allowed)
        call_reply_ok(call);
    else
        resp_write_null(call->reply);

    if (options->untimed && place.entry)
        expiry = entry_expiry(place.entry);
    if (allowed && !call->reply->failed)
        store(call, &place, value_position, expiry);
}

FLATTENED static void run_set(struct call *call)
{
    struct options options = {.timing = TIMING_NONE};
    for (size_t i = 3; i < call->count; i++) {
        if (!take_set_option(call, &i, &options)) {
            call_fail(call, ERROR_SYNTAX);
            return;
        }
    }
    set(call, 2, &options);
}

static void run_setex(struct call *call)
{
    set(call, 3, &(struct options){.timing = TIMING_EX, .time_position = 2});
}

static void run_psetex(struct call *call)
{
    set(call, 3, &(struct options){.timing = TIMING_PX, .time_position = 2});
}

static void run_getset(struct call *call)
{
    set(call, 2, &(struct options){.timing = TIMING_NONE, .get = true});
}

static void run_setnx(struct call *call)
{
    struct place place = call_find(call, 1);
    call_reply_count(call, !place.entry);
    if (!place.entry)
        store(call, &place, 2, NO_EXPIRY);
}

FLATTENED static void run_get(struct call *call)
{
    struct place place = call_read(call, 1);
    call_reply_value(call, &place);
}

static void run_getdel(struct call *call)
{
    struct place place = call_read(call, 1);
    call_reply_value(call, &place);
    if (place.entry && !call->reply->failed)
        keyspace_delete(call->keyspace, &place);
}

static void run_getex(struct call *call)
{
    struct options options = {.timing = TIMING_NONE};
    for (size_t i = 2; i < call->count; i++) {
        if (!take_expiry_option(call, &i, "persist", &options)) {
            call_fail(call, ERROR_SYNTAX);
            return;
        }
    }
    struct place place = call_read(call, 1);
    call_reply_value(call, &place);
    if (!place.entry || call->reply->failed)
        return;

    int64_t expiry;
    if (options.untimed && entry_expiry(place.entry) != NO_EXPIRY)
        keyspace_set_expiry(call->keyspace, &place, NO_EXPIRY);
    else if (options.timing != TIMING_NONE &&
             timing_read_positive(call, options.time_position, options.timing, &expiry))
        timing_apply(call, &place, expiry);
}

FLATTENED static void run_mget(struct call *call)
{
    resp_write_array(call->reply, call->count - 1);
    for (size_t i = 1; i < call->count && !call->reply->failed; i++) {
        call_prefetch(call, i);
        struct place place = call_read(call, i);
        call_reply_value(call, &place);
    }
}

static void set_pairs(struct call *call)
{
    for (size_t i = 1; i < call->count; i += 2) {
        call_prefetch(call, i);
        struct place place = keyspace_claim(call->keyspace, call->client->database,
                                            call_bytes(call, i), call_guess(call, i));
        store(call, &place, i + 1, NO_EXPIRY);
    }
}

static void run_mset(struct call *call)
{
    if (call->count % 2 == 0) {
        call_fail_arity(call);
        return;
    }
    set_pairs(call);
    call_reply_ok(call);
}

static void run_msetnx(struct call *call)
{
    if (call->count % 2 == 0) {
        call_fail_arity(call);
        return;
    }
    for (size_t i = 1; i < call->count; i += 2) {
        call_prefetch(call, i);
        if (call_find(call, i).entry) {
            call_reply_count(call, 0);
            return;
        }
    }
    set_pairs(call);
    call_reply_count(call, 1);
}

#define SETTER (WRITES | GROWS | IN_STRING | QUICK)

/* clang-format off */
const struct command_group string_commands = {"string", (const struct command[]){
    {"get", run_get, 2, READS | FAST | IN_STRING | QUICK, ONE_KEY("RO access"), "1.0.0",
     "key", "Returns a key's value."},
    {"set", run_set, -3, SETTER | KEEPS_VALUE,
     ONE_KEY("RW access update variable_flags"), "1.0.0",
     "key value [NX|XX|IFEQ old-value] [GET] "
     "[EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds|KEEPTTL]",
     "Sets a key's value, if the condition holds."},
    {"setnx", run_setnx, 3, SETTER | KEEPS_VALUE | FAST, ONE_KEY("OW insert"), "1.0.0",
     "key value", "Sets a key that is absent."},
    {"setex", run_setex, 4, SETTER | KEEPS_VALUE, ONE_KEY("OW update"), "2.0.0",
     "key seconds value", "Sets a key that expires after some seconds."},
    {"psetex", run_psetex, 4, SETTER | KEEPS_VALUE, ONE_KEY("OW update"), "2.6.0",
     "key milliseconds value", "Sets a key that expires after some milliseconds."},
    {"getset", run_getset, 3, SETTER | KEEPS_VALUE | FAST,
     ONE_KEY("RW access update"), "1.0.0",
     "key value", "Sets a key and returns its old value."},
    {"getdel", run_getdel, 2, WRITES | FAST | IN_STRING | QUICK, ONE_KEY("RW access delete"), "6.2.0",
     "key", "Returns a key's value and deletes the key."},
    {"getex", run_getex, -2, WRITES | FAST | IN_STRING | QUICK, ONE_KEY("RW access update"), "6.2.0",
     "key [EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds|PERSIST]",
     "Returns a key's value and changes its expiry."},
    {"mget", run_mget, -2, READS | FAST | IN_STRING | QUICK, EVERY_KEY(1, "RO access"), "1.0.0",
     "key...", "Returns the values of several keys.", "request_policy:multi_shard"},
    {"mset", run_mset, -3, SETTER | MANY_WRITES, EVERY_KEY(2, "OW update"), "1.0.1",
     "<key value>...", "Sets several keys at once.", TIP_ROUTE("multi_shard", "all_succeeded")},
    {"msetnx", run_msetnx, -3, SETTER | MANY_WRITES, EVERY_KEY(2, "OW insert"), "1.0.1",
     "<key value>...", "Sets several keys if all are absent.", TIP_ROUTE("multi_shard", "agg_min")},
    {NULL},
}};
/* clang-format on */
