#include "persistence/foreign_writes.h"

#include "keyspace/lookup.h"
#include "persistence/payload.h"

enum {
    /* In place of an expiry: the key keeps the one that it has. */
    KEPT_EXPIRY = -1,
};

static bool malformed(struct problem *problem)
{
    return problem_set(problem, "has arguments that are not understood; " FOREIGN_WRITES_ADVICE);
}

static bool is_one_of(const struct call *call, size_t index, const char *list)
{
    struct resp_string word;
    while (index < call->count && text_next_word(&list, &word)) {
        char lower[TEXT_NAME_SIZE] = "";
        memcpy(lower, word.data, word.size);
        if (call_is(call, index, lower))
            return true;
    }
    return false;
}

static bool read_number(const struct call *call, size_t index, int64_t *number)
{
    return index < call->count && resp_parse_integer(call->arguments[index], number) &&
           *number >= 0;
}

/* `index` is that of EX, PX, EXAT or PXAT. */
static bool read_expiry(const struct call *call, size_t index, int64_t *expiry)
{
    int64_t unit = is_one_of(call, index, "ex exat") ? MS_PER_SECOND : 1;
    int64_t origin = is_one_of(call, index, "ex px") ? call->keyspace->now_ms : 0;
    return read_number(call, index + 1, expiry) && *expiry > 0 &&
           !__builtin_mul_overflow(*expiry, unit, expiry) &&
           !__builtin_add_overflow(*expiry, origin, expiry);
}

/* The options of SET and MSETEX. Of several times, the last counts. */
static bool read_options(const struct call *call, size_t index, int64_t *expiry)
{
    *expiry = NO_EXPIRY;
    for (; index < call->count; index++) {
        if (is_one_of(call, index, "ifeq ifne ifdeq ifdne") && index + 1 < call->count)
            index++;
        else if (call_is(call, index, "keepttl"))
            *expiry = KEPT_EXPIRY;
        else if (is_one_of(call, index, "ex px exat pxat") ? !read_expiry(call, index++, expiry)
                                                           : !is_one_of(call, index, "nx xx get"))
            return false;
    }
    return true;
}

/* The call may have no verb, which call_find needs. */
static struct place find(struct call *call, size_t index)
{
    return keyspace_find(call->keyspace, call->client->database, call_bytes(call, index));
}

static void set(struct call *call, size_t key_index, struct levee_bytes value, int64_t expiry)
{
    struct place place = find(call, key_index);
    if (expiry == KEPT_EXPIRY)
        expiry = place.entry ? entry_expiry(place.entry) : NO_EXPIRY;
    keyspace_set(call->keyspace, &place, (struct value){value}, expiry);
}

static bool key_fits(struct call *call, size_t index, struct problem *problem)
{
    return call->arguments[index].size <= ENTRY_MAX_KEY_SIZE ||
           problem_set(problem,
                       "has a key of over 1 MiB; delete such keys, " FOREIGN_WRITES_ADVICE);
}

static bool apply_set(struct call *call, struct problem *problem)
{
    int64_t expiry;
    if (!read_options(call, 3, &expiry))
        return malformed(problem);
    set(call, 1, call_bytes(call, 2), expiry);
    return true;
}

static bool apply_msetex(struct call *call, struct problem *problem)
{
    int64_t count;
    int64_t expiry;
    if (!read_number(call, 1, &count) || (size_t)count > (call->count - 2) / 2 ||
        !read_options(call, 2 + 2 * (size_t)count, &expiry))
        return malformed(problem);
    for (size_t i = 2; i < 2 + 2 * (size_t)count; i += 2) {
        if (!key_fits(call, i, problem))
            return false;
        set(call, i, call_bytes(call, i + 1), expiry);
    }
    return true;
}

static bool apply_delex(struct call *call, struct problem *problem)
{
    if (call->count != 4)
        return malformed(problem);
    struct place place = find(call, 1);
    keyspace_delete(call->keyspace, &place);
    return true;
}

static bool apply_setbit(struct call *call, struct problem *problem)
{
    int64_t position;
    if (!read_number(call, 2, &position) || (uint64_t)position / 8 >= ENTRY_MAX_VALUE_SIZE ||
        !is_one_of(call, 3, "0 1") || call->count != 4)
        return malformed(problem);
    struct place place = find(call, 1);
    struct levee_bytes old = place.entry ? entry_value(place.entry).bytes : (struct levee_bytes){0};
    size_t offset = (size_t)position / 8;
    unsigned mask = 0x80U >> position % 8;
    unsigned others = offset < old.size ? (unsigned char)old.data[offset] & ~mask : 0;
    char byte = (char)(call_is(call, 3, "1") ? others | mask : others);
    keyspace_patch(call->keyspace, &place, offset, (struct levee_bytes){&byte, 1});
    return true;
}

