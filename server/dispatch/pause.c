#include "dispatch/pause.h"

void pause_extend(struct pause *pause, enum pause_mode mode, int64_t until_us)
{
    if (pause->mode == PAUSE_NONE || until_us > pause->until_us)
        pause->until_us = until_us;
    if (mode > pause->mode)
        pause->mode = mode;
}

void pause_settle(struct service *service)
{
    if (service->steady_us >= service->pause.until_us)
        service->pause.mode = PAUSE_NONE;
    service->keyspace.paused = service->pause.mode != PAUSE_NONE;
    if (service->keyspace.paused)
        return;
    LIST_FOR_EACH(node, &service->clients.held[HOLD_PAUSE])
        client_release(CONTAINER_OF(node, struct client, held_node));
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
