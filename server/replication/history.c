#include "replication/history.h"

#include "dispatch/commit.h"

static void take(void *context, struct resp_string bytes, struct blob *blob)
{
    struct history *history = context;
    spool_add_held(&history->backlog, bytes, blob);
    history->written = history_end(history);
}

void history_init(struct history *history, struct service *service)
{
    *history = (struct history){service};
    memcpy(history->id, service->run_id, STREAM_ID_SIZE);
    spool_init(&history->backlog, service->memory, MEMORY_REPLICATION);
}

void history_follow_role(struct history *history)
{
    struct service *service = history->service;
    bool records = history->is_kept && !service->keyspace.is_replica;
    if (records == (service->feed.follower.take != NULL))
        return;
    history->database = history_position(history).database;
    history->written = history_end(history);
    commit_set_follower(service, (struct feed_follower){records ? take : NULL, history});
}

void history_keep(struct history *history)
{
    if (history->is_kept)
        return;
    service_draw_id(history->service, history->id);
    history->is_kept = true;
    history_follow_role(history);
}

void history_forget(struct history *history)
{
    history->is_kept = false;
    history->former_id[0] = '\0';
    spool_reset(&history->backlog,
                history->service->keyspace.is_replica ? 0 : history_end(history));
    history_follow_role(history);
}

void history_adopt(struct history *history, const struct stream_position *position)
{
    history->is_kept = true;
    history->former_id[0] = '\0';
    history->database = position->database;
    memcpy(history->id, position->id, STREAM_ID_SIZE);
    spool_reset(&history->backlog, position->offset);
}

void history_rename(struct history *history, const char *id)
{
    if (history->is_kept)
        memcpy(history->former_id, history->id, STREAM_ID_SIZE);
    history->former_end = history_end(history);
    if (id)
        memcpy(history->id, id, STREAM_ID_SIZE);
    else
        service_draw_id(history->service, history->id);
}

void history_signal(struct history *history, const char *request)
{
    spool_add(&history->backlog, request, strlen(request));
}

bool history_reaches(const struct history *history, struct resp_string id, uint64_t offset)
{
    bool is_ours =
        text_is(id, history->id) ||
        (history->former_id[0] && text_is(id, history->former_id) && offset <= history->former_end);
    return history->is_kept && is_ours && offset >= history->backlog.start &&
           offset <= history_end(history);
}

struct stream_position history_position(const struct history *history)
{
    const struct feed *feed = &history->service->feed;
    struct stream_position position = {"", history_end(history), history->database};
    /* A feed that has lost track selects a database before it needs one. */
    if (feed->follower.take)
        position.database = feed->selected == SIZE_MAX ? 0 : feed->selected;
    if (history->is_kept && !history->backlog.failed)
        memcpy(position.id, history->id, STREAM_ID_SIZE);
    return position;
}
