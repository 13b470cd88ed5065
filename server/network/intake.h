/* Gets clients' bytes off their sockets, and runs them. libuv only says which sockets are readable.
 * They are read a round at a time, so that they share system calls and batches. */
#ifndef NETWORK_INTAKE_H
#define NETWORK_INTAKE_H

#include "network/connection.h"

/* Sets what the socket is polled for, and its low-water mark, as its state calls for. */
void intake_regulate(struct connection *connection);

/* Reads and runs what is left for this turn, and then runs the connections that are ready. */
void intake_end_turn(struct network *network);

#endif
