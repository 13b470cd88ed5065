/* Finding keys without knowing their names. These go by slot, so their order says nothing about
 * the hash function, and each does a bounded amount of work in one turn. */
#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "commands/commands.h"
#include "service/listing.h"
#include "support/glob.h"

enum {
    DEFAULT_SCAN_COUNT = 10,
    MAX_CURSOR_SIZE = 63,
    /* Deleting a key is about as much work as looking at this many. */
    DELETE_WORK = 8 * CALL_KEY_WORK,
};

/* Writes the key to `out` if it is live and matches. May fail the call. */
static bool offer(struct call *call, const struct entry *entry, struct resp_string pattern,
                  struct resp_writer *out)
{
    struct levee_bytes key = entry_key(entry);
    call->work += CALL_KEY_WORK;
    if (keyspace_is_due(call->keyspace, entry))
        return false;
    enum glob_result result =
        text_is(pattern, "*")
            ? GLOB_MATCH
            : glob_match(pattern, (struct resp_string){key.data, key.size}, &call->work);
    if (result == GLOB_TOO_COSTLY)
        return call_fail(call, "ERR the pattern takes more than %d steps on one key",
                         GLOB_MAX_STEPS);
    if (result == GLOB_MATCH) {
        resp_write_bulk(out, key.data, key.size);
        call->work += key.size;
    }
    return result == GLOB_MATCH;
}

/* Returns whether the listing has ended, one way or another. */
static bool advance(struct call *call, struct listing *listing)
{
    while (!call->failed && !listing->found.failed) {
        const struct entry *entry = walk_next(&listing->walk);
        if (!entry)
            break;
        listing->count += offer(call, entry, call->arguments[1], &listing->found);
        if (call_is_spent(call) && !call->failed)
            call_pause(call);
        if (call->suspended)
            return false;
    }
    return true;
}

static void run_keys(struct call *call)
{
    struct client *client = call->client;
    if (!client->listing && store_count(client->database->store) == 0) {
        resp_write_array(call->reply, 0);
        return;
    }
    if (!client->listing && !listing_begin(client)) {
        call_fail(call, ERROR_NO_MEMORY);
        return;
    }
    struct listing *listing = client->listing;
    if (!advance(call, listing))
        return;
    if (listing->found.failed) {
        call_fail(call,
                  listing->found.failed == RESP_NO_MEMORY ? ERROR_NO_MEMORY : ERROR_REPLY_SIZE);
    } else if (!call->failed) {
        resp_write_array(call->reply, listing->count);
        resp_write_raw(call->reply, listing->found.data, listing->found.size);
    }
    listing_end(client);
}

struct scan {
    uint64_t cursor;
    int64_t count;
    struct resp_string pattern;
    bool wants_strings;
};

/* As leniently as Redis reads one. */
static bool parse_cursor(struct resp_string text, uint64_t *cursor)
{
    char copy[MAX_CURSOR_SIZE + 1] = "";
    if (text.size > MAX_CURSOR_SIZE)
        return false;
    memcpy(copy, text.data, text.size);
    char *end;
    errno = 0;
    *cursor = strtoull(copy, &end, 10);
    return !isspace((unsigned char)copy[0]) && *end == '\0' && errno != ERANGE;
}

static bool read_scan(struct call *call, struct scan *scan)
{
    *scan = (struct scan){0, DEFAULT_SCAN_COUNT, text_of("*"), true};
    if (!parse_cursor(call->arguments[1], &scan->cursor))
        return call_fail(call, "ERR invalid cursor");
    for (size_t i = 2; i < call->count; i += 2) {
        if (i + 1 == call->count)
            return call_fail(call, ERROR_SYNTAX);
        if (call_is(call, i, "match"))
            scan->pattern = call->arguments[i + 1];
        else if (call_is(call, i, "type"))
            scan->wants_strings = call_is(call, i + 1, "string");
        else if (!call_is(call, i, "count"))
            return call_fail(call, ERROR_SYNTAX);
        else if (!call_integer(call, i + 1, &scan->count))
            return false;
        if (scan->count < 1)
            return call_fail(call, ERROR_SYNTAX);
    }
    return true;
}

static void run_scan(struct call *call)
{
    struct scan scan;
    if (!read_scan(call, &scan))
        return;
    const struct store *store = call->client->database->store;
    bool more = store_count(store) > 0 && scan.wants_strings;
    size_t found = 0;
    if (!more)
        scan.cursor = 0;
    while (more && !call->failed) {
        uint32_t slot = levee_table_scan(store->table, &scan.cursor);
        if (slot >= STORE_PREFETCH_DISTANCE)
            __builtin_prefetch(store_entry(store, slot - STORE_PREFETCH_DISTANCE));
        found += offer(call, store_entry(store, slot), scan.pattern, call->reply);
        more = scan.cursor != 0 && --scan.count > 0 && !call_is_spent(call);
    }
    if (call->failed)
        return;
    char digits[RESP_INTEGER_SIZE];
    char head[sizeof "*2\r\n$20\r\n\r\n" + sizeof digits];
    int size = (int)resp_format_integer(digits, (int64_t)scan.cursor);
    size = snprintf(head, sizeof head, "*2\r\n$%d\r\n%.*s\r\n", size, size, digits);
    resp_insert_array(call->reply, call->mark, found);
    resp_insert_raw(call->reply, call->mark, head, (size_t)size);
}

static void run_randomkey(struct call *call)
{
    struct keyspace *keyspace = call->keyspace;
    struct database *database = call->client->database;
    for (; store_count(database->store) > 0 && !call_is_spent(call); call->work += DELETE_WORK) {
        struct place place =
            keyspace_at(database, levee_table_pick(database->store->table,
                                                   random_next(&keyspace->random_state)));
        if (!keyspace_is_due(keyspace, place.entry)) {
            resp_write_bulk(call->reply, place.key.data, place.key.size);
            return;
        }
        keyspace_expire(keyspace, &place);
    }
    /* While read-only, keys that are due stay, and waiting would not help. */
    if (store_count(database->store) == 0 || keyspace->read_only)
        resp_write_null(call->reply);
    else
        call_pause(call);
}

/* clang-format off */
const struct command_group search_commands = {"generic", (const struct command[]){
    {"scan", run_scan, -2, READS | IN_KEYSPACE, NO_KEYS, "2.8.0",
     "cursor [MATCH pattern] [COUNT count] [TYPE type]",
     "Returns some keys and the next cursor. Start at 0, and stop when 0 comes back.",
     TIP_UNSTABLE " request_policy:special"},
    {"keys", run_keys, 2, READS | IN_KEYSPACE | IN_DANGEROUS, NO_KEYS, "1.0.0",
     "pattern", "Returns all keys that match, while other clients go on.",
     "request_policy:all_shards " TIP_UNORDERED},
    {"randomkey", run_randomkey, 1, READS | IN_KEYSPACE, NO_KEYS, "1.0.0",
     "", "Returns a key chosen uniformly.", "request_policy:all_shards " TIP_UNSTABLE},
    {NULL},
}};
/* clang-format on */
