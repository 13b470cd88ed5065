/* The bytes of a snapshot's records, for those who write one. Each function returns how many. */
#ifndef PERSISTENCE_RDB_SPELLING_H
#define PERSISTENCE_RDB_SPELLING_H

#include <endian.h>

#include "persistence/rdb.h"

enum {
    RDB_MAX_LENGTH_SIZE = 5, /* of those that are written, which fit 32 bits */
    RDB_MAX_HEADER_SIZE = 256,
    /* Of what the other functions write. */
    RDB_MAX_SPELLING_SIZE = 32,
};

/* The database that the next key is for, and those whose size has been given. */
struct rdb_selection {
    size_t database; /* SIZE_MAX at first */
    bool hinted[SETTINGS_MAX_DATABASES];
};

size_t rdb_spell_header(char *out, int64_t now_ms, const struct rdb_label *label);

/* All of an auxiliary field but its value. The name is short. */
size_t rdb_spell_field(char *out, const char *name, size_t value_size);

/* For a key whose database is not the selected one. */
size_t rdb_spell_selection(char *out, struct rdb_selection *selection,
                           const struct store_summary *store);

/* What comes before a key's name. */
static inline size_t rdb_spell_key_start(char *out, int64_t expiry)
{
    size_t size = 0;
    if (expiry != NO_EXPIRY) {
        out[size++] = (char)RDB_EXPIRY_MS;
        memcpy(out + size, &(uint64_t){htole64((uint64_t)expiry)}, sizeof(uint64_t));
        size += sizeof(uint64_t);
    }
    out[size++] = RDB_STRING;
    return size;
}

/* The longest spelling, which will do for any length. */
static inline size_t rdb_spell_long_length(char *out, size_t length)
{
    out[0] = (char)RDB_LENGTH_32;
    memcpy(out + 1, &(uint32_t){htobe32((uint32_t)length)}, sizeof(uint32_t));
    return RDB_MAX_LENGTH_SIZE;
}

static inline size_t rdb_spell_length(char *out, size_t length)
{
    if (length < RDB_LENGTH_14) {
        out[0] = (char)length;
        return 1;
    }
    if (length >> 8 < RDB_LENGTH_14) {
        out[0] = (char)(RDB_LENGTH_14 | length >> 8);
        out[1] = (char)length;
        return 2;
    }
    return rdb_spell_long_length(out, length);
}

#endif
