/* Redis's snapshot format, for string keys. */
#ifndef PERSISTENCE_RDB_H
#define PERSISTENCE_RDB_H

#include "dispatch/service.h"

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

/* A field by which a full sync brings a piece of the stream that follows it. Only Levee asks for
 * that, and no file has one. */
#define RDB_STREAM_FIELD "levee-stream"

/* What a snapshot says of itself. */
struct rdb_label {
    bool is_log_base;
    struct stream_position position;
};

#endif
