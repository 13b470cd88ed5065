#include "commands/timing.h"

enum timing timing_named(struct resp_string option)
{
    static const char *const names[] = {"ex", "px", "exat", "pxat"};
    enum timing timing = TIMING_EX;
    while (timing < TIMING_NONE && !text_is(option, names[timing]))
        timing++;
    return timing;
}

static bool read_at_least(struct call *call, size_t index, enum timing timing, int64_t least,
                          int64_t *expiry)
{
    int64_t given;
    if (!call_integer(call, index, &given))
        return false;
    int64_t unit = timing_is_in_seconds(timing) ? MS_PER_SECOND : 1;
    int64_t base = timing_is_relative(timing) ? call->keyspace->now_ms : 0;
    if (given < least || __builtin_mul_overflow(given, unit, expiry) ||
        __builtin_add_overflow(*expiry, base, expiry))
        return call_fail(call, "ERR invalid expire time in '%s' command",
                         call->verb->command->name);
    return true;
}

bool timing_read(struct call *call, size_t index, enum timing timing, int64_t *expiry)
{
    return read_at_least(call, index, timing, INT64_MIN, expiry);
}

bool timing_read_positive(struct call *call, size_t index, enum timing timing, int64_t *expiry)
{
    return read_at_least(call, index, timing, 1, expiry);
}

void timing_apply(struct call *call, struct place *place, int64_t expiry)
{
    struct keyspace *keyspace = call->keyspace;
    /* A log that is being replayed may go on to extend the expiry. */
    if (expiry > keyspace->now_ms || keyspace->loading)
        keyspace_set_expiry(keyspace, place, expiry > 0 ? expiry : 1);
    else
        keyspace_delete(keyspace, place);
}
