#include "replication/replicas.h"

#include <inttypes.h>

#include "dispatch/commit.h"
#include "persistence/persistence.h"

static struct service *service_for(const struct replicas *replicas)
{
    return replicas->history->service;
}

struct output_limit replicas_limit(const struct replicas *replicas)
{
    const struct settings *settings = service_for(replicas)->settings;
    struct output_limit limit = settings->output_limits.of[OUTPUT_REPLICA];
    /* As in Redis: what the backlog keeps anyway is no reason to drop one. */
    if (limit.hard_bytes > 0)
        limit.hard_bytes =
            (int64_t)size_max((size_t)limit.hard_bytes, settings_backlog_size(settings));
    return limit;
}

void replicas_init(struct replicas *replicas, struct history *history)
{
    *replicas = (struct replicas){history, .last_had_us = history->service->steady_us};
    list_init(&replicas->all);
}

void replicas_admit(struct replicas *replicas, struct replica *replica, struct resp_string id,
                    uint64_t offset)
{
    struct history *history = replicas->history;
    struct service *service = history->service;
    struct client *client = replica->client;
    bool continues = history_reaches(history, id, offset) && !replica->wants_snapshot_only;
    if (list_is_empty(&replicas->all))
        replicas->ping_us = service->steady_us;
    list_append(&replicas->all, &replica->node);
    client_become_peer(client);
    replica_enter(replica, continues ? REPLICA_ONLINE : REPLICA_WAITING, offset);
    if (continues)
        text_print(&client->replies, "+CONTINUE%s%s\r\n", replica->knows_new_ids ? " " : "",
                   replica->knows_new_ids ? history->id : "");
    service->statistics.partial_syncs += continues;
    service->statistics.full_syncs += !continues;
    service->statistics.refused_partial_syncs += !continues && id.size > 0;
    log_throttled(&service->log, &history->throttle, LOG_NOTICE, "The replica at %s gets a %s sync",
                  client->address, continues ? "partial" : "full");
}

static void end_sync(struct replicas *replicas)
{
    struct service *service = service_for(replicas);
    full_sync_end(replicas->sync);
    replicas->sync = NULL;
    service->memory->budget.sync_limit = 0;
    service->persistence->jobs.is_lent = false;
}

void replicas_drop_all(struct replicas *replicas, const char *reason)
{
    REPLICAS_FOR_EACH(replica, replicas) {
        if (reason)
            replica_drop(replica, "%s", reason);
        else
            client_kill(replica->client);
    }
    if (replicas->sync)
        end_sync(replicas);
}

static struct replica *first_in(const struct replicas *replicas, enum replica_state state)
{
    REPLICAS_FOR_EACH(replica, replicas) {
        if (replica->state == state)
            return replica;
    }
    return NULL;
}

/* For the one that has waited longest, and all that can share it. */
static void begin_sync(struct replicas *replicas, enum sync_form form)
{
    struct service *service = service_for(replicas);
    size_t carrying_limit = SIZE_MAX;
    REPLICAS_FOR_EACH(replica, replicas) {
        if (replica->state != REPLICA_WAITING || replica_form(replica) != form)
            continue;
        carrying_limit = size_min(carrying_limit, replica->carrying_limit);
        if (!replica->wants_snapshot_only)
            history_keep(replicas->history);
    }
    struct full_sync *sync = full_sync_begin(replicas->history, form, carrying_limit);
    replicas->sync = sync;
    service->persistence->jobs.is_lent = sync != NULL;
    REPLICAS_FOR_EACH(replica, replicas) {
        if (replica->state != REPLICA_WAITING || replica_form(replica) != form)
            continue;
        if (!sync) {
            replica_drop(replica, "the system gives no memory");
            continue;
        }
        if (replica->acknowledges)
            text_print(&replica->client->replies, "+FULLRESYNC %s %" PRIu64 "\r\n",
                       replicas->history->id, sync->position.offset);
        replica_enter(replica, REPLICA_SYNCING, 0);
    }
}

void replicas_begin_sending(struct replicas *replicas)
{
    struct service *service = service_for(replicas);
    if (replicas->history->backlog.failed) {
        replicas_drop_all(replicas, "the system gives no memory for the backlog");
        history_forget(replicas->history);
    }
    const struct replica *first = first_in(replicas, REPLICA_WAITING);
    if (first && jobs_can_begin(&service->persistence->jobs))
        begin_sync(replicas, replica_form(first));
    if (!replicas->sync)
        return;
    int64_t hard_bytes = replicas_limit(replicas).hard_bytes;
    service->memory->budget.sync_limit = hard_bytes > 0 ? (size_t)hard_bytes : SIZE_MAX / 2;
    full_sync_advance(replicas->sync, true);
}

static void finish_sync(const struct replicas *replicas, struct replica *replica)
{
    struct client *client = replica->client;
    if (replica->wants_snapshot_only) {
        client->peer = NULL;
        replica->peer.on_end(&replica->peer);
        client_close(client, NULL);
        return;
    }
    replica_enter(replica, replica->knows_marker ? REPLICA_LOADING : REPLICA_ONLINE,
                  replicas->sync->stream_offset);
}

