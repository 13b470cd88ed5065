/* The state that the files in this folder share. loop.h says how a turn goes. */
#ifndef NETWORK_NETWORK_H
#define NETWORK_NETWORK_H

#include <uv.h>

#include "dispatch/background.h"
#include "network/encryption.h"
#include "network/multi_io.h"

enum {
    NETWORK_MAX_LISTENERS = 2 * SETTING_MAX_LIST_ITEMS + 1,
    DIALER_MAX_LOOKUPS = 8,
    INTAKE_ROUND = TRANSFERS_AT_ONCE, /* connections */
    /* For that many usual reads, and a few large ones. */
    INTAKE_BUFFER_SIZE = 1280 * 1024 + TLS_RECORD_SIZE,
};

struct listener {
    uv_poll_t poll;
    struct network *network;
    int socket;
    bool is_unix;
    bool has_tls;
};

/* See handshakes.h. */
struct handshakes {
    struct tls *tls;       /* NULL until a port or a link needs it */
    struct list newcomers; /* in line to begin */
    struct list going_on;  /* in line for a later step */
    struct list begun;     /* and still strangers, oldest first */
    int64_t wary_until_us;
    size_t shared_bytes; /* of OpenSSL's, that no session is charged */
    uint64_t commands_seen;
    int64_t owed_rest_us;
    int64_t next_slice_us;
    uv_timer_t rest;
    struct log_throttle throttle;
};

/* See dialer.h. */
struct dialer {
    struct lookup *lookups[DIALER_MAX_LOOKUPS]; /* each may be NULL */
    struct lookup *awaited;                     /* one of those, or NULL */
    const struct addrinfo *next;                /* to try, or NULL */
    struct attempt *attempt;                    /* or NULL */
};

/* See intake.h. */
struct intake {
    struct connection *readable[INTAKE_ROUND];
    size_t count;
    size_t promised; /* bytes of the buffer, to those */
    size_t uploads;  /* reads of large requests in this turn */
    bool tight;      /* memory is too short for a round of full reads */
    /* Shared by all connections. Only what cannot run in its turn is copied out of it. */
    char buffer[INTAKE_BUFFER_SIZE];
};

struct network {
    uv_loop_t *loop;
    struct service *service;
    struct background background;
    struct multi_io multi_io;
    uint64_t turn;
    struct list ready;     /* connections that can run without more input */
    struct list marked;    /* see watermark.h */
    struct list lingering; /* oldest first; see attention.h */
    size_t lingering_count;
    struct listener listeners[NETWORK_MAX_LISTENERS];
    size_t listener_count;
    int spare_descriptor; /* or -1; given up to refuse connections when there is no other */
    struct log_throttle refusal_throttle;
    uv_check_t turn_end;
    uv_idle_t no_waiting; /* active while any connection is ready */
    uv_timer_t tick;
    uv_timer_t next_slice;
    uv_timer_t wait_end; /* of the WAIT whose time is up first */
    uv_signal_t signals[2];
    struct handshakes handshakes;
    struct dialer dialer;
    struct intake intake;
    char sealed[ENCRYPTION_BUFFER_SIZE]; /* replies, for the length of one write */
};

/* Makes this turn end without waiting for input. For callbacks that run before that wait. */
void network_hurry(struct network *network);

#endif
