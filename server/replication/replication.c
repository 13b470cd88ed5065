#include "replication/replication.h"

#include "dispatch/commit.h"

static void review_writes(const struct replication *replication)
{
    struct service *service = replication->service;
    const struct replication_settings *settings = &service->settings->replication;
    service->role.write_refusal = NULL;
    if (service->keyspace.is_replica)
        service->role.write_refusal = "READONLY You can't write against a read only replica.";
    else if (settings->min_replicas > 0 && settings->max_lag > 0 && replication->has_started &&
             (int64_t)replicas_count_good(&replication->replicas) < settings->min_replicas)
        service->role.write_refusal = "NOREPLICAS Not enough good replicas to write.";
}

static void take_role(struct replication *replication, bool is_replica)
{
    struct service *service = replication->service;
    commit_pending(service);
    service->keyspace.is_replica = is_replica;
    history_follow_role(&replication->history);
    service_apply_settings(service);
}

static void follow(struct replication *replication, const struct endpoint *primary)
{
    log_write(&replication->service->log, LOG_NOTICE, "This server is now a replica of %s port %d",
              primary->host, primary->port);
    waits_fail(&replication->waits);
    take_role(replication, true);
    link_point_at(&replication->link, primary);
}

static void promote(struct replication *replication)
{
    struct service *service = replication->service;
    link_point_at(&replication->link, NULL);
    /* They learn the new id as they come back. */
    replicas_drop_all(&replication->replicas, NULL);
    history_rename(&replication->history, NULL);
    log_write(&service->log, service->role.lacks_data ? LOG_WARNING : LOG_NOTICE,
              "This server is now a primary%s",
              service->role.lacks_data ? ", with no keys: they made way for an unfinished sync"
                                       : "");
    service->role.lacks_data = false;
    take_role(replication, false);
}

static void settle(struct replication *replication)
{
    struct service *service = replication->service;
    const struct link *link = &replication->link;
    const char *wanted = service->settings->replication.primary;
    struct endpoint primary;
    if (!replication->has_started)
        return;
    if (!wanted[0] && link->state != LINK_OFF)
        promote(replication);
    else if (wanted[0] && endpoint_parse(wanted, &primary, &(struct problem){0}) &&
             (!endpoint_equal(&primary, &link->primary) ||
              (link->state == LINK_HALTED && replication->resumes)))
        follow(replication, &primary);
    replication->resumes = false;
    review_writes(replication);
    link_review_reads(link);
}

static struct stream_position position(const struct replication *replication)
{
    return history_position(&replication->history);
}

void replication_init(struct replication *replication, struct service *service)
{
    *replication = (struct replication){service, .laggards = {&replication->replicas},
                                        .waits = {&replication->replicas}};
    history_init(&replication->history, service);
    replicas_init(&replication->replicas, &replication->history);
    link_init(&replication->link, &replication->replicas);
    service->replication = replication;
    service->role = (struct role){.settle = settle, .position = position};
}

void replication_start(struct replication *replication, const struct stream_position *loaded)
{
    struct history *history = &replication->history;
    if (loaded->id[0])
        history_adopt(history, loaded);
    /* The stream may have gone on after the snapshot, so a primary's new writes are another. */
    if (loaded->id[0] && !replication->service->settings->replication.primary[0]) {
        history_rename(history, NULL);
        history_follow_role(history);
    }
    replication->has_started = true;
    replication->replicas.last_had_us = replication->service->steady_us;
    settle(replication);
}

bool replication_end_turn(struct replication *replication)
{
    struct service *service = replication->service;
    if (replication->waits.deadline_us != 0) {
        commit_pending(service);
        waits_end_turn(&replication->waits);
    }
    if (!replication->history.is_kept && list_is_empty(&replication->replicas.all) &&
        !replication->replicas.sync)
        return false;
    commit_pending(service);
    review_writes(replication);
    return true;
}

bool replication_end_sending(struct replication *replication)
{
    laggards_drop(&replication->laggards);
    return replicas_have_work(&replication->replicas);
}

void replication_tick(struct replication *replication)
{
    laggards_tick(&replication->laggards);
    replicas_tick(&replication->replicas);
    link_tick(&replication->link);
    review_writes(replication);
}

bool replication_delays_stop(struct replication *replication)
{
    const struct service *service = replication->service;
    if (!replicas_lag(&replication->replicas))
        return false;
    if (replication->stop_deadline_us == 0)
        replication->stop_deadline_us =
            service->steady_us + service->settings->replication.shutdown_timeout * US_PER_SECOND;
    if (service->steady_us < replication->stop_deadline_us)
        return true;
    log_write(&service->log, LOG_WARNING, "Stopping, although a replica lacks the last writes");
    return false;
}

void replication_stop_now(struct replication *replication)
{
    replication->stop_deadline_us = replication->service->steady_us;
}

void replication_close(struct replication *replication)
{
    link_point_at(&replication->link, NULL);
    replicas_drop_all(&replication->replicas, NULL);
    history_forget(&replication->history);
}
