/* Finding keys by name. */
#ifndef KEYSPACE_LOOKUP_H
#define KEYSPACE_LOOKUP_H

#include "keyspace/keyspace.h"

enum {
    KEYSPACE_PREFETCH_KEYS = 128
};

/* Looks a key up, and deletes it if it is due. keyspace_find also counts as a use for eviction. */
struct place keyspace_peek(struct keyspace *keyspace, struct database *database,
                           struct levee_bytes key);
struct place keyspace_find(struct keyspace *keyspace, struct database *database,
                           struct levee_bytes key);

/* As keyspace_find_guessed, for a key that is about to be overwritten: one that is due stays till
 * then. */
struct place keyspace_claim(struct keyspace *keyspace, struct database *database,
                            struct levee_bytes key, uint32_t guess);

/* Brings into cache what looking up these keys will read, and guesses their slots. May alter
 * `keys`. `guesses` may be NULL for up to KEYSPACE_PREFETCH_KEYS keys. */
void keyspace_prefetch(const struct database *database, struct levee_bytes *keys, size_t count,
                       uint32_t *guesses);

/* As keyspace_find, and quicker if the guess is right. */
struct place keyspace_find_guessed(struct keyspace *keyspace, struct database *database,
                                   struct levee_bytes key, uint32_t guess);

#endif
