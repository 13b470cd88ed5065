/* Drops the replicas that cost too much: those that are too far behind, those that writers wait
 * for, and those that are silent. */
#ifndef REPLICATION_LAGGARDS_H
#define REPLICATION_LAGGARDS_H

#include "replication/replicas.h"

/* Starts zeroed, but for the first. */
struct laggards {
    struct replicas *replicas;
    int64_t patience_us; /* for which writers may still wait for a full sync's replicas */
    int64_t credit_us;   /* more of it, once, for replicas that kept up while another used it all */
    int64_t judged_us;
    bool writers_wait;
};

/* Call in each turn, once the replicas have been sent what they would take. */
void laggards_drop(struct laggards *laggards);

/* Call every SERVICE_TICK_MS. Also shows those who wait for a sync that this server is alive. */
void laggards_tick(struct laggards *laggards);

#endif
