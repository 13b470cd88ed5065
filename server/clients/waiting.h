/* The line of clients whose next request waits for room in a snapshot's buffer. They take no turns,
 * and are served in order as the snapshot is written. */
#ifndef CLIENTS_WAITING_H
#define CLIENTS_WAITING_H

#include "clients/client.h"

/* Puts it last in line. A request that has run and been `undone` waits longer each time, and in the
 * end for the whole snapshot, so that a large one is not run again and again. */
void waiting_join(struct client *client, bool undone);

/* Whether it may go on, given room. */
bool waiting_is_over(const struct client *client);

static inline bool client_is_waiting(const struct client *client)
{
    return !list_is_empty(&client->waiting.node);
}

#endif
