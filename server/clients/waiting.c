#include "clients/waiting.h"

enum {
    /* Times that a request is undone before it waits for all that the buffer holds, which frees its
     * large values; and for the whole snapshot. */
    PATIENT_AFTER = 2,
    RESIGNED_AFTER = 4,
};

void waiting_join(struct client *client, bool undone)
{
    struct clients *clients = client->clients;
    struct waiting *waiting = &client->waiting;
    if (client->state >= CLIENT_CLOSING)
        return;
    client->stalls += undone;
    waiting->awaited_entries =
        client->stalls < PATIENT_AFTER ? 0 : clients->keyspace->entries_taken;
    if (client->stalls >= RESIGNED_AFTER)
        waiting->awaited_entries = UINT64_MAX;
    waiting->since_us = *clients->now_us;
    list_append(&clients->waiting, &waiting->node);
    clients->waiting_count++;
    clients->snapshot_waits++;
}

bool waiting_is_over(const struct client *client)
{
    const struct keyspace *keyspace = client->clients->keyspace;
    return !keyspace->capture || keyspace->entries_written >= client->waiting.awaited_entries;
}
