#include "persistence/rdb_writer.h"

#include <endian.h>
#include <lzf.h>
#include <stdatomic.h>
#include <stdio.h>

#include "dispatch/service.h"
#include "persistence/crc64.h"
#include "persistence/rdb.h"
#include "persistence/rdb_spelling.h"

enum {
    BUFFER_SIZE = 128 * 1024,
    /* Shorter strings seldom shrink, and compression must save the longer header. */
    MIN_COMPRESSED_SIZE = 33,
    MAX_COMPRESSED_BITS = 22,
    MIN_SAVING = 8,
    /* A compressed string must be held whole, as its size comes first. It may take this share of
     * the limit on the snapshot's buffer. */
    PACKED_SHARE = 4,
    /* Failing to compress is dearer than all the rest. After this many failures in a row among
     * strings of about one size, only one in so many of them is tried. */
    MAX_MISSES = 8,
    RETRY_PERIOD = 32,
};

/* How many strings in a row were not compressed, by the number of bits in their size. */
struct misses {
    uint32_t by_size[MAX_COMPRESSED_BITS + 2];
};

struct rdb_writer {
    struct memory *memory;
    struct sink *sink;
    atomic_int error;
    struct rdb_selection selection;
    struct misses key_misses;
    struct misses value_misses;
    struct crc64 crc;
    size_t size;
    char buffer[BUFFER_SIZE];
    size_t packed_size; /* 0 if nothing is to be compressed */
    char packed[];
};

void rdb_writer_fail(struct rdb_writer *writer, int error)
{
    atomic_compare_exchange_strong(&writer->error, &(int){0}, error);
}

bool rdb_writer_has_failed(struct rdb_writer *writer)
{
    return atomic_load(&writer->error) != 0;
}

/* In pieces, so that a large value is summed while it is in cache, and can be given up. */
static void write_through(struct rdb_writer *writer, const char *data, size_t size)
{
    for (size_t done = 0; done < size && !rdb_writer_has_failed(writer); done += BUFFER_SIZE) {
        size_t piece = size_min(size - done, BUFFER_SIZE);
        crc64_add(&writer->crc, data + done, piece);
        rdb_writer_fail(writer, writer->sink->write(writer->sink, data + done, piece));
    }
}

static void flush(struct rdb_writer *writer)
{
    write_through(writer, writer->buffer, writer->size);
    writer->size = 0;
}

/* Fills the buffer first, so that every write but the last is of whole pages. */
static void put_across(struct rdb_writer *writer, const char *data, size_t size)
{
    size_t head = BUFFER_SIZE - writer->size;
    size_t tail = (size - head) % BUFFER_SIZE;
    memcpy(writer->buffer + writer->size, data, head);
    write_through(writer, writer->buffer, BUFFER_SIZE);
    write_through(writer, data + head, size - head - tail);
    memcpy(writer->buffer, data + size - tail, tail);
    writer->size = tail;
}

static inline void put(struct rdb_writer *writer, const void *data, size_t size)
{
    if (size > BUFFER_SIZE - writer->size) {
        put_across(writer, data, size);
    } else {
        memcpy(writer->buffer + writer->size, data, size);
        writer->size += size;
    }
}

static void put_byte(struct rdb_writer *writer, size_t byte)
{
    put(writer, &(unsigned char){(unsigned char)byte}, 1);
}

static void put_word(struct rdb_writer *writer, uint64_t word)
{
    put(writer, &(uint64_t){htole64(word)}, sizeof word);
}

static void put_length(struct rdb_writer *writer, size_t length)
{
    char spelling[RDB_MAX_LENGTH_SIZE];
    put(writer, spelling, rdb_spell_length(spelling, length));
}

/* Returns the size of the result, or 0 if the string is to stay as it is. */
static size_t compress(struct rdb_writer *writer, struct levee_bytes string, struct misses *misses)
{
    if (writer->packed_size == 0 || string.size < MIN_COMPRESSED_SIZE ||
        string.size > 1 << MAX_COMPRESSED_BITS)
        return 0;
    uint32_t *count = &misses->by_size[32 - __builtin_clz((unsigned)string.size)];
    size_t size = 0;
    if (*count < MAX_MISSES || *count % RETRY_PERIOD == 0)
        size = lzf_compress(string.data, (unsigned)string.size, writer->packed,
                            (unsigned)size_min(string.size - MIN_SAVING, writer->packed_size));
    *count = size > 0 ? 0 : *count + 1;
    return size;
}

static void put_plain(struct rdb_writer *writer, struct levee_bytes string)
{
    put_length(writer, string.size);
    put(writer, string.data, string.size);
}

static void put_string(struct rdb_writer *writer, struct levee_bytes string, struct misses *misses)
{
    size_t size = compress(writer, string, misses);
    if (size == 0) {
        put_plain(writer, string);
        return;
    }
    put_byte(writer, RDB_COMPRESSED);
    put_length(writer, size);
    put_length(writer, string.size);
    put(writer, writer->packed, size);
}

struct rdb_writer *rdb_writer_create(struct keyspace *keyspace, struct sink *sink,
                                     const struct rdb_label *label)
{
    struct memory *memory = keyspace->memory;
    size_t packed_size = keyspace->settings->rdbcompression
                             ? size_min(budget_snapshot_limit(&memory->budget) / PACKED_SHARE,
                                        1 << MAX_COMPRESSED_BITS)
                             : 0;
    struct rdb_writer *writer =
        memory_allocate_zeroed(memory, MEMORY_SAVING, sizeof *writer + packed_size);
    if (!writer)
        return NULL;
    writer->memory = memory;
    writer->sink = sink;
    atomic_init(&writer->error, 0);
    writer->selection.database = SIZE_MAX;
    writer->packed_size = packed_size;
    crc64_init(&writer->crc);
    writer->size = rdb_spell_header(writer->buffer, keyspace->now_ms, label);
    return writer;
}

void rdb_writer_add(struct rdb_writer *writer, const struct store_summary *store,
                    const struct entry *entry)
{
    if (rdb_writer_has_failed(writer))
        return;
    char start[RDB_MAX_SPELLING_SIZE];
    if (store->database != writer->selection.database)
        put(writer, start, rdb_spell_selection(start, &writer->selection, store));
    put(writer, start, rdb_spell_key_start(start, entry_expiry(entry)));
    put_string(writer, entry_key(entry), &writer->key_misses);
    put_string(writer, entry_value(entry).bytes, &writer->value_misses);
}

int rdb_writer_close(struct rdb_writer *writer)
{
    put_byte(writer, RDB_END);
    flush(writer);
    put_word(writer, writer->crc.value);
    flush(writer);
    return writer->sink->close(writer->sink, atomic_load(&writer->error));
}

void rdb_writer_destroy(struct rdb_writer *writer)
{
    if (writer)
        memory_release(writer->memory, MEMORY_SAVING, writer, sizeof *writer + writer->packed_size);
}
