/* Runs one file of the append-only log: a snapshot, commands, or one and then the other. */
#ifndef PERSISTENCE_REPLAY_H
#define PERSISTENCE_REPLAY_H

#include "dispatch/service.h"
#include "persistence/rdb_reader.h"

/* `*whole` becomes the size of the part that ran. It is less than the file's if that ends in a torn
 * command, an unfinished transaction, or zeros. A length that damage has made too large looks the
 * same. Anything else that is wrong is a failure. The keyspace must be loading. */
bool replay_file(struct service *service, struct mapping *mapping, size_t *whole,
                 struct rdb_summary *summary, struct problem *problem);

#endif
