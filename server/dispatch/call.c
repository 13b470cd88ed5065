#include "dispatch/call.h"

#include <stdarg.h>
#include <stdio.h>

#include "keyspace/shortage.h"
#include "support/glob.h"

enum {
    /* A shorter part of a large value is copied, so that it does not hold on to the rest. */
    MIN_LOAN_SIZE = 4096,
};

static bool is_password(const struct settings *settings, struct resp_string word, bool hashes)
{
    struct resp_string plain = text_of(settings->requirepass);
    bool has_others = settings->passwords.count > (size_t)(plain.size > 0);
    return (plain.size > 0 && text_equal(word, plain)) ||
           (has_others && hashes && passwords_include(&settings->passwords, word));
}

/* A stranger must not learn whether a word is the password. */
static struct resp_string redact(const struct call *call, size_t index, bool hashes)
{
    bool secret = client_must_log_in(call->client)
                      ? index > 0
                      : is_password(call->service->settings, call->arguments[index], hashes);
    return secret ? text_of(CALL_REDACTED) : call->arguments[index];
}

struct resp_string call_quotable(const struct call *call, size_t index)
{
    return redact(call, index, true);
}

struct resp_string call_shown(const struct call *call, size_t index, bool hashes)
{
    size_t words = verb_is_subcommand(call->verb) ? 2 : 1;
    if (index < words)
        return call->arguments[index];
    bool is_secret = call->verb->command->flags & SECRET ||
                     (call->verb->command->flags & ADMIN &&
                      glob_match_any("*pass *auth", call->arguments[index - 1]));
    return is_secret ? text_of(CALL_REDACTED) : redact(call, index, hashes);
}

bool call_fail(struct call *call, const char *format, ...)
{
    char message[TEXT_LINE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    call->failed = true;
    /* A lost unit meets errors that come only from the changes that it could not make. */
    if (!call->keyspace->shortage.met)
        statistics_count_error(&call->service->statistics, message);
    resp_writer_rewind(call->reply, call->mark);
    client_write_error(call->client, message);
    return false;
}

void call_fail_memory(struct call *call)
{
    call->keyspace->shortage.met = true;
}

void call_stop(struct call *call, const char *error)
{
    call->stopped = error;
    call->suspended = call->within != NULL;
    if (call->within)
        call->within->passed = error;
}

SELDOM bool call_check_sizes(const struct call *call, struct problem *problem)
{
    const struct command *command = call->verb->command;
    if (call->count > CALL_MAX_OPTIONS && command->keys.last >= 0 && !(command->flags & DEBUGGING))
        return problem_set(problem, "ERR '%s' takes at most %d arguments", command->name,
                           CALL_MAX_OPTIONS - 1);
    size_t end = call->size > ENTRY_MAX_KEY_SIZE
                     ? command_keys_end(command, call->arguments, call->count)
                     : 0;
    for (size_t i = (size_t)command->keys.first; i < end; i += (size_t)command->keys.step) {
        if (call->arguments[i].size > ENTRY_MAX_KEY_SIZE)
            return problem_set(problem, "ERR key exceeds maximum allowed size (%zu bytes)",
                               ENTRY_MAX_KEY_SIZE);
    }
    return true;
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

/* The guesses replace those for the group before, which was whole. A call that is in no batch has
 * nowhere to keep them. */
SELDOM static void prefetch_group(struct call *call, size_t index, size_t step)
{
    struct levee_bytes keys[CALL_PREFETCH_KEYS];
    uint32_t *guesses = call->guess_count > 0 ? call->guesses : NULL;
    uint32_t count = 0;
    call->first_guessed = (uint32_t)((index - 1) / step);
    for (; index < call->count && count < CALL_PREFETCH_KEYS; index += step)
        keys[count++] = call_bytes(call, index);
    keyspace_prefetch(call->client->database, keys, count, guesses);
    call->guess_count = guesses ? count : 0;
}

void call_prefetch(struct call *call, size_t index)
{
    /* The first group was fetched with the batch. */
    size_t step = (size_t)call->verb->command->keys.step;
    if (index > CALL_PREFETCH_KEYS && (index - 1) % (step * CALL_PREFETCH_KEYS) == 0)
        prefetch_group(call, index, step);
}

bool call_go_on(struct call *call)
{
    call->work = 0;
    call->suspended = !call->within || !work_limit_check(call->within);
    return !call->suspended;
}

void call_reply_ok(struct call *call)
{
    resp_write_raw(call->reply, "+OK\r\n", 5);
}

void call_reply_count(struct call *call, size_t count)
{
    resp_write_integer(call->reply, (int64_t)count);
}

SELDOM void call_reply_range(struct call *call, struct value value, size_t start, size_t size)
{
    struct resp_string text = {value.bytes.data + start, size};
    if (value.blob && size >= MIN_LOAN_SIZE)
        resp_lend_bulk(call->reply, text,
                       blob_hold(call->service->memory, value.blob, MEMORY_LENT));
    else
        resp_write_bulk(call->reply, text.data, text.size);
}

void call_reply_value(struct call *call, const struct place *place)
{
    if (call->keyspace->shortage.met)
        shortage_add_read(call->keyspace, place);
    if (!place->entry) {
        resp_write_null(call->reply);
        return;
    }
    struct value value = entry_value(place->entry);
    if (value.blob)
        call_reply_range(call, value, 0, value.bytes.size);
    else
        resp_write_bulk(call->reply, value.bytes.data, value.bytes.size);
}

void call_reply_text(struct call *call, struct resp_writer *text)
{
    if (text->failed)
        call_fail_memory(call);
    else
        resp_write_verbatim(call->reply, text->data, text->size);
    resp_writer_clear(text);
}
