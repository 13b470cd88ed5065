/* A KEYS command, which may be spread over several turns of the loop. It lists the keys that were
 * there when it began: those that leave meanwhile are copied until their turn comes. */
#ifndef CLIENTS_LISTING_H
#define CLIENTS_LISTING_H

#include <resp/writer.h>

#include "keyspace/keyspace.h"
#include "keyspace/walk.h"

struct listing {
    struct walk walk;
    int64_t began_ms;
    struct keyspace *keyspace;
    uint64_t awaited_commit;     /* as it began */
    struct resp_writer departed; /* each key after its size */
    size_t departed_taken;
    struct resp_writer found; /* as bulk strings */
    size_t count;
};

/* Starts on a store that has keys, with a client's memory. NULL if that is refused. */
struct listing *listing_create(struct keyspace *keyspace, struct store *store,
                               const struct resp_memory *memory);

/* Accepts NULL. */
void listing_destroy(struct listing *listing);

/* False at the end, or if `departed` has failed. A key that was due at the start comes as NULL.
 * It stays the next key until listing_advance. */
bool listing_peek(struct listing *listing, struct levee_bytes *key);
void listing_advance(struct listing *listing, struct levee_bytes key);

#endif
