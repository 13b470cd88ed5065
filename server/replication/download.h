/* A full sync as a replica receives it. Its keys are read straight from the link into a keyspace of
 * their own, and take the place of the old ones in one step once all have come.
 *
 * Where memory cannot hold both, the old keys go first. The server then lacks its data (see struct
 * role) until a sync is whole, and leaves its files as they are. */
#ifndef REPLICATION_DOWNLOAD_H
#define REPLICATION_DOWNLOAD_H

#include "persistence/rdb_reader.h"
#include "replication/replicas.h"

struct download {
    struct replicas *replicas;
    struct stream_position position;
    char marker[STREAM_ID_SIZE + 1]; /* that ends it; or "" if it has a size */
    size_t size;
    size_t memory_limit;
    struct keyspace keyspace;
    struct rdb_reader reader;
};

/* For writes that wait for the snapshot: half of what the container or the machine has beyond the
 * memory for keys. */
size_t download_carrying_limit(const struct service *service);

/* `header` is the line that comes before the snapshot. `stream` gets the writes that it carries.
 * NULL, with the problem, if that line is wrong or memory runs out. */
struct download *download_begin(struct replicas *replicas, const struct stream_position *position,
                                struct resp_string header, struct resp_writer *stream,
                                struct problem *problem);

/* Does a turn's work, and sets how much of `input` it has used. `*has_work` says whether it could
 * do more with the same. Once it is whole, the server has the new data and stands at its position.
 * No command may be running. */
enum rdb_outcome download_feed(struct download *download, struct resp_string input, size_t *used,
                               bool *has_work);

void download_end(struct download *download);

#endif
