#include "replication/laggards.h"

#include <inttypes.h>

#include "persistence/persistence.h"

enum {
    /* Writers wait for a full sync's replicas for this long at a stretch, and for this share of the
     * time. A buffer that maxmemory keeps small must still bridge a replica's hiccups. */
    PATIENCE_US = 100 * 1000,
    PATIENCE_SHARE = 10,
    /* A full sync may stand still for this long while a save or another replica waits for it. */
    BLOCKING_SECONDS = 5,
};

/* The bytes of the stream that are kept for it. */
static uint64_t lag_of(const struct replicas *replicas, const struct replica *replica)
{
    if (replica->state == REPLICA_WAITING || replica->wants_snapshot_only)
        return 0;
    return history_end(replicas->history) -
           (replica->state == REPLICA_SYNCING ? replicas->sync->stream_offset : replica->sent);
}

static bool drop_laggard(struct replicas *replicas)
{
    const struct service *service = replicas->history->service;
    const struct budget *budget = &service->memory->budget;
    struct replica *last = NULL;
    uint64_t most = settings_backlog_size(service->settings);
    REPLICAS_FOR_EACH(replica, replicas) {
        uint64_t lag = lag_of(replicas, replica);
        if (output_limit_is_passed(replicas_limit(replicas), lag, service->steady_us,
                                   &replica->behind_since_us)) {
            replica_drop(
                replica,
                "it is %" PRIu64 " bytes behind, which passes 'client-output-buffer-limit'", lag);
            return true;
        }
        if (lag > most) {
            last = replica;
            most = lag;
        }
    }
    if (!last || budget_replica_lag(budget) <= budget_lag_limit(budget))
        return false;
    replica_drop(last,
                 "it is %" PRIu64 " bytes behind, and 'maxmemory' has no room for that; "
                 "'repl-backlog-size' sets some aside",
                 most);
    return true;
}

static struct replica *slowest_in_sync(const struct replicas *replicas)
{
    struct replica *slowest = NULL;
    REPLICAS_FOR_EACH(replica, replicas) {
        if (replica->state == REPLICA_SYNCING &&
            (!slowest || replica->progress < slowest->progress))
            slowest = replica;
    }
    return slowest;
}

static bool drop_hindrance(struct laggards *laggards)
{
    struct replicas *replicas = laggards->replicas;
    const struct service *service = replicas->history->service;
    int64_t elapsed = service->steady_us - laggards->judged_us;
    int64_t patience =
        laggards->patience_us + (laggards->writers_wait ? -elapsed : elapsed / PATIENCE_SHARE);
    laggards->patience_us = patience < PATIENCE_US ? patience : PATIENCE_US;
    laggards->credit_us = patience > 0 ? 0 : laggards->credit_us;
    laggards->judged_us = service->steady_us;
    laggards->writers_wait =
        service->clients.waiting_count > 0 && full_sync_is_held_up(replicas->sync);
    struct replica *slowest = slowest_in_sync(replicas);
    if (!slowest || !laggards->writers_wait || laggards->patience_us + laggards->credit_us > 0)
        return false;
    replica_drop(slowest, "writers wait for its full sync; 'snapshot-buffer-limit' sets memory "
                          "aside for a slow one");
    const struct replica *next = slowest_in_sync(replicas);
    if (next && client_unsent_bytes(next->client) == 0 && laggards->credit_us == 0)
        laggards->credit_us = PATIENCE_US - laggards->patience_us;
    return true;
}

static bool sync_blocks_others(const struct replicas *replicas, const struct replica *stalled)
{
    REPLICAS_FOR_EACH(replica, replicas) {
        if (replica->state == REPLICA_WAITING ||
            (replica->state == REPLICA_SYNCING && replica->progress > stalled->progress))
            return true;
    }
    return persistence_has_due_job(replicas->history->service->persistence);
}

static void tend(struct replicas *replicas, struct replica *replica)
{
    const struct service *service = replicas->history->service;
    struct client *client = replica->client;
    int64_t silent_us = service->steady_us - replica->heard_us;
    bool owes_nothing = client_unsent_bytes(client) == 0 &&
                        (replica->state == REPLICA_SYNCING ||
                         (replica->state == REPLICA_ONLINE && !replica->acknowledges));
    if (owes_nothing) {
        replica->heard_us = service->steady_us;
    } else if (replica->state == REPLICA_WAITING) {
        if (silent_us < US_PER_SECOND || client_unsent_bytes(client) > 0)
            return;
        replica->heard_us = service->steady_us;
        resp_write_raw(&client->replies, "\n", 1);
        client_needs_attention(client);
    } else if (silent_us > service->settings->replication.timeout * US_PER_SECOND) {
        replica_drop(replica, "it has been silent for 'repl-timeout'");
    } else if (replica->state == REPLICA_SYNCING && silent_us > BLOCKING_SECONDS * US_PER_SECOND &&
               sync_blocks_others(replicas, replica)) {
        replica_drop(replica, "its full sync stands still, and a save or another replica waits");
    }
}

void laggards_drop(struct laggards *laggards)
{
    struct replicas *replicas = laggards->replicas;
    do
        replicas_release(replicas);
    while (drop_laggard(replicas) || (replicas->sync && drop_hindrance(laggards)));
    laggards->writers_wait &= replicas->sync != NULL;
}

void laggards_tick(struct laggards *laggards)
{
    REPLICAS_FOR_EACH(replica, laggards->replicas)
        tend(laggards->replicas, replica);
}