/* Redis 6 logs the time to live as it was given, and then counts it from the replay. */
static bool read_restored_expiry(const struct call *call, int64_t *expiry)
{
    bool is_absolute = false;
    for (size_t i = 4; i < call->count; i++)
        is_absolute |= call_is(call, i, "absttl");
    return read_number(call, 2, expiry) &&
           (*expiry == 0 || is_absolute ||
            !__builtin_add_overflow(*expiry, call->keyspace->now_ms, expiry));
}

/* Unlike the command, this must keep a key that is due, and take any version. */
static bool apply_restore(struct call *call, struct problem *problem)
{
    int64_t expiry;
    if (call->count < 4 || !read_restored_expiry(call, &expiry))
        return malformed(problem);
    struct rdb_string stored;
    enum payload_form form = payload_read(call->arguments[3], &stored);
    if (form == PAYLOAD_OTHER_TYPE)
        return problem_set(problem, "makes a key of another type, and Levee holds only strings; "
                                    "delete such keys, " FOREIGN_WRITES_ADVICE);
    struct resp_writer scratch;
    struct levee_bytes value;
    resp_writer_init(&scratch, &call->service->scratch_memory);
    bool whole = form == PAYLOAD_STRING && rdb_decode(&stored, &scratch, &value);
    if (whole)
        set(call, 1, value, expiry);
    resp_writer_clear(&scratch);
    return whole || malformed(problem);
}

/* Levee's own SET and DELEX know only IFEQ. */
static bool has_foreign_condition(const struct call *call, size_t index)
{
    for (; index < call->count; index++) {
        if (call->arguments[index].size >= strlen("ifne") &&
            text_lower(call->arguments[index].data[0]) == 'i' &&
            is_one_of(call, index, "ifne ifdeq ifdne"))
            return true;
    }
    return false;
}

static bool changes_no_key(const struct call *call)
{
    return is_one_of(call, 0, "script ping publish spublish") ||
           (call_is(call, 0, "function") && is_one_of(call, 1, "flush"));
}

enum foreign_outcome foreign_writes_apply(struct call *call, struct problem *problem)
{
    bool (*apply)(struct call * call, struct problem * problem) = NULL;
    if (call_is(call, 0, "set"))
        apply = has_foreign_condition(call, 3) ? apply_set : NULL;
    else if (call_is(call, 0, "delex"))
        apply = has_foreign_condition(call, 2) ? apply_delex : NULL;
    else if (call_is(call, 0, "restore") || call_is(call, 0, "restore-asking"))
        apply = apply_restore;
    else if (call->verb && call->verb->command->flags & WRITES)
        apply = NULL;
    else if (changes_no_key(call))
        return FOREIGN_APPLIED;
    else if (call_is(call, 0, "msetex"))
        apply = apply_msetex;
    else if (call_is(call, 0, "setbit"))
        apply = apply_setbit;
    if (!apply)
        return FOREIGN_NOT_ONE;
    bool applied = (call->count > 2 || malformed(problem)) && key_fits(call, 1, problem) &&
                   apply(call, problem) &&
                   (!call->keyspace->shortage.met || problem_set(problem, "is out of memory"));
    return applied ? FOREIGN_APPLIED : FOREIGN_REFUSED;
}

void foreign_writes_advise(const struct call *call, struct problem *problem)
{
    if (is_one_of(call, 0, "bitfield bitop pfadd pfcount pfmerge pfdebug trimslots cluster"))
        problem_set(problem,
                    "changes strings in a way that Levee cannot replay; " FOREIGN_WRITES_ADVICE);
    else if (is_one_of(call, 0, "eval evalsha"))
        problem_set(problem, "runs a script, which Levee cannot replay; " FOREIGN_WRITES_ADVICE);
    else if (call_is(call, 0, "function"))
        problem_set(problem, "is about functions, which Levee lacks; run FUNCTION FLUSH and then "
                             "BGREWRITEAOF in the server that wrote the log");
    else
        problem_set(problem, "is not one that Levee can replay; delete any keys that are not "
                             "strings, " FOREIGN_WRITES_ADVICE);
}
