#include <endian.h>
#include <errno.h>
#include <lzf.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "dispatch/service.h"
#include "persistence/crc64.h"
#include "persistence/disk.h"
#include "persistence/rdb.h"

/* Syncing as it goes keeps the last sync from blocking the log's for long. */
#define SYNC_INTERVAL (32 * MIB)

enum {
    BUFFER_SIZE = 128 * 1024,
    /* Shorter strings seldom shrink, and compression must save the longer header. */
    MIN_COMPRESSED_SIZE = 33,
    MAX_COMPRESSED_SIZE = 4 * 1024 * 1024,
    MIN_SAVING = 8,
};

struct writer {
    int file;
    int error;
    bool compresses;
    size_t size;
    size_t unsynced;
    struct crc64 crc;
    char buffer[BUFFER_SIZE];
    char compressed[MAX_COMPRESSED_SIZE];
};

static void write_through(struct writer *writer, const char *data, size_t size)
{
    if (writer->error)
        return;
    crc64_add(&writer->crc, data, size);
    writer->error = disk_write(writer->file, data, size);
    writer->unsynced += size;
    if (writer->unsynced >= SYNC_INTERVAL && !writer->error) {
        writer->error = disk_sync(writer->file);
        writer->unsynced = 0;
    }
}

static void flush(struct writer *writer)
{
    write_through(writer, writer->buffer, writer->size);
    writer->size = 0;
}

static void put(struct writer *writer, const void *data, size_t size)
{
    if (writer->size + size > BUFFER_SIZE)
        flush(writer);
    if (size > BUFFER_SIZE) {
        write_through(writer, data, size);
    } else {
        memcpy(writer->buffer + writer->size, data, size);
        writer->size += size;
    }
}

static void put_byte(struct writer *writer, size_t byte)
{
    put(writer, &(unsigned char){(unsigned char)byte}, 1);
}

static void put_word(struct writer *writer, uint64_t word)
{
    put(writer, &(uint64_t){htole64(word)}, sizeof word);
}

/* No length here passes 32 bits. */
static void put_length(struct writer *writer, size_t length)
{
    if (length >> 8 >= RDB_LENGTH_14) {
        put_byte(writer, RDB_LENGTH_32);
        put(writer, &(uint32_t){htobe32((uint32_t)length)}, sizeof(uint32_t));
        return;
    }
    if (length >= RDB_LENGTH_14)
        put_byte(writer, RDB_LENGTH_14 | length >> 8);
    put_byte(writer, length);
}

static void put_string(struct writer *writer, struct levee_bytes string)
{
    size_t size = 0;
    if (writer->compresses && string.size >= MIN_COMPRESSED_SIZE &&
        string.size <= MAX_COMPRESSED_SIZE)
        size = lzf_compress(string.data, (unsigned)string.size, writer->compressed,
                            (unsigned)string.size - MIN_SAVING);
    if (size > 0) {
        put_byte(writer, RDB_COMPRESSED);
        put_length(writer, size);
    }
    put_length(writer, string.size);
    put(writer, size > 0 ? writer->compressed : string.data, size > 0 ? size : string.size);
}

static void put_auxiliary(struct writer *writer, const char *name, const char *value)
{
    put_byte(writer, RDB_AUXILIARY);
    put_string(writer, (struct levee_bytes){name, strlen(name)});
    put_string(writer, (struct levee_bytes){value, strlen(value)});
}

static void put_header(struct writer *writer, const struct keyspace *keyspace, bool as_log_base)
{
    char text[RESP_INTEGER_SIZE + 1] = "";
    put(writer, text, (size_t)snprintf(text, sizeof text, RDB_MAGIC "%04d", RDB_WRITTEN_VERSION));
    put_auxiliary(writer, "redis-ver", SERVICE_REDIS_VERSION);
    put_auxiliary(writer, "levee-ver", LEVEE_VERSION);
    text[resp_format_integer(text, keyspace->now_ms / MS_PER_SECOND)] = '\0';
    put_auxiliary(writer, "ctime", text);
    put_auxiliary(writer, "aof-base", as_log_base ? "1" : "0");
}

static void put_store(struct writer *writer, const struct store *store)
{
    uint32_t count = (uint32_t)store_count(store);
    put_byte(writer, RDB_SELECT);
    put_length(writer, store->database);
    put_byte(writer, RDB_SIZE_HINT);
    put_length(writer, count);
    put_length(writer, deadlines_count(&store->deadlines));
    for (uint32_t slot = 0; slot < count && !writer->error; slot++) {
        if (slot + STORE_PREFETCH_DISTANCE < count)
            __builtin_prefetch(store_entry(store, slot + STORE_PREFETCH_DISTANCE));
        const struct entry *entry = store_entry(store, slot);
        if (entry_expiry(entry) != NO_EXPIRY) {
            put_byte(writer, RDB_EXPIRY_MS);
            put_word(writer, (uint64_t)entry_expiry(entry));
        }
        put_byte(writer, RDB_STRING);
        put_string(writer, entry_key(entry));
        put_string(writer, entry_value(entry).bytes);
    }
}

int rdb_write(const struct keyspace *keyspace, int file, bool as_log_base)
{
    struct writer *writer = calloc(1, sizeof *writer);
    if (!writer)
        return ENOMEM;
    writer->file = file;
    writer->compresses = keyspace->settings->rdbcompression;
    crc64_init(&writer->crc);
    put_header(writer, keyspace, as_log_base);
    for (size_t i = 0; i < keyspace->database_count; i++) {
        if (store_count(keyspace->databases[i].store) > 0)
            put_store(writer, keyspace->databases[i].store);
    }
    put_byte(writer, RDB_END);
    flush(writer);
    put_word(writer, writer->crc.value);
    flush(writer);
    int error = writer->error;
    free(writer);
    return error;
}
