/* Staying under maxmemory. */
#ifndef KEYSPACE_EVICTION_H
#define KEYSPACE_EVICTION_H

#include "keyspace/keyspace.h"

/* Memory that is set aside for the bucket arrays' next rehash, so that growth or a redraw at the
 * limit has room. */
size_t eviction_reserve(const struct keyspace *keyspace);

/* The figure that is held to maxmemory: what is in use, and the reserve. */
size_t eviction_usage(const struct keyspace *keyspace);

enum room {
    ROOM_MADE,
    ROOM_COMING, /* the work allowed was not enough; call again */
    ROOM_NONE,   /* the policy allows no more to be freed */
};

/* Frees memory until `extra` more bytes fit, doing at most about `work` deletions. */
enum room eviction_make_room(struct keyspace *keyspace, size_t extra, size_t work);

#endif
