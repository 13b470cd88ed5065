/* Closes the greediest clients when the budget has no other way to find memory: when all members
 * together would pass maxmemory-clients or the overdraft, or strangers their own allowance. A
 * client's memory is its input, replies, queued commands and watches, and the values that only its
 * unsent replies still need. These functions free clients' input, so no command may be running,
 * except the asker's. */
#ifndef CLIENTS_LIMITS_H
#define CLIENTS_LIMITS_H

#include "clients/client.h"

#define ERROR_MAXMEMORY "OOM command not allowed when used memory > 'maxmemory'."

/* As budget_make_room, and closes clients that are greedier than `asker` would be. */
enum room clients_make_room(struct client *asker, const struct need *need);

/* For memory that was taken without asking, or limits that have been lowered. */
void clients_enforce_limits(struct clients *clients);

/* Whether flushed keys are about to leave more room for buffers. */
bool clients_limit_is_rising(const struct clients *clients);

/* Whether replies that could be sent should not wait for the end of the turn. */
bool clients_crowd_memory(const struct clients *clients);

/* Whether memory is nearly full during a pause, when no key can make way; and whether buffers then
 * take much of the overdraft too. */
bool clients_are_paused_at_limit(const struct clients *clients);
bool clients_crowd_a_pause(const struct clients *clients);

/* How many clients may run before that is asked again. */
size_t clients_per_group(const struct clients *clients);

/* For a client that a pause holds. A pool answers that with more connections, for which no key can
 * make way. So one that came during the pause is closed if it would crowd readers out. */
void clients_judge_paused(struct client *client);

/* False if one more member would leave the others no room for their buffers. */
bool clients_make_room_for_another(struct clients *clients);

#endif
