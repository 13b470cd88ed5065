/* A key as Redis's object: DUMP, RESTORE and OBJECT. */
#include "clients/input.h"
#include "commands/commands.h"
#include "keyspace/access.h"
#include "persistence/payload.h"
#include "persistence/persistence.h"

#define ERROR_FORMAT "ERR Bad data format"
#define SWITCHING_NOTE                                                                             \
    "Please note that when switching between policies at runtime LRU and LFU data will take "      \
    "some time to adjust."

enum {
    /* Up to which Redis keeps a string with its header. */
    EMBEDDED_SIZE = 44
};

static void run_dump(struct call *call)
{
    struct place place = call_read(call, 1);
    if (place.entry)
        payload_write(call->reply, &call->service->persistence->payload_crc,
                      entry_value(place.entry).bytes);
    else
        resp_write_null(call->reply);
}

struct restoration {
    bool replaces;
    bool is_absolute;
    int64_t idle_seconds; /* or -1 */
    int64_t frequency;    /* or -1 */
    int64_t expiry;
};

static bool read_option(struct call *call, size_t *index, struct restoration *how)
{
    bool has_value = *index + 1 < call->count;
    if (call_is(call, *index, "replace"))
        return how->replaces = true;
    if (call_is(call, *index, "absttl"))
        return how->is_absolute = true;
    if (call_is(call, *index, "idletime") && has_value && how->frequency < 0)
        return call_integer(call, ++*index, &how->idle_seconds) &&
               (how->idle_seconds >= 0 ||
                call_fail(call, "ERR Invalid IDLETIME value, must be >= 0"));
    if (call_is(call, *index, "freq") && has_value && how->idle_seconds < 0)
        return call_integer(call, ++*index, &how->frequency) &&
               ((how->frequency >= 0 && how->frequency <= UINT8_MAX) ||
                call_fail(call, "ERR Invalid FREQ value, must be >= 0 and <= 255"));
    return call_fail(call, ERROR_SYNTAX);
}

static bool read_expiry(struct call *call, struct restoration *how)
{
    if (!call_integer(call, 2, &how->expiry))
        return false;
    if (how->expiry < 0)
        return call_fail(call, "ERR Invalid TTL value, must be >= 0");
    return how->expiry == NO_EXPIRY || how->is_absolute ||
           !__builtin_add_overflow(how->expiry, call->keyspace->now_ms, &how->expiry) ||
           call_fail(call, "ERR invalid expire time in 'restore' command");
}

static bool read_payload(struct call *call, struct rdb_string *stored)
{
    if (!payload_is_sound(call->arguments[3], &call->service->persistence->payload_crc))
        return call_fail(call, "ERR DUMP payload version or checksum are wrong");
    enum payload_form form = payload_read(call->arguments[3], stored);
    if (form != PAYLOAD_STRING)
        return call_fail(call, ERROR_FORMAT "%s",
                         form == PAYLOAD_OTHER_TYPE ? ": Levee holds only strings" : "");
    return stored->size <= (size_t)call->service->settings->proto_max_bulk_len ||
           call_fail(call, "ERR string exceeds maximum allowed size (proto-max-bulk-len)");
}

static bool has_expired(const struct call *call, const struct restoration *how)
{
    return how->expiry != NO_EXPIRY && how->expiry < call->keyspace->now_ms;
}

static void store(struct call *call, struct place *place, struct value value,
                  const struct restoration *how)
{
    struct keyspace *keyspace = call->keyspace;
    call_reply_ok(call);
    if (has_expired(call, how)) {
        keyspace_delete(keyspace, place);
        return;
    }
    if (!value.blob && input_can_share(keyspace->memory, value.bytes.size))
        value.blob = input_share(call->client, value.bytes);
    keyspace_set(keyspace, place, value, how->expiry);
    if (keyspace->shortage.met)
        return;
    if (how->idle_seconds >= 0)
        access_restore_idle_time(keyspace, place, (uint64_t)how->idle_seconds);
    access_restore_frequency(
        keyspace, place, how->frequency >= 0 ? (uint8_t)how->frequency : ACCESS_FIRST_FREQUENCY);
}

static void decode_and_store(struct call *call, struct place *place,
                             const struct rdb_string *stored, const struct restoration *how)
{
    struct resp_writer scratch;
    struct levee_bytes bytes;
    resp_writer_init(&scratch, &call->service->scratch_memory);
    if (rdb_decode(stored, &scratch, &bytes))
        store(call, place, (struct value){bytes}, how);
    else if (scratch.failed)
        call_fail_memory(call);
    else
        call_fail(call, ERROR_FORMAT);
    resp_writer_clear(&scratch);
}

