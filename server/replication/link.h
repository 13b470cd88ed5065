/* The replica's side: connects to the primary, has its data brought by a full or a partial sync,
 * applies its stream, and connects again when that breaks.
 *
 *     resting -> dialing -> greeting -> [awaiting a snapshot -> syncing ->] up -> resting
 *
 * What this server cannot hold or do halts the link until it is pointed at a primary again: trying
 * again would only cost the primary another full sync. */
#ifndef REPLICATION_LINK_H
#define REPLICATION_LINK_H

#include "config/endpoint.h"
#include "replication/apply.h"
#include "replication/carried.h"
#include "replication/download.h"
#include "replication/greeting.h"

enum link_state {
    LINK_OFF, /* this is a primary */
    LINK_HALTED,
    LINK_RESTING,
    LINK_DIALING,
    LINK_CONNECTED, /* but for a TLS handshake */
    LINK_GREETING,
    LINK_AWAITING_SNAPSHOT,
    LINK_SYNCING,
    LINK_UP,
};

/* The network's part. Dialing ends in link_connect or link_fail, unless it is cancelled. */
struct link_dialer {
    void (*dial)(void *context, const struct endpoint *primary);
    void (*cancel)(void *context);
    void *context;
};

struct link {
    struct peer peer;
    struct replicas *replicas;
    struct link_dialer dialer;
    enum link_state state;
    struct endpoint primary;
    struct client *client;  /* or NULL */
    struct problem trouble; /* why it last went down, or "" */
    int64_t retry_us;
    int64_t heard_us;
    int64_t up_since_us;
    int64_t down_since_us; /* 0 if it has never been up */
    unsigned setbacks;     /* full syncs that were wasted, and damage, in a row */
    bool needs_full_sync;
    bool has_warned_of_memory;

    struct problem problem; /* of the step that runs */
    struct greeting greeting;
    struct download *download; /* or NULL */
    struct carried carried;
    struct applier applier;
    uint64_t confirmed;
    int64_t confirmed_us;
};

/* It must not move afterwards. */
void link_init(struct link *link, struct replicas *replicas);

/* Ends any connection, and follows `primary`; or none, if that is NULL. */
void link_point_at(struct link *link, const struct endpoint *primary);

void link_connect(struct link *link, struct client *client);
PRINTF_LIKE(2) void link_fail(struct link *link, const char *format, ...);

/* Call at the end of each turn, after TLS handshakes; and every SERVICE_TICK_MS. */
void link_end_turn(struct link *link);
void link_tick(struct link *link);

/* Brings the role's `read_refusal` up to date. */
void link_review_reads(const struct link *link);

#endif
