/* One socket and its client. */
#ifndef NETWORK_CONNECTION_H
#define NETWORK_CONNECTION_H

#include "clients/client.h"
#include "network/network.h"

/* See watermark.h. */
struct watermark {
    struct list node; /* on the network's `marked` list while `bytes` is not 0 */
    int bytes;
};

struct connection {
    union socket socket;
    struct client client;
    struct network *network;
    struct list node;        /* on the network's ready or lingering list */
    struct sending *sending; /* see output.h */
    struct watermark watermark;
    uint64_t last_turn; /* in which it was read */
    bool reading;
    bool input_ended;
    bool lingering;
};

/* NULL if memory runs out. */
struct connection *connection_create(struct network *network, uv_handle_type type);

/* Its memory is freed later in the turn. */
void connection_close(struct connection *connection);

#endif
