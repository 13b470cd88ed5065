/* Every change to data is made here: recorded in the undo log if that is open, counted for the
 * key's watchers, and told to the observer.
 *
 * A change that finds no memory, or must wait for a snapshot (capture.h), sets the keyspace's
 * `shortage`. With the undo log closed, it has then changed nothing. With it open, the caller must
 * undo what came since its unit began. */
#ifndef KEYSPACE_CHANGES_H
#define KEYSPACE_CHANGES_H

#include "keyspace/keyspace.h"

/* The database's store, made if need be. NULL if memory or entropy runs out. */
struct store *keyspace_open_store(struct keyspace *keyspace, struct database *database);

/* The value must not be the key's own. If it is in a blob, that is shared. */
void keyspace_set(struct keyspace *keyspace, struct place *place, struct value value,
                  int64_t expiry);

/* An absent source gives nothing. A move deletes the source. */
void keyspace_copy(struct keyspace *keyspace, const struct place *source, struct place *place);
void keyspace_move(struct keyspace *keyspace, struct place *source, struct place *place);

void keyspace_set_expiry(struct keyspace *keyspace, struct place *place, int64_t expiry);

/* Writes into the value, padding it with zeros if need be, and creates the key if it is absent. */
void keyspace_patch(struct keyspace *keyspace, struct place *place, size_t offset,
                    struct levee_bytes bytes);

/* The key may be absent. */
void keyspace_delete(struct keyspace *keyspace, struct place *place);

/* Never waits for a snapshot: the key is hidden instead, and only a write to it waits. */
void keyspace_expire(struct keyspace *keyspace, struct place *place);

/* A flush takes constant time, and reclaim.h frees the rest. */
void keyspace_flush(struct keyspace *keyspace, struct database *database);
void keyspace_flush_all(struct keyspace *keyspace);
void keyspace_swap(struct keyspace *keyspace, struct database *a, struct database *b);

/* Takes all of another keyspace's keys in place of its own, in constant time; or only to free them.
 * The undo log must be closed for the first. */
void keyspace_replace(struct keyspace *keyspace, struct keyspace *source);
void keyspace_dispose_of(struct keyspace *keyspace, struct keyspace *source);

/* For undo.c, the parts of a change that it makes in reverse. They tell nobody. */
void changes_put(struct place *place, struct entry *entry);
void changes_retime(struct keyspace *keyspace, const struct place *place, int64_t expiry);
void changes_adopt(struct database *database, struct store *store);

#endif
