/* One replica, as its primary sees it: what it has asked for, how far it has been sent, and what it
 * has confirmed. It is lent its bytes straight from the full sync's spool or from the backlog. */
#ifndef REPLICATION_REPLICA_H
#define REPLICATION_REPLICA_H

#include "config/endpoint.h"
#include "replication/full_sync.h"

/* A capability: the replica can keep this many bytes of the writes that come during a full sync. */
#define REPLICA_CARRYING "levee-carry="

enum replica_state {
    REPLICA_GREETING, /* it is still an ordinary client */
    REPLICA_WAITING,  /* for its full sync to begin */
    REPLICA_SYNCING,
    REPLICA_LOADING, /* it finds the marker only at the end of a read, so the stream waits for it */
    REPLICA_ONLINE,
};

struct replica {
    struct peer peer;
    struct client *client;
    struct history *history;
    struct list node; /* on the list of replicas, once it is past its greeting */
    enum replica_state state;

    struct endpoint announced;
    bool knows_marker;
    bool knows_new_ids;
    bool acknowledges; /* it sent PSYNC, not SYNC */
    bool wants_snapshot_only;
    size_t carrying_limit;

    /* In the full sync's spool while it is syncing, and afterwards in the backlog. */
    uint64_t offered;
    uint64_t sent;
    uint64_t progress; /* as last seen, with what the socket has taken of the offer */
    int64_t confirmed; /* or -1 */
    int64_t heard_us;  /* or, while it is syncing, when it last took bytes */
    int64_t behind_since_us;
};

/* The client's own, which is made if need be, and lasts until that is closed. NULL if memory is
 * refused. */
struct replica *replica_of(struct client *client, struct history *history);

static inline enum sync_form replica_form(const struct replica *replica)
{
    if (!replica->knows_marker)
        return SYNC_SIZED;
    return replica->carrying_limit > 0 && !replica->wants_snapshot_only ? SYNC_CARRYING
                                                                        : SYNC_MARKED;
}

/* Starts it on a spool, at `offset`. */
void replica_enter(struct replica *replica, enum replica_state state, uint64_t offset);

/* Brings `sent` up to date. */
void replica_note_progress(struct replica *replica);

/* Lends it the next bytes, unless it still has some or there are none. Returns whether it did. */
bool replica_offer(struct replica *replica, const struct spool *spool);

/* Logs why, closes its client and frees it. */
PRINTF_LIKE(2) void replica_drop(struct replica *replica, const char *format, ...);

#endif
