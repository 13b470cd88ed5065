/* Listening on the configured addresses. */
#ifndef NETWORK_LISTENER_H
#define NETWORK_LISTENER_H

#include "network/network.h"
#include "support/patience.h"

/* Also lowers maxclients to what the limit on open files allows. */
bool listeners_open(struct network *network, struct patience *patience, struct problem *problem);

/* The addresses are free when this returns. */
void listeners_close(struct network *network);

/* Accepts again where the system ran short of something. */
void listeners_resume(struct network *network);

#endif