void replicas_release(struct replicas *replicas)
{
    struct full_sync *sync = replicas->sync;
    uint64_t needed = UINT64_MAX;
    uint64_t needed_of_sync = UINT64_MAX;
    REPLICAS_FOR_EACH(replica, replicas) {
        replica_note_progress(replica);
        if (replica->state == REPLICA_SYNCING && !replica->wants_snapshot_only)
            needed = size_min(needed, sync->stream_offset);
        if (replica->state >= REPLICA_LOADING)
            needed = size_min(needed, replica->sent);
        else if (replica->state == REPLICA_SYNCING && sync->is_whole &&
                 replica->sent == sync->spool.end)
            finish_sync(replicas, replica);
        else if (replica->state == REPLICA_SYNCING)
            needed_of_sync = size_min(needed_of_sync, replica->sent);
    }
    if (sync && needed_of_sync < UINT64_MAX) {
        full_sync_release(sync, needed_of_sync);
    } else if (sync) {
        end_sync(replicas);
        /* One sync after another must not keep the data from being saved. */
        persistence_begin_due_job(service_for(replicas)->persistence);
    }
    spool_trim(&replicas->history->backlog, needed,
               settings_backlog_size(service_for(replicas)->settings));
}

/* NULL while it is to get nothing. */
static const struct spool *source_of(const struct replicas *replicas, const struct replica *replica)
{
    if (replica->state == REPLICA_ONLINE)
        return &replicas->history->backlog;
    return replica->state == REPLICA_SYNCING && replicas->sync ? &replicas->sync->spool : NULL;
}

bool replicas_offer(struct replicas *replicas)
{
    bool offered = false;
    replicas_release(replicas);
    struct full_sync *sync = replicas->sync;
    if (sync)
        full_sync_advance(sync, false);
    REPLICAS_FOR_EACH(replica, replicas) {
        const struct spool *source = source_of(replicas, replica);
        if (source && source->failed)
            replica_drop(replica, "the system gives no memory for what it is to get");
        else if (source)
            offered |= replica_offer(replica, source);
    }
    return offered;
}

static bool could_be_offered_more(const struct replicas *replicas, const struct replica *replica)
{
    if (replica->state == REPLICA_WAITING)
        return jobs_can_begin(&service_for(replicas)->persistence->jobs);
    const struct spool *source = source_of(replicas, replica);
    return source && replica->offered < source->end && client_unsent_bytes(replica->client) == 0;
}

bool replicas_have_work(const struct replicas *replicas)
{
    const struct service *service = service_for(replicas);
    const struct full_sync *sync = replicas->sync;
    bool has_work =
        sync && !sync->is_whole && (sync->summed < sync->spool.end || !full_sync_is_held_up(sync));
    REPLICAS_FOR_EACH(replica, replicas)
        has_work |= could_be_offered_more(replicas, replica);
    return has_work || (service->clients.waiting_count > 0 && !service->stopping &&
                        service->persistence->entries_seen != service->keyspace.entries_written);
}

void replicas_tick(struct replicas *replicas)
{
    struct history *history = replicas->history;
    struct service *service = history->service;
    const struct replication_settings *settings = &service->settings->replication;
    int64_t now = service->steady_us;
    if (service->keyspace.is_replica || !list_is_empty(&replicas->all))
        replicas->last_had_us = now;
    if (service->keyspace.is_replica || !history->is_kept || service->stopping)
        return;
    if (!list_is_empty(&replicas->all) &&
        now - replicas->ping_us >= settings->ping_period * US_PER_SECOND) {
        replicas->ping_us = now;
        history_signal(history, "*1\r\n$4\r\nping\r\n");
    }
    if (settings->backlog_ttl > 0 &&
        (now - replicas->last_had_us) / US_PER_SECOND >= settings->backlog_ttl) {
        commit_pending(service);
        history_forget(history);
    }
}

size_t replicas_count_confirmed(const struct replicas *replicas, uint64_t offset)
{
    size_t count = 0;
    /* Then there are writes that no offset stands for. */
    if (replicas->history->backlog.failed)
        return 0;
    REPLICAS_FOR_EACH(replica, replicas)
        count += replica->confirmed >= 0 && (uint64_t)replica->confirmed >= offset;
    return count;
}

size_t replicas_count_good(const struct replicas *replicas)
{
    const struct service *service = service_for(replicas);
    size_t count = 0;
    REPLICAS_FOR_EACH(replica, replicas)
        count += replica->state == REPLICA_ONLINE && replica->acknowledges &&
                 (service->steady_us - replica->heard_us) / US_PER_SECOND <=
                     service->settings->replication.max_lag;
    return count;
}

bool replicas_lag(const struct replicas *replicas)
{
    REPLICAS_FOR_EACH(replica, replicas) {
        int64_t has = replica->acknowledges ? replica->confirmed : (int64_t)replica->sent;
        if (replica->state < REPLICA_LOADING ? !replica->wants_snapshot_only
                                             : has < (int64_t)history_end(replicas->history))
            return true;
    }
    return false;
}
