/* Listening on the configured addresses. */
#ifndef NETWORK_LISTENER_H
#define NETWORK_LISTENER_H

#include "network/network.h"

/* Also lowers maxclients to what the limit on open files allows. */
bool listeners_open(struct network *network, struct problem *problem);

/* Tries again to accept the connections for which there was no memory. */
void listeners_retry(struct network *network);

#endif
