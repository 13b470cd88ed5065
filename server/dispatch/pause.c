#include "dispatch/pause.h"

#include "clients/limits.h"

void pause_extend(struct pause *pause, enum pause_mode mode, int64_t until_us)
{
    if (pause->mode == PAUSE_NONE || until_us > pause->until_us)
        pause->until_us = until_us;
    if (mode > pause->mode)
        pause->mode = mode;
}

void pause_settle(struct service *service)
{
    if (!service->keyspace.paused)
        service->clients.last_id_before_pause = service->clients.last_id;
    if (service->steady_us >= service->pause.until_us)
        service->pause.mode = PAUSE_NONE;
    service->keyspace.paused = service->pause.mode != PAUSE_NONE;
}

static void release_some(struct clients *clients, enum hold hold)
{
    struct list *line = &clients->held[hold];
    for (size_t i = 0; !list_is_empty(line) && i < clients_per_group(clients); i++)
        client_release(CONTAINER_OF(line->next, struct client, held_node));
}

void pause_release(struct service *service)
{
    if (!service->keyspace.paused)
        release_some(&service->clients, HOLD_PAUSE);
    if (!clients_crowd_a_pause(&service->clients))
        release_some(&service->clients, HOLD_PAUSE_INPUT);
}

/* Logging in goes on, since it has a deadline. So does QUIT, by which a probe sees life. */
bool pause_applies(const struct client *client, uint32_t flags, bool writes)
{
    return service_of(client)->pause.mode >= (writes ? PAUSE_WRITES : PAUSE_ALL) &&
           !client->replays && !(flags & BEFORE_LOGIN);
}

SELDOM bool pause_holds(struct call *call, bool writes)
{
    call->suspended = pause_applies(call->client, call->verb->command->flags, writes);
    if (call->suspended)
        client_hold(call->client, HOLD_PAUSE);
    return call->suspended;
}
