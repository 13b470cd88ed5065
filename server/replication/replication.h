/* Joins the two sides of replication, and keeps the server's role in line with its settings.
 * Nothing here knows a socket: a replica and the primary are clients with a `peer`. */
#ifndef REPLICATION_REPLICATION_H
#define REPLICATION_REPLICATION_H

#include "replication/laggards.h"
#include "replication/link.h"
#include "replication/waits.h"

struct replication {
    struct service *service;
    struct history history;
    struct replicas replicas;
    struct laggards laggards;
    struct waits waits;
    struct link link;
    bool has_started;
    bool resumes;             /* REPLICAOF has named a primary, so a halted link is to try again */
    int64_t stop_deadline_us; /* 0 until the server stops */
};

/* It must not move afterwards. */
void replication_init(struct replication *replication, struct service *service);

/* Call once the data is loaded, before any key can be evicted. `loaded` is where the snapshot
 * stood, if it has an id. */
void replication_start(struct replication *replication, const struct stream_position *loaded);

/* Call after each turn's commit, and then as replicas.h says. Returns whether there is anything to
 * send or to free. */
bool replication_end_turn(struct replication *replication);

/* Call after that sending. Returns whether the next turn should not wait. */
bool replication_end_sending(struct replication *replication);

/* Call every SERVICE_TICK_MS. */
void replication_tick(struct replication *replication);

/* For a server that is stopping: whether it still waits for replicas to catch up. */
bool replication_delays_stop(struct replication *replication);
void replication_stop_now(struct replication *replication);

/* Closes every link. */
void replication_close(struct replication *replication);

#endif
