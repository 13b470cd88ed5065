/* A snapshot of the data as it is at one moment, written while the server goes on.
 *
 * The loop copies entries (keyspace/capture.h) into chunks, and a worker writes those to a sink.
 * Large values are held, not copied. The chunks are the snapshot's buffer, which the budget bounds.
 * The walk fills only a part of it, so on a slow sink the walk waits first, and then writers do. */
#ifndef PERSISTENCE_SNAPSHOT_H
#define PERSISTENCE_SNAPSHOT_H

#include "keyspace/capture.h"
#include "persistence/rdb.h"
#include "persistence/rdb_writer.h"
#include "persistence/worker.h"

struct snapshot {
    /* Called once, from worker_collect, with 0 or an errno value. It may free the snapshot. */
    void (*on_end)(struct snapshot *snapshot, int error);
    struct worker *worker;
    struct rdb_writer *writer;
    struct capture capture;
    struct chunk *filling; /* or NULL */
    size_t backlog;        /* bytes that were taken and are not yet written, large values too */
    bool closing;          /* every chunk is with the worker */
    struct task close;
    int error;
};

/* `on_end` and `worker` must be set, and no change may wait for its commit. Any other snapshot must
 * have ended or been cancelled. False if memory runs out; the sink is then untouched. */
bool snapshot_begin(struct snapshot *snapshot, struct keyspace *keyspace, struct sink *sink,
                    const struct rdb_label *label);

/* Walks on for a fraction of a millisecond. Returns whether it could go on at once. Otherwise call
 * it again when the worker has finished a task. No command may be running. */
bool snapshot_advance(struct snapshot *snapshot);

/* Makes it end soon with that error, unless its sink is closing already. */
void snapshot_cancel(struct snapshot *snapshot, int error);

/* Writes one on the caller's thread, while nothing changes. Returns 0 or an errno value. */
int snapshot_write_now(struct keyspace *keyspace, struct sink *sink, const struct rdb_label *label);

/* The same, as if there were no keys. */
int snapshot_write_empty(struct keyspace *keyspace, struct sink *sink);

#endif
