/* One socket and its client. */
#ifndef NETWORK_CONNECTION_H
#define NETWORK_CONNECTION_H

#include "clients/client.h"
#include "network/network.h"

enum {
    /* What one read can bring. Nobody waits for a longer backlog to be worked off. */
    CONNECTION_MAX_ORPHANED_INPUT = 64 * 1024
};

/* See watermark.h. */
struct watermark {
    struct list node; /* on the network's `marked` list while `bytes` is not 0 */
    int bytes;
};

struct cursor {
    size_t piece;
    size_t offset;
};

/* See output.h. */
struct sending {
    struct resp_writer replies;
    struct cursor cursor;
};

struct connection {
    uv_poll_t poll;
    struct client client;
    struct network *network;
    struct list node;              /* on the network's ready or lingering list */
    struct sending *sending;       /* or NULL */
    struct encryption *encryption; /* or NULL; in the same block of memory */
    struct watermark watermark;
    uint64_t last_turn; /* in which it was read */
    int events;         /* that it is polled for */
    bool sends_much;    /* unless its last read was short */
    bool input_ended;
    bool lingering;
};

/* Takes the socket over, unless memory runs out and the result is NULL. */
struct connection *connection_create(struct network *network, int socket, bool has_tls);

/* Drops what is left of `sending`. */
void connection_end_sending(struct connection *connection);

/* After a read or a write has failed. No more arrives and every write fails, but a short backlog of
 * requests still runs, so that their fate does not depend on how far they had been read. */
void connection_break(struct connection *connection);

/* Its memory is freed later in the turn. */
void connection_close(struct connection *connection);

#endif
