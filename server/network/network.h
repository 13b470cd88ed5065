/* Connects the service to sockets, timers and signals.
 *
 * A turn of the loop reads once from each socket that is ready, and gives each client one run. At
 * its end come the clients that still had work, the append-only log, the chores, and then one write
 * for each client. */
#ifndef NETWORK_NETWORK_H
#define NETWORK_NETWORK_H

#include <uv.h>

#include "network/courier.h"
#include "network/intake.h"
#include "network/pace.h"
#include "service/chores.h"

enum {
    NETWORK_MAX_LISTENERS = SETTING_MAX_LIST_ITEMS + 1,
};

union socket {
    uv_handle_t handle;
    uv_stream_t stream;
    uv_tcp_t tcp;
    uv_pipe_t pipe;
};

struct listener {
    union socket socket;
    struct network *network;
    bool stalled; /* a connection waits for memory to be accepted with */
};

struct network {
    uv_loop_t *loop;
    struct service *service;
    struct chores chores;
    struct pace pace;
    struct courier courier;
    uint64_t turn;
    struct list ready;     /* connections that can run without more input */
    struct list marked;    /* see watermark.h */
    struct list lingering; /* oldest first; see connection.h */
    size_t lingering_count;
    struct listener listeners[NETWORK_MAX_LISTENERS];
    size_t listener_count;
    uv_check_t turn_end;
    uv_idle_t no_waiting; /* active while any connection is ready */
    uv_timer_t tick;
    uv_timer_t next_slice;
    uv_signal_t signals[2];
    struct intake intake;
};

/* Starts listening. Call network_close whether or not this succeeds. */
bool network_open(struct network *network, uv_loop_t *loop, struct service *service,
                  struct problem *problem);

/* Serves until the service is stopping. */
void network_run(struct network *network);

/* Makes this turn end without waiting for input. For callbacks that run before that wait. */
void network_hurry(struct network *network);

/* Closes every connection and handle, and runs the loop until they are gone. */
void network_close(struct network *network);

#endif
