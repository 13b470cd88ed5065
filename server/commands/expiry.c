/* Setting and reading expiries. */
#include "commands/commands.h"
#include "commands/timing.h"

struct conditions {
    bool nx;
    bool xx;
    bool gt;
    bool lt;
};

static bool read_conditions(struct call *call, struct conditions *only)
{
    for (size_t i = 3; i < call->count; i++) {
        if (call_is(call, i, "nx"))
            only->nx = true;
        else if (call_is(call, i, "xx"))
            only->xx = true;
        else if (call_is(call, i, "gt"))
            only->gt = true;
        else if (call_is(call, i, "lt"))
            only->lt = true;
        else
            return call_fail(call, "ERR Unsupported option %.*s", CALL_QUOTE(call, i));
    }
    if (only->nx && (only->xx || only->gt || only->lt))
        return call_fail(call,
                         "ERR NX and XX, GT or LT options at the same time are not compatible");
    if (only->gt && only->lt)
        return call_fail(call, "ERR GT and LT options at the same time are not compatible");
    return true;
}

/* No expiry counts as later than any. */
static bool permit(struct conditions only, int64_t current, int64_t expiry)
{
    if (current == NO_EXPIRY)
        return !only.xx && !only.gt;
    return !only.nx && (!only.gt || expiry > current) && (!only.lt || expiry < current);
}

static void expire(struct call *call, enum timing timing)
{
    struct conditions only = {0};
    int64_t expiry;
    if (!read_conditions(call, &only) || !timing_read(call, 2, timing, &expiry))
        return;
    struct place place = call_find(call, 1);
    bool permitted = place.entry && permit(only, entry_expiry(place.entry), expiry);
    if (permitted)
        timing_apply(call, &place, expiry);
    call_reply_count(call, permitted);
}

static void run_expire(struct call *call)
{
    expire(call, TIMING_EX);
}

static void run_pexpire(struct call *call)
{
    expire(call, TIMING_PX);
}

static void run_expireat(struct call *call)
{
    expire(call, TIMING_EXAT);
}

static void run_pexpireat(struct call *call)
{
    expire(call, TIMING_PXAT);
}

static void report(struct call *call, enum timing timing)
{
    const struct entry *entry = call_inspect(call, 1).entry;
    if (!entry || entry_expiry(entry) == NO_EXPIRY) {
        resp_write_integer(call->reply, entry ? -1 : -2);
        return;
    }
    int64_t time = entry_expiry(entry) - (timing_is_relative(timing) ? call->keyspace->now_ms : 0);
    if (timing_is_in_seconds(timing))
        time = time / MS_PER_SECOND + (time % MS_PER_SECOND >= MS_PER_SECOND / 2);
    resp_write_integer(call->reply, time);
}

static void run_ttl(struct call *call)
{
    report(call, TIMING_EX);
}

static void run_pttl(struct call *call)
{
    report(call, TIMING_PX);
}

static void run_expiretime(struct call *call)
{
    report(call, TIMING_EXAT);
}

static void run_pexpiretime(struct call *call)
{
    report(call, TIMING_PXAT);
}

static void run_persist(struct call *call)
{
    struct place place = call_find(call, 1);
    bool expires = place.entry && entry_expiry(place.entry) != NO_EXPIRY;
    if (expires)
        keyspace_set_expiry(call->keyspace, &place, NO_EXPIRY);
    call_reply_count(call, expires);
}

#define SETTER (WRITES | FAST | IN_KEYSPACE | QUICK)
#define GETTER (READS | FAST | IN_KEYSPACE | QUICK)

/* clang-format off */
const struct command_group expiry_commands = {"generic", (const struct command[]){
    {"expire", run_expire, -3, SETTER, ONE_KEY("RW update"), "1.0.0",
     "key seconds [NX|XX|GT|LT]", "Makes a key expire after some seconds."},
    {"pexpire", run_pexpire, -3, SETTER, ONE_KEY("RW update"), "2.6.0",
     "key milliseconds [NX|XX|GT|LT]", "Makes a key expire after some milliseconds."},
    {"expireat", run_expireat, -3, SETTER, ONE_KEY("RW update"), "1.2.0",
     "key unix-time-seconds [NX|XX|GT|LT]", "Makes a key expire at a given second."},
    {"pexpireat", run_pexpireat, -3, SETTER, ONE_KEY("RW update"), "2.6.0",
     "key unix-time-milliseconds [NX|XX|GT|LT]", "Makes a key expire at a given millisecond."},
    {"persist", run_persist, 2, SETTER, ONE_KEY("RW update"), "2.2.0",
     "key", "Removes a key's expiry."},
    {"ttl", run_ttl, 2, GETTER, ONE_KEY("RO access"), "1.0.0",
     "key", "Returns the seconds left: -1 without an expiry, -2 without the key.", TIP_UNSTABLE},
    {"pttl", run_pttl, 2, GETTER, ONE_KEY("RO access"), "2.6.0",
     "key", "As TTL, in milliseconds.", TIP_UNSTABLE},
    {"expiretime", run_expiretime, 2, GETTER, ONE_KEY("RO access"), "7.0.0",
     "key", "As TTL, in seconds since 1970."},
    {"pexpiretime", run_pexpiretime, 2, GETTER, ONE_KEY("RO access"), "7.0.0",
     "key", "As TTL, in milliseconds since 1970."},
    {NULL},
}};
/* clang-format on */
