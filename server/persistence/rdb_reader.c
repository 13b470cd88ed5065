#include "persistence/rdb_reader.h"

#include <inttypes.h>

#include "keyspace/access.h"
#include "keyspace/changes.h"
#include "keyspace/lookup.h"

enum {
    SHOWN_KEY_SIZE = 128,
    /* Size hints are believed for one key in this many bytes of a file, so that tables which are
     * made ready for keys that never come take no more than the file does. */
    BYTES_PER_HINTED_KEY = 8,
};

static const struct rdb_pending unmarked = {
    .expiry = NO_EXPIRY, .idle_seconds = -1, .frequency = -1};

/* These three return false. `offset` is in the input. */
static bool damaged(struct rdb_reader *reader, size_t offset, const char *damage)
{
    reader->outcome = RDB_BROKEN;
    return problem_set(reader->problem, RDB_DAMAGED "%s%s", reader->input.origin + offset, damage,
                       reader->origin == RDB_FROM_PRIMARY ? "" : RDB_MEND);
}

static bool unfit(struct rdb_reader *reader)
{
    reader->outcome = RDB_UNFIT;
    return false;
}

static bool out_of_memory(struct rdb_reader *reader)
{
    reader->outcome = RDB_NO_MEMORY;
    return problem_set(reader->problem, "out of memory");
}

static bool insert(struct rdb_reader *reader, const struct rdb_pending *pending)
{
    struct keyspace *keyspace = reader->keyspace;
    if (pending->expiry != NO_EXPIRY && pending->expiry < keyspace->now_ms &&
        reader->origin == RDB_FROM_SNAPSHOT && !reader->summary.position.id[0]) {
        reader->summary.expired++;
        return true;
    }
    struct levee_bytes key;
    struct levee_bytes value;
    if (!rdb_decode(&pending->key, &reader->key_text, &key) ||
        !rdb_decode(&pending->value, &reader->value_text, &value))
        return reader->key_text.failed || reader->value_text.failed
                   ? out_of_memory(reader)
                   : damaged(reader, pending->offset, "a compressed string is not well formed");
    if (key.size > ENTRY_MAX_KEY_SIZE || value.size > ENTRY_MAX_VALUE_SIZE)
        return problem_set(reader->problem,
                           "key '%.*s' at offset %zu is too large: keys may have 1 MiB, and values "
                           "under 4 GiB",
                           TEXT_UP_TO(key, SHOWN_KEY_SIZE),
                           reader->input.origin + pending->offset) ||
               unfit(reader);
    struct place place = keyspace_peek(keyspace, reader->database, key);
    if (place.entry)
        return damaged(reader, pending->offset, "a key appears twice");
    keyspace_set(keyspace, &place, (struct value){value}, pending->expiry);
    if (keyspace->shortage.met)
        return out_of_memory(reader);
    if (pending->idle_seconds >= 0)
        access_restore_idle_time(keyspace, &place, (uint64_t)pending->idle_seconds);
    if (pending->frequency >= 0)
        access_restore_frequency(keyspace, &place, (uint8_t)pending->frequency);
    reader->summary.keys++;
    return true;
}

/* Sums the file up to `end` while that part is still in cache. False if the server is to stop. */
static bool sum_up_to(struct rdb_reader *reader, size_t end)
{
    do {
        size_t size = size_min(end - reader->summed, MAPPING_WINDOW);
        crc64_add(&reader->crc, reader->input.file.data + reader->summed, size);
        reader->summed += size;
        if (reader->mapping && !mapping_pause(reader->mapping, reader->summed))
            return problem_set(reader->problem, "interrupted") || unfit(reader);
    } while (reader->summed < end);
    return true;
}

