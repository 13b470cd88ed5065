/* Puts aside what must no longer be loaded, without losing it. */
#ifndef PERSISTENCE_SALVAGE_H
#define PERSISTENCE_SALVAGE_H

#include "persistence/aof_folder.h"
#include "persistence/loading.h"

/* Copies the file from `offset` on to a new one beside it, durably, and sets `*copy` to its name.
 * That is empty if the bytes are all zero. Returns 0 or an errno value, which is ECANCELED if the
 * server is to stop. */
int salvage_tail(const char *path, size_t offset, struct loading *loading, struct path *copy);

/* Once there is a manifest, the single log file of Redis 6 is stale, and must not be what a later
 * start finds. One that was just `taken_in` moves to the log's folder, and goes with the next
 * rewrite. Any other is renamed. */
void salvage_retire_single_file(const struct aof_folder *folder, const struct log *log,
                                bool taken_in);

#endif
