/* The line of clients whose next request waits for room in a snapshot's buffer. They take no turns,
 * and are served in order as the snapshot is written.
 *
 * Their input stays in memory meanwhile, and must not crowd out the clients that only read. So they
 * are not read from. Once they hold much, everybody is read from sparingly, and a large write
 * joins the line before it has arrived. */
#ifndef CLIENTS_WAITING_H
#define CLIENTS_WAITING_H

#include "clients/client.h"

/* Puts it last in line. A request that has run and been `undone` waits longer each time, and in the
 * end for the whole snapshot, so that a large one is not run again and again. */
void waiting_join(struct client *client, bool undone);

/* For one that has just joined because eviction for `need` waits for the snapshot. If the need is
 * for the overdraft, it goes on as soon as that and the readers' room are free. */
void waiting_lacks(struct client *client, const struct need *need);

/* Sends it to the line before its request is whole. */
void waiting_join_for_input(struct client *client);

/* Call when its input has changed. `is_writing` if a write of its own is on its way. */
void waiting_count_input(struct client *client, bool is_writing);

/* Whether the line, and the writes that are on their way to it, hold much input. */
bool waiting_holds_much(const struct clients *clients);

/* Whether a crowd's buffers are filling the overdraft, while eviction may have to wait for a
 * snapshot. Then even a small write is better left in its socket. */
bool waiting_is_cramped(const struct clients *clients);

/* As waiting_join_for_input, until that is no longer so. */
void waiting_join_cramped(struct client *client);

/* The same, or until readers have their room again. For when waiting_has_no_room_for it. */
void waiting_join_for_room(struct client *client);

/* Makes room, and lets those go who wait for no more than that. False if it is to be called again
 * in the next turn. No command may be running, here or in the next. */
bool waiting_release(struct clients *clients);

/* Whether they have filled it, so that the client's input must not grow. */
bool waiting_has_no_room_for(const struct client *client);

/* Whether the line is so long that even the start of another request counts. */
bool waiting_is_crowded(const struct clients *clients);

/* Whether it may go on, given room. */
bool waiting_is_over(const struct client *client);

static inline bool client_is_waiting(const struct client *client)
{
    return !list_is_empty(&client->waiting.node);
}

/* Whether it takes no turns for now, for this reason or another. */
static inline bool client_is_parked(const struct client *client)
{
    return client_is_waiting(client) || client->hold != HOLD_NONE;
}

#endif
