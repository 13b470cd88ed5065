/* Adds a snapshot's keys to a keyspace, which must be loading. A version newer than any known is
 * read as far as it is understood.
 *
 * Keys that are due are kept if something may follow that extends or deletes them: a log, or a
 * stream to replicas. */
#ifndef PERSISTENCE_RDB_READER_H
#define PERSISTENCE_RDB_READER_H

#include "persistence/crc64.h"
#include "persistence/mapping.h"
#include "persistence/rdb.h"
#include "persistence/rdb_dialect.h"

enum {
    RDB_BATCH_KEYS = 64
};

struct rdb_summary {
    size_t size; /* of the snapshot, which commands may follow */
    uint64_t keys;
    uint64_t expired;
    struct stream_position position;
};

/* Reads the snapshot that `file` starts with. */
bool rdb_read(struct keyspace *keyspace, struct mapping *file, bool as_log_base,
              struct rdb_summary *summary, struct problem *problem);

/* The rest is for one that comes in parts. */

enum rdb_outcome {
    RDB_WHOLE,
    RDB_UNFINISHED,
    RDB_BROKEN,
    RDB_UNFIT, /* it holds what this server cannot */
    RDB_NO_MEMORY,
};

/* A key that has been read, and waits for its batch to be prefetched. */
struct rdb_pending {
    struct rdb_string key;
    struct rdb_string value;
    size_t offset;
    int64_t expiry;
    int64_t idle_seconds; /* or -1 */
    int frequency;        /* or -1 */
};

struct rdb_reader {
    struct keyspace *keyspace;
    enum rdb_origin origin;
    struct problem *problem;
    size_t credible_keys;       /* that size hints may still make tables ready for */
    struct resp_writer *stream; /* gets what RDB_STREAM_FIELD brings; or NULL */
    struct mapping *mapping;    /* that hears of progress, or NULL */

    struct rdb_summary summary;
    enum rdb_outcome outcome;
    struct rdb_input input;
    struct rdb_dialect dialect;
    struct database *database;
    struct resp_memory memory;
    struct resp_writer key_text;
    struct resp_writer value_text;
    struct rdb_pending next;
    struct rdb_pending batch[RDB_BATCH_KEYS];
    size_t count;
    size_t batch_bytes; /* once decoded */
    size_t decoded;     /* from this input */
    char id[STREAM_ID_SIZE + 1];
    size_t summed; /* bytes of the input that `crc` has had */
    struct crc64 crc;
};

/* The fields before `summary` must be set, and the rest zero. It must not move afterwards. */
void rdb_reader_begin(struct rdb_reader *reader);

/* Reads whole records from `bytes`, which follow the `summary.size` that have been read. If more
 * may come, it also stops after a turn's worth. Call it again only while it is unfinished. */
enum rdb_outcome rdb_reader_feed(struct rdb_reader *reader, struct resp_string bytes,
                                 bool more_may_come);
void rdb_reader_end(struct rdb_reader *reader);

#endif
