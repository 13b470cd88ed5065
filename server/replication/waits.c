#include "replication/waits.h"

static bool is_done(const struct waits *waits, const struct confirmation_wait *wait,
                    size_t *confirmed)
{
    *confirmed = replicas_count_confirmed(waits->replicas, wait->offset);
    return (int64_t)*confirmed >= wait->replicas ||
           waits->replicas->history->service->steady_us >= wait->deadline_us;
}

static void note_deadline(struct waits *waits, int64_t deadline_us)
{
    if (waits->deadline_us == 0 || deadline_us < waits->deadline_us)
        waits->deadline_us = deadline_us;
}

bool waits_join(struct waits *waits, struct client *client, int64_t replicas, int64_t timeout_ms,
                size_t *confirmed)
{
    struct confirmation_wait *wait = &client->wait;
    int64_t now = *client->clients->now_us;
    if (wait->deadline_us == 0) {
        bool is_endless = timeout_ms == 0 || timeout_ms > (INT64_MAX - now) / US_PER_MS;
        *wait = (struct confirmation_wait){is_endless ? INT64_MAX : now + timeout_ms * US_PER_MS,
                                           waits->replicas->history->written, replicas};
    }
    if (is_done(waits, wait, confirmed)) {
        wait->deadline_us = 0;
        return true;
    }
    client_hold(client, HOLD_WAIT);
    note_deadline(waits, wait->deadline_us);
    waits->wants_confirmations |= *confirmed < list_length(&waits->replicas->all);
    return false;
}

void waits_end_turn(struct waits *waits)
{
    struct history *history = waits->replicas->history;
    struct service *service = history->service;
    if (waits->wants_confirmations && history->is_kept && !service->keyspace.is_replica)
        history_signal(history, "*3\r\n$8\r\nREPLCONF\r\n$6\r\nGETACK\r\n$1\r\n*\r\n");
    waits->wants_confirmations = false;
    if (waits->deadline_us == 0 || (service->steady_us < waits->deadline_us &&
                                    waits->confirmations_seen == history->confirmations))
        return;
    waits->confirmations_seen = history->confirmations;
    waits->deadline_us = 0;
    LIST_FOR_EACH(node, &service->clients.held[HOLD_WAIT]) {
        struct client *client = CONTAINER_OF(node, struct client, held_node);
        if (is_done(waits, &client->wait, &(size_t){0}))
            client_release(client);
        else
            note_deadline(waits, client->wait.deadline_us);
    }
}

void waits_fail(struct waits *waits)
{
    struct service *service = waits->replicas->history->service;
    LIST_FOR_EACH(node, &service->clients.all) {
        struct client *client = CONTAINER_OF(node, struct client, node);
        if (client->wait.deadline_us != 0)
            client->wait = (struct confirmation_wait){1, UINT64_MAX};
    }
    waits->deadline_us = 1;
}
