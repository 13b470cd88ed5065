/* Turns entries into the bytes of a snapshot: compresses them, sums them and writes them to a sink.
 * It is made and destroyed on the loop's thread, and in between may be used on another. */
#ifndef PERSISTENCE_RDB_WRITER_H
#define PERSISTENCE_RDB_WRITER_H

#include "keyspace/keyspace.h"
#include "persistence/rdb.h"
#include "persistence/sink.h"

struct rdb_writer;

/* Writes nothing to the sink yet. NULL if memory runs out. */
struct rdb_writer *rdb_writer_create(struct keyspace *keyspace, struct sink *sink,
                                     const struct rdb_label *label);

/* Databases may alternate. Does nothing after a failure. */
void rdb_writer_add(struct rdb_writer *writer, const struct store_summary *store,
                    const struct entry *entry);

/* Ends the snapshot and closes the sink. Returns 0 or an errno value. */
int rdb_writer_close(struct rdb_writer *writer);

/* These two are for any thread. The first failure is the one that is kept. */
void rdb_writer_fail(struct rdb_writer *writer, int error);
bool rdb_writer_has_failed(struct rdb_writer *writer);

/* Accepts NULL. */
void rdb_writer_destroy(struct rdb_writer *writer);

#endif
