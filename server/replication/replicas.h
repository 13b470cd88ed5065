/* The primary's side: takes replicas on, gives them a full or a partial sync, and keeps them fed. A
 * replica can have replicas too, which get its primary's stream. */
#ifndef REPLICATION_REPLICAS_H
#define REPLICATION_REPLICAS_H

#include "replication/replica.h"

enum {
    /* Each costs a write in every turn. */
    REPLICAS_MAX_COUNT = 128
};

struct replicas {
    struct history *history;
    struct list all;
    struct full_sync *sync; /* or NULL */
    int64_t ping_us;        /* of the last */
    int64_t last_had_us;    /* when there last was a replica */
};

#define REPLICAS_FOR_EACH(replica, replicas)                                                       \
    for (struct replica * (replica) = replicas_after(replicas, &(replicas)->all), *following;      \
         (replica) && (following = replicas_after(replicas, &(replica)->node), true);              \
         (replica) = following)

/* NULL after the last. */
static inline struct replica *replicas_after(const struct replicas *replicas,
                                             const struct list *node)
{
    return node->next == &replicas->all ? NULL : CONTAINER_OF(node->next, struct replica, node);
}

/* It must not move afterwards. */
void replicas_init(struct replicas *replicas, struct history *history);

/* Takes a replica on that stands at that place, or at none if `id` is empty. Whatever it is to be
 * told goes into its replies. No commit may be pending. */
void replicas_admit(struct replicas *replicas, struct replica *replica, struct resp_string id,
                    uint64_t offset);

/* `reason` is for the log, or NULL. Also ends the full sync. */
void replicas_drop_all(struct replicas *replicas, const char *reason);

/* In each turn, after its commit: the first, and then the second as long as it has offered bytes
 * and those have been written. */
void replicas_begin_sending(struct replicas *replicas);
bool replicas_offer(struct replicas *replicas);

/* Frees what every replica has been sent, and ends a full sync that none needs any more. */
void replicas_release(struct replicas *replicas);

/* Whether the next turn should not wait. */
bool replicas_have_work(const struct replicas *replicas);

/* On how far one may lag. */
struct output_limit replicas_limit(const struct replicas *replicas);

/* Call every SERVICE_TICK_MS. */
void replicas_tick(struct replicas *replicas);

/* Those that have confirmed the stream up to `offset`, and those that min-replicas-to-write counts.
 */
size_t replicas_count_confirmed(const struct replicas *replicas, uint64_t offset);
size_t replicas_count_good(const struct replicas *replicas);

/* Whether one has yet to get some of the stream. */
bool replicas_lag(const struct replicas *replicas);

#endif
