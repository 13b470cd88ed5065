/* Gets clients' bytes off their sockets, and runs them. libuv only says which sockets are readable.
 * They are read a round at a time, so that they share system calls and batches. */
#ifndef NETWORK_INTAKE_H
#define NETWORK_INTAKE_H

#include <stddef.h>

struct connection;
struct network;

enum {
    INTAKE_ROUND = 16, /* connections */
    INTAKE_READ_SIZE = 64 * 1024,
};

/* Starts zeroed. */
struct intake {
    struct connection *readable[INTAKE_ROUND];
    size_t count;
    /* Shared by all connections. Only what cannot run in its turn is copied out of them. */
    char buffers[INTAKE_ROUND][INTAKE_READ_SIZE];
};

/* Starts or stops reading, and sets the low-water mark, as the connection's state calls for. */
void intake_regulate(struct connection *connection);

/* Reads and runs what is left for this turn, and then runs the connections that are ready. */
void intake_end_turn(struct network *network);

#endif
