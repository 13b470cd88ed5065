/* Frees memory without losing data, in steps that each take some tens of microseconds: flushed
 * stores, keys that are due, and the holes in sparse slabs. Each function returns whether it found
 * anything to do, and tells the budget if a snapshot held it back. No command may be running. */
#ifndef KEYSPACE_RECLAIM_H
#define KEYSPACE_RECLAIM_H

#include "keyspace/keyspace.h"

bool reclaim_flushed(struct keyspace *keyspace);
bool reclaim_expired(struct keyspace *keyspace);

/* Watches that have ended, and then flushed stores. */
bool reclaim_dropped(struct keyspace *keyspace);

/* See memory_is_fragmented. */
bool reclaim_holes(struct keyspace *keyspace, bool urgent);

/* The store whose next expiry may be the soonest, or NULL. */
struct store *reclaim_soonest_store(const struct keyspace *keyspace);

#endif
