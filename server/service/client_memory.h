/* Holds what all clients together keep in memory to maxmemory-clients: input, replies, queued
 * commands, watches, and values that only an unsent reply still needs. Over the limit, the
 * greediest client goes. A few KiB each are not counted, so modest clients are never at risk. */
#ifndef SERVICE_CLIENT_MEMORY_H
#define SERVICE_CLIENT_MEMORY_H

#include "service/client.h"

/* As memory_resize, for a block that is counted as this client's. */
void *client_resize(struct client *client, void *block, size_t size, size_t new_size);

/* Call after its watches have changed. */
void client_recharge(struct client *client);

size_t clients_memory_limit(const struct service *service);

/* Closes clients until `extra` more bytes for `asker` fit. False if `asker` is among them. It
 * frees their input, so no command may be running. */
bool clients_make_room(struct client *asker, size_t extra);

#endif
