/* Turns a new connection into a client, or refuses it with the reason. */
#ifndef NETWORK_ADMISSION_H
#define NETWORK_ADMISSION_H

#include "network/network.h"

/* Takes over a socket that was just accepted, unless there is no memory for it. */
bool admission_admit(struct listener *listener, int socket);

/* Notes the addresses of a client's socket, and sets its options. */
void admission_identify(struct client *client, bool is_unix);

#endif
