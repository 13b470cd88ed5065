/* Turns a waiting connection into a client, or refuses it with the reason. */
#ifndef NETWORK_ADMISSION_H
#define NETWORK_ADMISSION_H

#include "network/network.h"

/* False if there is no memory for it; it then goes on waiting. */
bool admission_accept(struct listener *listener);

#endif
