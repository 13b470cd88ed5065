#include <inttypes.h>

#include "keyspace/access.h"
#include "keyspace/changes.h"
#include "keyspace/lookup.h"
#include "persistence/crc64.h"
#include "persistence/rdb.h"
#include "persistence/rdb_input.h"

enum {
    HEADER_SIZE = sizeof RDB_MAGIC "0010" - 1,
    BATCH_KEYS = 64,
    SHOWN_KEY_SIZE = 128,
};

/* A key that has been read, and waits for its batch to be prefetched. */
struct pending {
    struct rdb_string key;
    struct rdb_string value;
    size_t offset;
    int64_t expiry;
    int64_t idle_seconds; /* or -1 */
    int frequency;        /* or -1 */
};

static const struct pending unmarked = {.expiry = NO_EXPIRY, .idle_seconds = -1, .frequency = -1};

struct reader {
    struct rdb_input input;
    struct mapping *mapping;
    struct keyspace *keyspace;
    struct database *database;
    bool keeps_due;
    struct rdb_summary *summary;
    struct problem *problem;
    struct resp_writer key_text;
    struct resp_writer value_text;
    struct pending next;
    struct pending batch[BATCH_KEYS];
    size_t count;
};

static bool damaged(const struct reader *reader, size_t offset, const char *damage)
{
    return problem_set(reader->problem, "damaged at offset %zu: %s", offset, damage);
}

static bool insert(struct reader *reader, const struct pending *pending)
{
    struct keyspace *keyspace = reader->keyspace;
    if (pending->expiry != NO_EXPIRY && pending->expiry < keyspace->now_ms && !reader->keeps_due) {
        reader->summary->expired++;
        return true;
    }
    struct levee_bytes key;
    struct levee_bytes value;
    if (!rdb_decode(&pending->key, &reader->key_text, &key) ||
        !rdb_decode(&pending->value, &reader->value_text, &value))
        return reader->key_text.failed || reader->value_text.failed
                   ? problem_set(reader->problem, "out of memory")
                   : damaged(reader, pending->offset, "a compressed string is not well formed");
    if (key.size > ENTRY_MAX_KEY_SIZE || value.size > ENTRY_MAX_VALUE_SIZE)
        return problem_set(
            reader->problem,
            "key '%.*s' at offset %zu is too large: keys may have 1 MiB, and values under 4 GiB",
            TEXT_UP_TO(key, SHOWN_KEY_SIZE), pending->offset);
    struct place place = keyspace_peek(keyspace, reader->database, key);
    if (place.entry)
        return damaged(reader, pending->offset, "a key appears twice");
    keyspace_set(keyspace, &place, (struct value){value}, pending->expiry);
    if (keyspace->shortage.met)
        return problem_set(reader->problem, "out of memory");
    if (pending->idle_seconds >= 0)
        access_restore_idle_time(keyspace, &place, (uint64_t)pending->idle_seconds);
    if (pending->frequency >= 0)
        access_restore_frequency(keyspace, &place, (uint8_t)pending->frequency);
    reader->summary->keys++;
    return true;
}

static bool insert_batch(struct reader *reader)
{
    struct levee_bytes keys[BATCH_KEYS];
    size_t plain = 0;
    for (size_t i = 0; i < reader->count; i++) {
        if (reader->batch[i].key.form == RDB_PLAIN)
            keys[plain++] = reader->batch[i].key.stored;
    }
    keyspace_prefetch(reader->database, keys, plain, NULL);
    for (size_t i = 0; i < reader->count; i++) {
        mapping_move(reader->mapping, reader->batch[i].offset);
        if (!insert(reader, &reader->batch[i]))
            return false;
    }
    reader->count = 0;
    return true;
}

static bool read_key(struct reader *reader, size_t offset)
{
    struct pending *next = &reader->next;
    next->offset = offset;
    next->key = rdb_take_string(&reader->input);
    next->value = rdb_take_string(&reader->input);
    if (!reader->input.damage)
        reader->batch[reader->count++] = *next;
    *next = unmarked;
    bool has_room = reader->count < BATCH_KEYS &&
                    reader->input.offset - reader->batch[0].offset < MAPPING_WINDOW;
    return has_room || insert_batch(reader);
}

static bool read_selection(struct reader *reader)
{
    uint64_t index = rdb_take_length(&reader->input);
    if (index >= reader->keyspace->database_count)
        return problem_set(reader->problem,
                           "it uses database %" PRIu64 " (offset %zu); raise --databases", index,
                           reader->input.offset);
    bool inserted = insert_batch(reader);
    reader->database = &reader->keyspace->databases[index];
    return inserted;
}

static bool refuse_type(struct reader *reader, uint64_t type, size_t offset)
{
    /* By type number. Most types have had several encodings. */
    static const char *const names[] = {
        "string", "list",   "set", "zset",   "hash", "zset", "module", "module", NULL,
        "hash",   "list",   "set", "zset",   "hash", "list", "stream", "hash",   "zset",
        "list",   "stream", "set", "stream", "hash", "hash", "hash",   "hash"};
    if (type >= COUNT_OF(names) || !names[type])
        return damaged(reader, offset, "a record has no known type");
    struct rdb_string stored = rdb_take_string(&reader->input);
    struct levee_bytes key;
    if (reader->input.damage || !rdb_decode(&stored, &reader->key_text, &key))
        return damaged(reader, offset, "a key is not well formed");
    return problem_set(
        reader->problem,
        "key '%.*s' (database %zu, offset %zu) is a %s, and Levee holds only strings",
        TEXT_UP_TO(key, SHOWN_KEY_SIZE), reader->database->index, offset, names[type]);
}

