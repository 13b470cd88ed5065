/* WAIT. A client is held until enough replicas have confirmed every write that had committed when
 * it asked, or its time is up. Its request then runs again. */
#ifndef REPLICATION_WAITS_H
#define REPLICATION_WAITS_H

#include "replication/replicas.h"

struct waits {
    struct replicas *replicas;
    int64_t deadline_us; /* no later than any client's; 0 if none waits */
    uint64_t confirmations_seen;
    bool wants_confirmations;
};

/* Sets how many have confirmed, and returns true; or else holds the client. `timeout_ms` may be 0
 * for none. No commit may be pending. */
bool waits_join(struct waits *waits, struct client *client, int64_t replicas, int64_t timeout_ms,
                size_t *confirmed);

/* Call after each turn's commit. Asks the replicas, and lets those go who are done. */
void waits_end_turn(struct waits *waits);

/* For a server that becomes a replica: its writes may yet be lost, so none counts as confirmed. */
void waits_fail(struct waits *waits);

#endif
