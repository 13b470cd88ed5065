#include <inttypes.h>

#include "keyspace/access.h"
#include "keyspace/changes.h"
#include "keyspace/lookup.h"
#include "persistence/crc64.h"
#include "persistence/rdb.h"
#include "persistence/rdb_dialect.h"

enum {
    BATCH_KEYS = 64,
    SHOWN_KEY_SIZE = 128,
    /* Size hints are believed for one key in this many bytes of the file, so that tables which are
     * made ready for keys that never come take no more than the file does. */
    BYTES_PER_HINTED_KEY = 8,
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
    struct rdb_dialect dialect;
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
    size_t batch_bytes; /* once decoded */
    size_t summed;      /* bytes that `crc` has had */
    struct crc64 crc;
    size_t hinted_keys;
};

static bool damaged(const struct reader *reader, size_t offset, const char *damage)
{
    return problem_set(reader->problem, RDB_DAMAGED "%s" RDB_MEND, offset, damage);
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

/* Sums the file up to `end` while that part is still in cache. False if the server is to stop. */
static bool sum_up_to(struct reader *reader, size_t end)
{
    do {
        size_t size = size_min(end - reader->summed, MAPPING_WINDOW);
        crc64_add(&reader->crc, reader->input.file.data + reader->summed, size);
        reader->summed += size;
        if (!mapping_pause(reader->mapping, reader->summed))
            return problem_set(reader->problem, "interrupted");
    } while (reader->summed < end);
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
        if (!insert(reader, &reader->batch[i]))
            return false;
    }
    reader->count = reader->batch_bytes = 0;
    return sum_up_to(reader, reader->input.offset);
}

static bool read_key(struct reader *reader, size_t offset)
{
    struct pending *next = &reader->next;
    next->offset = offset;
    next->key = rdb_take_string(&reader->input);
    next->value = rdb_take_string(&reader->input);
    if (!reader->input.damage)
        reader->batch[reader->count++] = *next;
    reader->batch_bytes += next->key.size + next->value.size;
    *next = unmarked;
    bool has_room = reader->count < BATCH_KEYS && reader->batch_bytes < MAPPING_WINDOW;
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

static void read_size_hint(struct reader *reader)
{
    size_t credible = reader->input.file.size / BYTES_PER_HINTED_KEY - reader->hinted_keys;
    size_t keys = size_min(rdb_take_length(&reader->input), credible);
    rdb_take_length(&reader->input);
    struct store *store =
        keys > BATCH_KEYS ? keyspace_open_store(reader->keyspace, reader->database) : NULL;
    if (store)
        levee_table_expect(store->table, keys);
    reader->hinted_keys += keys;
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
        read_size_hint(reader);
        return true;
    case RDB_SLOT_INFO:
        skip_lengths(input, 3);
        return true;
    default:
        rdb_dialect_refuse(reader->dialect, input, (unsigned)opcode, reader->database->index,
                           &reader->key_text, reader->problem);
        return input->damage != NULL;
    }
}

static bool verify_checksum(struct reader *reader)
{
    struct rdb_input *input = &reader->input;
    size_t end = input->offset;
    uint64_t stored = rdb_take_little_endian(input, sizeof stored);
    if (input->damage)
        return damaged(reader, end, input->damage);
    /* Redis writes 0 under `rdbchecksum no`. */
    return stored == 0 || stored == reader->crc.value ||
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
    struct reader reader = {{file->bytes},           {0},         file,    keyspace,
                            &keyspace->databases[0], as_log_base, summary, problem,
                            .next = unmarked};
    struct resp_memory memory = {memory_resize_scratch, NULL, keyspace->memory};
    resp_writer_init(&reader.key_text, &memory);
    resp_writer_init(&reader.value_text, &memory);
    *summary = (struct rdb_summary){0};
    crc64_init(&reader.crc);
    reader.dialect = rdb_dialect_read(&reader.input, as_log_base);
    bool whole = (!reader.input.damage || damaged(&reader, 0, reader.input.damage)) &&
                 read_records(&reader) &&
                 (reader.dialect.version < RDB_CHECKSUM_VERSION || verify_checksum(&reader));
    summary->size = reader.input.offset;
    LIST_FOR_EACH(node, &keyspace->stores)
        levee_table_expect(CONTAINER_OF(node, struct store, node)->table, 0);
    resp_writer_clear(&reader.key_text);
    resp_writer_clear(&reader.value_text);
    return whole;
}
