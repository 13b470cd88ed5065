/* A snapshot that is written for replicas, into a spool that they share. It is made on the loop, a
 * step at a time, from a capture (keyspace/capture.h). Nothing is compressed, and no file is used.
 *
 * The walk waits for the slowest replica. Old values that writers hand over do not. */
#ifndef REPLICATION_FULL_SYNC_H
#define REPLICATION_FULL_SYNC_H

#include "keyspace/capture.h"
#include "persistence/crc64.h"
#include "persistence/rdb_spelling.h"
#include "replication/history.h"

enum sync_form {
    /* Its size comes first. That is not known beforehand, so it is a bound, and padding follows. */
    SYNC_SIZED,
    SYNC_MARKED, /* a marker comes first, and again at its end */
    /* Likewise, and it carries the writes that come meanwhile, so that they do not pile up here. */
    SYNC_CARRYING,
};

struct full_sync {
    struct history *history;
    enum sync_form form;
    size_t carrying_left;   /* bytes */
    uint64_t stream_offset; /* where the stream goes on after it */
    struct stream_position position;
    struct spool spool;
    bool is_walked;
    bool is_whole;

    struct capture capture;
    struct rdb_selection selection;
    struct crc64 crc;
    uint64_t summed;
    uint64_t padded_end;
    char marker[STREAM_ID_SIZE + 1];
    /* The entries that had been taken when the spool ended here, and those known to be sent. */
    uint64_t noted_end;
    size_t noted_entries;
    size_t sent_entries;
};

/* No commit may be pending, and no other snapshot be under way. NULL if memory runs out. */
struct full_sync *full_sync_begin(struct history *history, enum sync_form form,
                                  size_t carrying_limit);

/* Works for a fraction of a millisecond, and returns whether it did. It only `walks` once a turn.
 * No command may be running. */
bool full_sync_advance(struct full_sync *sync, bool walks);

/* Every replica has been sent what comes before `offset`. */
void full_sync_release(struct full_sync *sync, uint64_t offset);

/* Whether it is a replica that it waits for. */
bool full_sync_is_held_up(const struct full_sync *sync);

void full_sync_end(struct full_sync *sync);

#endif