static bool insert_batch(struct rdb_reader *reader)
{
    struct levee_bytes keys[RDB_BATCH_KEYS];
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

static bool read_key(struct rdb_reader *reader, size_t offset)
{
    struct rdb_pending *next = &reader->next;
    next->offset = offset;
    next->key = rdb_take_string(&reader->input);
    next->value = rdb_take_string(&reader->input);
    if (reader->input.damage)
        return true;
    reader->batch[reader->count++] = *next;
    reader->batch_bytes += next->key.size + next->value.size;
    reader->decoded += next->key.size + next->value.size;
    *next = unmarked;
    bool has_room = reader->count < RDB_BATCH_KEYS && reader->batch_bytes < MAPPING_WINDOW;
    return has_room || insert_batch(reader);
}

static bool read_selection(struct rdb_reader *reader)
{
    uint64_t index = rdb_take_length(&reader->input);
    if (reader->input.damage)
        return true;
    if (index >= reader->keyspace->database_count)
        return problem_set(reader->problem,
                           "it uses database %" PRIu64 " (offset %zu); raise --databases", index,
                           reader->input.origin + reader->input.offset) ||
               unfit(reader);
    bool inserted = insert_batch(reader);
    reader->database = &reader->keyspace->databases[index];
    return inserted;
}

static void read_size_hint(struct rdb_reader *reader)
{
    size_t keys = size_min(rdb_take_length(&reader->input), reader->credible_keys);
    rdb_take_length(&reader->input);
    if (reader->input.damage)
        return;
    struct store *store =
        keys > RDB_BATCH_KEYS ? keyspace_open_store(reader->keyspace, reader->database) : NULL;
    if (store)
        levee_table_expect(store->table, keys);
    reader->credible_keys -= keys;
}

/* Redis and Levee write the three in this order. One that makes no sense leaves no position. */
static void read_position(struct rdb_reader *reader, struct resp_string name,
                          const struct rdb_string *stored)
{
    struct stream_position *position = &reader->summary.position;
    struct levee_bytes bytes = {"", 0};
    if (stored->size <= STREAM_ID_SIZE && !rdb_decode(stored, &reader->value_text, &bytes))
        bytes.size = 0;
    struct resp_string value = {bytes.data, bytes.size};
    int64_t number;
    bool is_number =
        resp_parse_integer(value, &number) && number >= 0 && number <= STREAM_MAX_OFFSET;
    if (text_is(name, "repl-stream-db")) {
        position->database = is_number ? (size_t)number : SIZE_MAX;
    } else if (text_is(name, "repl-id") && stream_id_is_valid(value)) {
        memcpy(reader->id, value.data, value.size);
    } else if (text_is(name, "repl-offset") && is_number &&
               position->database < reader->keyspace->database_count &&
               reader->origin != RDB_FROM_LOG && reader->summary.expired == 0) {
        memcpy(position->id, reader->id, sizeof reader->id);
        position->offset = (uint64_t)number;
    }
}

static bool read_field(struct rdb_reader *reader, size_t offset)
{
    struct rdb_string stored_name = rdb_take_string(&reader->input);
    struct rdb_string value = rdb_take_string(&reader->input);
    struct resp_string name = {stored_name.stored.data, stored_name.stored.size};
    if (reader->input.damage)
        return true;
    if (text_starts_with(name, "repl-") && reader->summary.keys + reader->count == 0)
        read_position(reader, name, &value);
    if (!reader->stream || !text_is(name, RDB_STREAM_FIELD))
        return true;
    resp_write_raw(reader->stream, value.stored.data, value.stored.size);
    if (value.form != RDB_PLAIN || reader->stream->failed == RESP_OVER_LIMIT)
        return damaged(reader, offset, "it brings writes that were not asked for");
    return !reader->stream->failed || out_of_memory(reader);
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
static bool read_record(struct rdb_reader *reader, uint64_t opcode, size_t offset)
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
        return read_field(reader, offset);
    case RDB_SIZE_HINT:
        read_size_hint(reader);
        return true;
    case RDB_SLOT_INFO:
        skip_lengths(input, 3);
        return true;
    default:
        rdb_dialect_refuse(reader->dialect, input, (unsigned)opcode, reader->database->index,
                           &reader->key_text, reader->problem);
        return input->damage || unfit(reader);
    }
}

