/* Reading and writing parts of values. */
#include "commands/commands.h"

static size_t length_at(const struct place *place)
{
    return place->entry ? entry_value(place->entry).bytes.size : 0;
}

static void run_strlen(struct call *call)
{
    struct place place = call_read(call, 1);
    call_reply_count(call, length_at(&place));
}

static int64_t from_start(int64_t position, int64_t length)
{
    if (position >= 0)
        return position;
    return position + length > 0 ? position + length : 0;
}

static void run_getrange(struct call *call)
{
    int64_t first;
    int64_t last;
    if (!call_integer(call, 2, &first) || !call_integer(call, 3, &last))
        return;
    struct place place = call_read(call, 1);
    int64_t length = (int64_t)length_at(&place);
    bool reversed = first < 0 && last < first;
    size_t start = (size_t)from_start(first, length);
    size_t end = size_min((size_t)from_start(last, length) + 1, (size_t)length);
    if (reversed || start >= end)
        resp_write_text(call->reply, "");
    else
        call_reply_range(call, entry_value(place.entry), start, end - start);
}

/* Writes the last argument at `offset`. */
static void patch(struct call *call, struct place *place, size_t offset)
{
    struct levee_bytes bytes = call_bytes(call, call->count - 1);
    /* What was stored under a higher limit must still load. */
    size_t limit = call->keyspace->loading ? ENTRY_MAX_VALUE_SIZE
                                           : (size_t)call->service->settings->proto_max_bulk_len;
    if (offset + bytes.size > limit) {
        call_fail(call, "ERR string exceeds maximum allowed size (proto-max-bulk-len)");
        return;
    }
    keyspace_patch(call->keyspace, place, offset, bytes);
    call_reply_count(call, length_at(place));
}

static void run_append(struct call *call)
{
    struct place place = call_find(call, 1);
    patch(call, &place, length_at(&place));
}

static void run_setrange(struct call *call)
{
    int64_t offset;
    if (!call_integer(call, 2, &offset))
        return;
    if (offset < 0) {
        call_fail(call, "ERR offset is out of range");
        return;
    }
    struct place place = call_find(call, 1);
    if (call->arguments[3].size == 0)
        call_reply_count(call, length_at(&place));
    else
        patch(call, &place, (size_t)offset);
}

/* clang-format off */
const struct command_group range_commands = {"string", (const struct command[]){
    {"strlen", run_strlen, 2, READS | FAST | IN_STRING | QUICK, ONE_KEY("RO"), "2.2.0",
     "key", "Returns a value's length."},
    {"getrange", run_getrange, 4, READS | IN_STRING | QUICK, ONE_KEY("RO access"), "2.4.0",
     "key start end", "Returns part of a value. Negative positions count from its end."},
    {"substr", run_getrange, 4, READS | IN_STRING | QUICK, ONE_KEY("RO access"), "1.0.0",
     "key start end", "The same as GETRANGE."},
    {"append", run_append, 3, WRITES | GROWS | FAST | IN_STRING, ONE_KEY("RW insert"), "2.0.0",
     "key value", "Adds to the end of a value."},
    {"setrange", run_setrange, 4, WRITES | GROWS | IN_STRING, ONE_KEY("RW update"), "2.2.0",
     "key offset value", "Overwrites part of a value, padding it with zeros if need be."},
    {NULL},
}};
/* clang-format on */