/* Into the memory that the key will keep, so that room is made only once. */
static void decompress_and_store(struct call *call, struct place *place,
                                 const struct rdb_string *stored, const struct restoration *how)
{
    struct memory *memory = call->keyspace->memory;
    enum memory_kind kind = entry_kind_for(how->expiry);
    struct blob *blob = blob_create(memory, kind, stored->size, false);
    if (!blob) {
        call_fail_memory(call);
        return;
    }
    /* From here it is like a value that has come in its client's input. */
    blob_hand_over(memory, blob, kind, MEMORY_LENT);
    if (rdb_decompress(stored, blob_bytes(blob)))
        store(call, place, (struct value){{blob_bytes(blob), stored->size}, blob}, how);
    else
        call_fail(call, ERROR_FORMAT);
    blob_release(memory, blob, MEMORY_LENT);
}

static void run_restore(struct call *call)
{
    struct restoration how = {.idle_seconds = -1, .frequency = -1};
    for (size_t i = 4; i < call->count; i++) {
        if (!read_option(call, &i, &how))
            return;
    }
    struct place place = call_find(call, 1);
    struct rdb_string stored = {0};
    if (place.entry && !how.replaces)
        call_fail(call, "BUSYKEY Target key name already exists.");
    if (call->failed || !read_expiry(call, &how) || !read_payload(call, &stored))
        return;
    if (stored.form != RDB_LZF || !input_can_share(call->keyspace->memory, stored.size))
        decode_and_store(call, &place, &stored, &how);
    else if (!rdb_can_decompress(&stored))
        call_fail(call, ERROR_FORMAT);
    else if (has_expired(call, &how))
        store(call, &place, (struct value){0}, &how);
    else
        decompress_and_store(call, &place, &stored, &how);
}

/* False, with a null reply, if the key is absent. */
static bool inspect(struct call *call, struct place *place)
{
    *place = call_inspect(call, 2);
    if (!place->entry)
        resp_write_null(call->reply);
    return place->entry != NULL;
}

static void run_encoding(struct call *call)
{
    struct place place;
    if (!inspect(call, &place))
        return;
    struct levee_bytes value = entry_value(place.entry).bytes;
    if (resp_parse_integer((struct resp_string){value.data, value.size}, &(int64_t){0}))
        resp_write_text(call->reply, "int");
    else
        resp_write_text(call->reply, value.size <= EMBEDDED_SIZE ? "embstr" : "raw");
}

static void run_refcount(struct call *call)
{
    if (inspect(call, &(struct place){0}))
        call_reply_count(call, 1);
}

static void run_idletime(struct call *call)
{
    struct place place;
    if (!inspect(call, &place))
        return;
    if (access_counts_frequency(call->keyspace))
        call_fail(
            call,
            "ERR An LFU maxmemory policy is selected, idle time not tracked. " SWITCHING_NOTE);
    else
        call_reply_count(call, access_idle_seconds(call->keyspace, &place));
}

static void run_freq(struct call *call)
{
    struct place place;
    if (!inspect(call, &place))
        return;
    if (access_counts_frequency(call->keyspace))
        call_reply_count(call, access_frequency(call->keyspace, &place));
    else
        call_fail(call, "ERR An LFU maxmemory policy is not selected, access frequency not "
                        "tracked. " SWITCHING_NOTE);
}

#define INSPECTOR (READS | IN_KEYSPACE | QUICK)

/* clang-format off */
const struct command_group object_commands = {"generic", (const struct command[]){
    {"dump", run_dump, 2, READS | IN_KEYSPACE, ONE_KEY("RO access"), "2.6.0",
     "key", "Returns a key's value in the form that RESTORE takes, here or in Redis.", TIP_UNSTABLE},
    {"restore", run_restore, -4, WRITES | GROWS | KEEPS_VALUE | IN_KEYSPACE | IN_DANGEROUS,
     ONE_KEY("OW update"), "2.6.0",
     "key ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]",
     "Makes a key of what DUMP has given for a string. Its ttl is in milliseconds, or 0 for none."},
    {"object", NULL, -2, 0, NO_KEYS, "2.2.3", "", "Tells about a key without using it."},
    {"object|encoding", run_encoding, 3, INSPECTOR, SUBCOMMAND_KEY("RO"), "2.2.3",
     "key", "Returns int, embstr or raw, as Redis would after a SET of this value.", TIP_UNSTABLE},
    {"object|freq", run_freq, 3, INSPECTOR, SUBCOMMAND_KEY("RO"), "4.0.0",
     "key", "Returns the key's counter of uses, under an LFU policy.", TIP_UNSTABLE},
    {"object|idletime", run_idletime, 3, INSPECTOR, SUBCOMMAND_KEY("RO"), "2.2.3",
     "key", "Returns the seconds since the key was used, under any other policy.", TIP_UNSTABLE},
    {"object|refcount", run_refcount, 3, INSPECTOR, SUBCOMMAND_KEY("RO"), "2.2.3",
     "key", "Returns 1.", TIP_UNSTABLE},
    {"object|help", commands_help, 2, ANY_TIME | IN_KEYSPACE, NO_KEYS, "6.2.0", "", HELP_SUMMARY},
    {NULL},
}};
/* clang-format on */