static bool read_end(struct rdb_reader *reader)
{
    struct rdb_input *input = &reader->input;
    size_t end = input->offset;
    if (!insert_batch(reader))
        return false;
    bool is_summed = reader->dialect.version >= RDB_CHECKSUM_VERSION;
    uint64_t stored = is_summed ? rdb_take_little_endian(input, sizeof stored) : 0;
    if (input->damage)
        return damaged(reader, end, input->damage);
    reader->outcome = RDB_WHOLE;
    /* Redis writes 0 under `rdbchecksum no`. */
    return stored == 0 || stored == reader->crc.value ||
           damaged(reader, end, "the checksum there does not match what comes before it");
}

/* The record at `offset` is left for the next call. Returns false. */
static bool pause_at(struct rdb_reader *reader, size_t offset)
{
    reader->input = (struct rdb_input){reader->input.file, offset, .origin = reader->input.origin};
    insert_batch(reader);
    return false;
}

/* False once there is an outcome, or it is time to pause. */
static bool read_next(struct rdb_reader *reader, bool more_may_come)
{
    struct rdb_input *input = &reader->input;
    size_t offset = input->offset;
    uint64_t opcode = rdb_take_little_endian(input, 1);
    bool lacks_checksum = opcode == RDB_END && input->file.size - input->offset < sizeof(uint64_t);
    if (more_may_come && (lacks_checksum || reader->decoded >= MAPPING_WINDOW))
        return pause_at(reader, offset);
    if (opcode == RDB_END) {
        read_end(reader);
        return false;
    }
    if (!read_record(reader, opcode, offset))
        return false;
    if (input->ran_out && more_may_come)
        return pause_at(reader, offset);
    return !input->damage || damaged(reader, offset, input->damage);
}

void rdb_reader_begin(struct rdb_reader *reader)
{
    reader->outcome = RDB_UNFINISHED;
    reader->database = &reader->keyspace->databases[0];
    reader->memory = (struct resp_memory){memory_resize_scratch, NULL, reader->keyspace->memory};
    reader->next = unmarked;
    resp_writer_init(&reader->key_text, &reader->memory);
    resp_writer_init(&reader->value_text, &reader->memory);
    crc64_init(&reader->crc);
}

enum rdb_outcome rdb_reader_feed(struct rdb_reader *reader, struct resp_string bytes,
                                 bool more_may_come)
{
    struct rdb_input *input = &reader->input;
    *input = (struct rdb_input){bytes, .origin = reader->summary.size};
    reader->summed = reader->decoded = 0;
    if (reader->summary.size == 0)
        reader->dialect = rdb_dialect_read(input, reader->origin);
    if (input->damage && !(input->ran_out && more_may_come))
        damaged(reader, 0, input->damage);
    for (bool goes_on = !input->damage; goes_on;)
        goes_on = read_next(reader, more_may_come);
    reader->summary.size += input->offset;
    return reader->outcome;
}

void rdb_reader_end(struct rdb_reader *reader)
{
    LIST_FOR_EACH(node, &reader->keyspace->stores)
        levee_table_expect(CONTAINER_OF(node, struct store, node)->table, 0);
    resp_writer_clear(&reader->key_text);
    resp_writer_clear(&reader->value_text);
}

bool rdb_read(struct keyspace *keyspace, struct mapping *file, bool as_log_base,
              struct rdb_summary *summary, struct problem *problem)
{
    struct rdb_reader reader = {keyspace, as_log_base ? RDB_FROM_LOG : RDB_FROM_SNAPSHOT, problem,
                                file->bytes.size / BYTES_PER_HINTED_KEY, .mapping = file};
    rdb_reader_begin(&reader);
    bool whole = rdb_reader_feed(&reader, file->bytes, false) == RDB_WHOLE;
    rdb_reader_end(&reader);
    *summary = reader.summary;
    return whole;
}
