/* One socket and its client.
 *
 * Closing a socket with input unread would reset it, and the peer could lose the error that says
 * why. So after its last reply a connection lingers: it stops writing, and discards input until
 * the peer closes too or a moment has passed. */
#ifndef NETWORK_CONNECTION_H
#define NETWORK_CONNECTION_H

#include "network/network.h"
#include "network/watermark.h"
#include "service/client.h"

enum {
    CONNECTION_MAX_LINGERING = 8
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

/* Sends its replies, and does whatever its client's state calls for next. */
void connection_attend(struct connection *connection);

/* Its memory is freed later in the turn. */
void connection_close(struct connection *connection);

/* Closes those that have lingered long enough by `now_us`. */
void connections_end_lingering(struct network *network, int64_t now_us);

#endif
