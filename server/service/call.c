#include "service/call.h"

#include <stdarg.h>
#include <stdio.h>

enum {
    /* Some tens of milliseconds: enough to list half a million keys. */
    TRANSACTION_WORK = 128 * CALL_TURN_WORK,
    /* Keys evicted in one turn, beside those that the request's size pays for. */
    EVICTION_WORK = 1024,
    BYTES_PER_EVICTION = 1024,
    /* What cannot be refused at maxmemory itself is refused a tenth above it. */
    TOLERATED_SHARE = 10,
    /* A shorter part of a large value is copied, so that it does not hold on to the rest. */
    MIN_LOAN_SIZE = 4096,
};

struct resp_string call_quotable(const struct call *call, size_t index)
{
    const struct settings *settings = call->service->settings;
    bool secret =
        settings->requirepass[0] && settings_is_password(settings, call->arguments[index]);
    return secret ? text_of(CALL_REDACTED) : call->arguments[index];
}

bool call_fail(struct call *call, const char *format, ...)
{
    char message[TEXT_LINE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    call->failed = true;
    statistics_count_error(&call->service->statistics, message);
    resp_writer_rewind(call->reply, call->mark);
    resp_write_error(call->reply, message);
    return false;
}

bool call_fail_arity(struct call *call)
{
    return call_fail(call, "ERR wrong number of arguments for '%s' command",
                     call->verb->command->name);
}

bool call_fail_subcommand(struct call *call)
{
    char parent[TEXT_NAME_SIZE];
    return call_fail(call,
                     "ERR unknown subcommand or wrong number of arguments for '%.*s'. Try %s HELP.",
                     CALL_QUOTE(call, 1), text_upper(call->arguments[0], parent));
}

bool call_integer(struct call *call, size_t index, int64_t *value)
{
    return resp_parse_integer(call->arguments[index], value) || call_fail(call, ERROR_NOT_INTEGER);
}

bool call_int32(struct call *call, size_t index, int64_t *value)
{
    return call_integer(call, index, value) &&
           ((*value >= INT32_MIN && *value <= INT32_MAX) ||
            call_fail(call, "ERR value is out of range, value must between %d and %d", INT32_MIN,
                      INT32_MAX));
}

struct database *call_database(struct call *call, int64_t number)
{
    if (number >= 0 && (size_t)number < call->keyspace->database_count)
        return &call->keyspace->databases[number];
    call_fail(call, "ERR DB index is out of range");
    return NULL;
}

static struct place counted(struct call *call, struct place place)
{
    if (place.entry)
        call->keyspace->counters.hits++;
    else
        call->keyspace->counters.misses++;
    return place;
}

struct place call_read(struct call *call, size_t index)
{
    return counted(call, call_find(call, index));
}

struct place call_inspect(struct call *call, size_t index)
{
    return counted(call,
                   keyspace_peek(call->keyspace, call->client->database, call_bytes(call, index)));
}

void call_prefetch(const struct call *call, size_t index)
{
    /* The first group was fetched with the batch. */
    size_t step = (size_t)call->verb->command->keys.step;
    if (index <= CALL_PREFETCH_KEYS || (index - 1) / step % CALL_PREFETCH_KEYS != 0)
        return;
    struct levee_bytes keys[CALL_PREFETCH_KEYS];
    size_t count = 0;
    for (; index < call->count && count < CALL_PREFETCH_KEYS; index += step)
        keys[count++] = call_bytes(call, index);
    keyspace_prefetch(call->client->database, keys, count, NULL);
}

enum room call_seek_room(struct call *call, size_t extra)
{
    return eviction_make_room(call->keyspace, extra,
                              EVICTION_WORK + call->size / BYTES_PER_EVICTION);
}

bool call_make_room(struct call *call, size_t extra)
{
    size_t limit = (size_t)call->service->settings->maxmemory;
    enum room room = call_seek_room(call, extra);
    if (room == ROOM_MADE)
        return true;
    if (room == ROOM_COMING && !call->outer) {
        call->suspended = true;
        return false;
    }
    bool tolerant = call->outer || !(call_flags(call) & GROWS);
    return (tolerant &&
            eviction_usage(call->keyspace) + extra <= limit + limit / TOLERATED_SHARE) ||
           call_fail(call, ERROR_MAXMEMORY);
}

bool call_is_spent(const struct call *call)
{
    return call->outer ? call->outer->work + call->work > TRANSACTION_WORK
                       : call->work > CALL_TURN_WORK;
}

void call_pause(struct call *call)
{
    if (call->outer)
        call_fail(call, "ERR too many keys to search inside a transaction; run it outside one");
    else
        call->suspended = true;
}

void call_reply_ok(struct call *call)
{
    resp_write_raw(call->reply, "+OK\r\n", 5);
}

void call_reply_count(struct call *call, size_t count)
{
    resp_write_integer(call->reply, (int64_t)count);
}

void call_reply_done(struct call *call, bool done, size_t count)
{
    if (done)
        call_reply_count(call, count);
    else
        call_fail(call, ERROR_NO_MEMORY);
}

void call_reply_range(struct call *call, struct value value, size_t start, size_t size)
{
    struct resp_string text = {value.bytes.data + start, size};
    if (value.blob && size >= MIN_LOAN_SIZE)
        resp_lend_bulk(call->reply, text, blob_lend(value.blob));
    else
        resp_write_bulk(call->reply, text.data, text.size);
}

void call_reply_value(struct call *call, const struct place *place)
{
    if (!place->entry) {
        resp_write_null(call->reply);
        return;
    }
    struct value value = entry_value(place->entry);
    call_reply_range(call, value, 0, value.bytes.size);
}

void call_reply_text(struct call *call, struct resp_writer *text)
{
    if (text->failed)
        call_fail(call, ERROR_NO_MEMORY);
    else
        resp_write_verbatim(call->reply, text->data, text->size);
    resp_writer_clear(text);
}
