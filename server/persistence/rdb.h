/* Redis's snapshot format, for string keys. */
#ifndef PERSISTENCE_RDB_H
#define PERSISTENCE_RDB_H

#include <endian.h>

#include "keyspace/keyspace.h"
#include "persistence/mapping.h"

#define RDB_MAGIC "REDIS"

/* The format of a problem with any data file starts with the first, and ends with the second. */
#define RDB_DAMAGED "damaged at offset %zu: "
#define RDB_MEND "; repair the file, restore a backup, or move it away"
#define RDB_GIVE_MEMORY "give the server more memory (ulimit -v and -d, or the container's limit)"

enum {
    RDB_WRITTEN_VERSION = 10, /* Redis 7.0 */
    RDB_CHECKSUM_VERSION = 5,
    RDB_NEWEST_REDIS_VERSION = 14,  /* Redis 8.8 */
    RDB_NEWEST_VALKEY_VERSION = 80, /* Valkey 9.1 */
    RDB_MAX_LENGTH_SIZE = 5,        /* of those that are written, which fit 32 bits */
};

/* The byte that starts each record. Lower numbers are data types. */
enum rdb_opcode {
    RDB_STRING = 0,
    RDB_KEY_METADATA = 243, /* in Redis */
    RDB_SLOT_IMPORT = 243,  /* in Valkey */
    RDB_SLOT_INFO,
    RDB_FUNCTION,
    RDB_EARLY_FUNCTION,
    RDB_MODULE_DATA,
    RDB_IDLE_TIME,
    RDB_FREQUENCY,
    RDB_AUXILIARY,
    RDB_SIZE_HINT,
    RDB_EXPIRY_MS,
    RDB_EXPIRY_SECONDS,
    RDB_SELECT,
    RDB_END,
};

/* The first byte of a length, or of a string. Below RDB_LENGTH_14 it is the length itself. */
enum rdb_prefix {
    RDB_LENGTH_14 = 0x40,
    RDB_LENGTH_32 = 0x80,
    RDB_LENGTH_64 = 0x81,
    RDB_INTEGER_8 = 0xc0,
    RDB_INTEGER_16,
    RDB_INTEGER_32,
    RDB_COMPRESSED,
};

/* Returns the bytes that it takes. */
static inline size_t rdb_spell_length(char out[RDB_MAX_LENGTH_SIZE], size_t length)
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
    out[0] = (char)RDB_LENGTH_32;
    memcpy(out + 1, &(uint32_t){htobe32((uint32_t)length)}, sizeof(uint32_t));
    return RDB_MAX_LENGTH_SIZE;
}

struct rdb_summary {
    size_t size; /* of the snapshot, which commands may follow */
    uint64_t keys;
    uint64_t expired;
};

/* Adds the keys of the snapshot that `file` starts with. A log's base keeps keys that are due,
 * since the log may go on to extend them. The keyspace must be loading. A version newer than
 * any known is read as far as it is understood. */
bool rdb_read(struct keyspace *keyspace, struct mapping *file, bool as_log_base,
              struct rdb_summary *summary, struct problem *problem);

#endif