static void skip_lengths(struct rdb_input *input, int count)
{
    while (count-- > 0)
        rdb_take_length(input);
}

static int64_t positive(int64_t expiry)
{
    return expiry > 0 ? expiry : 1;
}

/* Damage is left for the caller to find in the input. */
static bool read_record(struct reader *reader, uint64_t opcode, size_t offset)
{
    struct rdb_input *input = &reader->input;
    switch (opcode) {
    case RDB_STRING:
        return read_key(reader, offset);
    case RDB_SELECT:
        return read_selection(reader);
    case RDB_EXPIRY_MS:
        reader->next.expiry = positive((int64_t)rdb_take_little_endian(input, 8));
        return true;
    case RDB_EXPIRY_SECONDS:
        reader->next.expiry = positive((int32_t)rdb_take_little_endian(input, 4) * MS_PER_SECOND);
        return true;
    case RDB_IDLE_TIME:
        reader->next.idle_seconds = (int64_t)size_min(rdb_take_length(input), INT32_MAX);
        return true;
    case RDB_FREQUENCY:
        reader->next.frequency = (int)rdb_take_little_endian(input, 1);
        return true;
    case RDB_AUXILIARY:
        rdb_take_string(input);
        rdb_take_string(input);
        return true;
    case RDB_SIZE_HINT:
    case RDB_SLOT_INFO:
        skip_lengths(input, opcode == RDB_SIZE_HINT ? 2 : 3);
        return true;
    case RDB_FUNCTION:
    case RDB_EARLY_FUNCTION:
    case RDB_MODULE_DATA:
        return problem_set(reader->problem, "it has %s at offset %zu, and Levee holds only strings",
                           opcode == RDB_MODULE_DATA ? "a module's data" : "a function library",
                           offset);
    default:
        return refuse_type(reader, opcode, offset);
    }
}

/* 0 after a failure. */
static int read_version(struct reader *reader)
{
    struct resp_string file = reader->input.file;
    int version = 0;
    if (file.size >= HEADER_SIZE && memcmp(file.data, "VALKEY", strlen("VALKEY")) == 0)
        return problem_set(reader->problem,
                           "its format version, from Valkey 9 or later, is too new");
    if (file.size < HEADER_SIZE || memcmp(file.data, RDB_MAGIC, strlen(RDB_MAGIC)) != 0)
        return damaged(reader, 0, "it does not start as a snapshot does");
    for (size_t i = strlen(RDB_MAGIC); i < HEADER_SIZE; i++) {
        if (file.data[i] < '0' || file.data[i] > '9')
            return damaged(reader, i, "the version is not a number");
        version = 10 * version + (file.data[i] - '0');
    }
    if (version < 1 || version > RDB_NEWEST_VERSION)
        return problem_set(reader->problem,
                           "its format version is %d, and Levee reads 1 to %d (Redis 7.4)", version,
                           RDB_NEWEST_VERSION);
    reader->input.offset = HEADER_SIZE;
    return version;
}

static bool verify_checksum(struct reader *reader)
{
    struct rdb_input *input = &reader->input;
    size_t end = input->offset;
    uint64_t stored = rdb_take_little_endian(input, sizeof stored);
    if (input->damage)
        return damaged(reader, end, input->damage);
    /* What Redis writes under `rdbchecksum no`. */
    if (stored == 0)
        return true;
    struct crc64 crc;
    crc64_init(&crc);
    for (size_t offset = 0; offset < end; offset += MAPPING_WINDOW) {
        mapping_move(reader->mapping, offset);
        crc64_add(&crc, input->file.data + offset, size_min(end - offset, MAPPING_WINDOW));
    }
    return crc.value == stored ||
           damaged(reader, end, "the checksum there does not match what comes before it");
}

static bool read_records(struct reader *reader)
{
    struct rdb_input *input = &reader->input;
    for (;;) {
        size_t offset = input->offset;
        uint64_t opcode = rdb_take_little_endian(input, 1);
        if (opcode == RDB_END)
            return insert_batch(reader);
        if (!read_record(reader, opcode, offset))
            return false;
        if (input->damage)
            return damaged(reader, offset, input->damage);
    }
}

bool rdb_read(struct keyspace *keyspace, struct mapping *file, bool as_log_base,
              struct rdb_summary *summary, struct problem *problem)
{
    struct reader reader = {{file->bytes}, file,    keyspace, &keyspace->databases[0],
                            as_log_base,   summary, problem,  .next = unmarked};
    struct resp_memory memory = {memory_resize_scratch, NULL, keyspace->memory};
    resp_writer_init(&reader.key_text, &memory);
    resp_writer_init(&reader.value_text, &memory);
    *summary = (struct rdb_summary){0};
    int version = read_version(&reader);
    bool whole = version > 0 && read_records(&reader) &&
                 (version < RDB_CHECKSUM_VERSION || verify_checksum(&reader));
    summary->size = reader.input.offset;
    resp_writer_clear(&reader.key_text);
    resp_writer_clear(&reader.value_text);
    return whole;
}
