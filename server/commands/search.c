/* Finding keys without knowing their names. These go by slot, so their order says nothing about
 * the hash function, and each does a bounded amount of work in one turn. */
#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "clients/listing.h"
#include "commands/commands.h"
#include "support/glob.h"

enum {
    DEFAULT_SCAN_COUNT = 10,
    MAX_CURSOR_SIZE = 63,
    /* Each delete tells every KEYS that is under way, so further ones wait. */
    MAX_LISTINGS = 8,
    MAX_RESTARTS = 8,
    /* Deleting a key is about as much work as looking at this many. */
    DELETE_WORK = 8 * CALL_KEY_WORK,
};

/* Writes the key to `out` if it matches. May fail the call. */
static bool offer(struct call *call, struct levee_bytes key, struct resp_string pattern,
                  struct resp_writer *out)
{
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

/* Stops at the end, or when the call has failed, is suspended, or is short of memory. */
static void advance(struct call *call, struct listing *listing)
{
    struct resp_writer *found = &listing->found;
    for (struct levee_bytes key; listing_peek(listing, &key); call->work += CALL_KEY_WORK) {
        struct resp_mark mark = resp_writer_mark(found);
        bool matches = key.data && offer(call, key, call->arguments[1], found);
        if (found->failed == RESP_OVER_LIMIT)
            call_fail(call, ERROR_REPLY_SIZE);
        else if (found->failed)
            call_fail_memory(call);
        if (found->failed || call->failed) {
            resp_writer_rewind(found, mark);
            return;
        }
        listing->count += matches;
        listing_advance(listing, key);
        if (!call->within)
            call->client->attempts = 0;
        if (call_is_spent(call) && !call_go_on(call))
            return;
    }
    /* With no room for the keys that have left, a later moment will do. */
    if (listing->departed.failed && !call->within &&
        call->client->listing_restarts++ < MAX_RESTARTS) {
        client_end_listing(call->client);
        call->suspended = true;
    } else if (listing->departed.failed) {
        call_fail(call, ERROR_NO_MEMORY);
    }
}

/* A long list becomes the reply where it is, if no other reply comes before it. */
static void reply_with(struct call *call, struct listing *listing)
{
    struct resp_writer *found = &listing->found;
    if (call->reply->size == 0 && found->capacity > found->size + RESP_INTEGER_SIZE + 3) {
        found->version = call->reply->version;
        found->limit = call->reply->limit;
        resp_writer_clear(call->reply);
        *call->reply = resp_writer_take(found);
        resp_insert_array(call->reply, call->mark, listing->count);
    } else {
        resp_write_array(call->reply, listing->count);
        resp_write_raw(call->reply, found->data, found->size);
    }
}

/* After a shortage of memory, it goes on from where it was. */
static void run_keys(struct call *call)
{
    struct client *client = call->client;
    struct store *store = client->database->store;
    if (!client->listing && store_count(store) == 0) {
        resp_write_array(call->reply, 0);
        return;
    }
    call->suspended =
        !client->listing && !call->within && call->keyspace->walk_count >= MAX_LISTINGS;
    if (call->suspended)
        return;
    if (!client->listing)
        client->listing = listing_create(call->keyspace, store, &client->memory);
    struct listing *listing = client->listing;
    if (listing)
        advance(call, listing);
    else
        call_fail_memory(call);
    if (!listing || call->suspended || call->keyspace->shortage.met)
        return;
    if (!call->failed)
        reply_with(call, listing);
    client->listing_restarts = 0;
    if (call->reply->failed != RESP_NO_MEMORY)
        client_end_listing(client);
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
        const struct entry *entry = store_entry(store, slot);
        call->work += CALL_KEY_WORK;
        found += !keyspace_is_due(call->keyspace, entry) &&
                 offer(call, entry_key(entry), scan.pattern, call->reply);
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
    while (store_count(database->store) > 0 && !keyspace->shortage.met) {
        struct place place =
            keyspace_at(database, levee_table_pick(database->store->table,
                                                   random_next(&keyspace->random_state)));
        if (!keyspace_is_due(keyspace, place.entry)) {
            resp_write_bulk(call->reply, place.key.data, place.key.size);
            return;
        }
        call->work += DELETE_WORK + place.key.size;
        keyspace_expire(keyspace, &place);
        /* Keys that are due may have to stay until the disk takes more. */
        if (call_is_spent(call) && (place.hidden || keyspace_is_read_only(keyspace)))
            break;
        if (call_is_spent(call) && !call_go_on(call))
            return;
    }
    resp_write_null(call->reply);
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
