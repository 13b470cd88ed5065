/* One client as commands see it: who it is, what it has chosen, and the bytes on their way in and
 * out. An idle client holds no buffer. One that has yet to log in, or to finish its TLS handshake,
 * is a stranger, and its memory is kept apart from the members'. So is that of a peer, which is
 * the other end of a link to a replica or to the primary. */
#ifndef CLIENTS_CLIENT_H
#define CLIENTS_CLIENT_H

#include <resp/parser.h>

#include "clients/listing.h"
#include "clients/subscriptions.h"
#include "keyspace/watch.h"
#include "support/log.h"

enum {
    /* "[an IPv6 address]:port". The path of a Unix socket is cut to fit. */
    CLIENT_ADDRESS_SIZE = 64,
    CLIENT_MAX_LABEL_SIZE = 1024,
    /* A client's commands wait while more than this many bytes of its replies are unsent. */
    CLIENT_REPLY_MARK = 128 * 1024,
    /* A client that holds no more than this is never refused memory. */
    CLIENT_SMALL_BYTES = 4096,
};

enum standing {
    STANDING_MEMBER,
    STANDING_STRANGER,
    STANDING_PEER,
    STANDINGS,
};

/* Why a client's next request is put off. */
enum hold {
    HOLD_NONE,
    HOLD_FIRST_LOGIN, /* see logins.h */
    HOLD_NEXT_LOGIN,
    HOLD_PAUSE,       /* see dispatch/pause.h */
    HOLD_PAUSE_INPUT, /* there is no room to read it; see clients_crowd_a_pause */
    HOLD_WAIT,        /* for replicas to confirm */
    HOLDS,
};

/* All clients, and what they share. */
struct clients {
    struct keyspace *keyspace;
    struct memory *memory;
    const struct settings *settings;
    const struct log *log;
    const int64_t *now_us;
    /* Told of an error that is not a command's reply. */
    void (*on_error)(struct clients *clients, const char *error);

    struct list all;
    struct list by_standing[STANDINGS];
    struct list pending;     /* those that have replies to send, or must be closed */
    struct list waiting;     /* see waiting.h */
    struct list held[HOLDS]; /* longest held first */
    struct list watchers;    /* see dispatch/monitor.h */
    struct subscriptions subscriptions;
    size_t waiting_count;
    size_t large_waiting_input;
    size_t least_lacking_bytes; /* of any in line, or less; spares a search. 0 if none lacks any. */
    size_t stranger_connection_bytes; /* their memory, without buffers */
    size_t count;
    size_t roomy_count; /* what that was when there was last room for another */
    size_t capacity;    /* the most that the limit on open files allows */
    uint64_t last_id;
    uint64_t last_id_before_pause;
    bool any_condemned;
    struct client *current;          /* whose commands are running, or NULL */
    size_t leaving_bytes[STANDINGS]; /* of clients that were closed for memory, and not yet freed */
    size_t looks;                    /* at clients in this turn, for the greediest */
    uint64_t joined;
    uint64_t evicted;
    uint64_t snapshot_waits;
    uint64_t snapshot_wait_us; /* of those that have ended */
    struct log_throttle throttle;
};

enum client_state {
    CLIENT_NEEDS_INPUT,
    CLIENT_HAS_WORK, /* it has had its turn, or is at the reply mark */
    CLIENT_CLOSING,  /* once its replies are sent */
    CLIENT_DEAD,     /* to be closed at once */
};

enum client_label {
    LABEL_NAME,
    LABEL_LIBRARY,
    LABEL_LIBRARY_VERSION,
    LABEL_COUNT,
};

/* The bytes from `start` to `end` have arrived and not yet run. */
struct input {
    char *data; /* of a blob, whose header means something only while `shared` is set */
    size_t start;
    size_t end;
    size_t capacity;
    bool shared;
    size_t excused;      /* its part of the budget's `large_requests` */
    size_t dropping;     /* bytes still to come of an argument that was refused */
    const char *refusal; /* the error for the request that had it */
};

static inline struct blob *input_blob(const struct input *input)
{
    return input->data ? CONTAINER_OF(input->data, struct blob, data) : NULL;
}

static inline size_t input_block_size(const struct input *input)
{
    return input->data ? sizeof(struct blob) + input->capacity : 0;
}

struct transaction {
    struct resp_writer queue; /* of requests */
    size_t count;
    uint32_t flags; /* of all the commands queued */
    bool open;
    bool doomed; /* a command was rejected */
    bool has_slow_command;
    bool publishes;
    size_t arguments;
    struct watches watches;
};

struct waiting {
    struct list node;
    uint64_t awaited_entries; /* to have been written */
    int64_t since_us;
    size_t input_bytes;   /* its part of the budget's `waiting_input` */
    size_t large_bytes;   /* and of the clients' `large_waiting_input` */
    size_t lacking_bytes; /* of the overdraft, if that is all that it waits for */
    bool cramped;         /* it waits for room for a small request, which stays in the socket */
};

/* Of a WAIT that is under way. */
struct confirmation_wait {
    int64_t deadline_us; /* 0 if there is none */
    uint64_t offset;
    int64_t replicas;
};

/* What replication keeps for a client. Once that has STANDING_PEER, it runs no commands. */
struct peer {
    /* Takes a turn's worth of the client's input. Sets CLIENT_HAS_WORK to have another. */
    void (*receive)(struct client *client);
    /* The client is closed, and nothing more is sent to it. It has lost its `peer`. */
    void (*on_end)(struct peer *peer);
    bool is_primary;
};

struct client {
    struct clients *clients;
    struct database *database;
    enum client_state state;
    bool logged_in;
    bool local;
    bool over_unix_socket;
    bool replays;     /* the log, at start */
    bool handshaking; /* for TLS */
    bool failed_login;
    bool waited_for_login; /* so that its next try is judged at once */
    struct resp_writer replies;
    size_t sending_bytes; /* of earlier replies that the socket has yet to take */
    size_t reply_mark;
    struct resp_parser parser;
    struct input input;
    struct transaction transaction;
    struct listing *listing; /* a KEYS under way */
    unsigned listing_restarts;
    const struct verb *last_verb;
    int64_t active_us;

    struct need need;      /* that its next command was refused, and waits for */
    unsigned attempts;     /* of that command */
    unsigned stalls;       /* of that command, for a snapshot */
    struct list turn_node; /* see dispatch/fairness.h */
    struct waiting waiting;
    bool condemned; /* by a CLIENT KILL that has yet to be committed */
    enum hold hold;
    int64_t held_since_us;
    struct list held_node;
    struct list watcher_node;
    struct confirmation_wait wait;
    struct subscriber *subscriber; /* or NULL */
    struct peer *peer;             /* or NULL */

    enum standing standing;
    struct resp_memory memory;
    size_t connection_bytes;
    size_t buffer_bytes;
    size_t outside_buffer_bytes; /* of those, see client_charge_outside */
    size_t leaving_bytes;
    struct list node;
    struct list standing_node;
    struct list pending_node;
    uint64_t id;
    int descriptor;
    uint32_t origin; /* see logins.h */
    int64_t connected_us;
    int64_t login_began_us;
    char *labels[LABEL_COUNT];
    char address[CLIENT_ADDRESS_SIZE];
    char own_address[CLIENT_ADDRESS_SIZE];
};

/* The fields before `all` must be set. */
void clients_init(struct clients *clients);

/* The client must not move afterwards. It is nobody's peer until it joins. `connection_bytes` are
 * charged as MEMORY_CONNECTIONS when it is given, and again when it is destroyed. */
void client_init(struct client *client, struct clients *clients, size_t connection_bytes);
void client_join(struct client *client);
void client_destroy(struct client *client);

/* For one that was closed for memory: what it still holds no longer counts as about to be freed. */
void client_end_leaving(struct client *client);

/* As memory_resize, for a block that is charged to this client. */
void *client_resize(struct client *client, void *block, size_t size, size_t new_size);

/* Memory that a library holds for a client. */
struct outside_bytes {
    size_t connection;
    size_t buffers;
};

/* Replaces one such charge by another. The budget does not refuse it. */
void client_charge_outside(struct client *client, struct outside_bytes *charged,
                           struct outside_bytes bytes);

/* Moves its memory to the kinds that go with whether it is a stranger. */
void client_review_standing(struct client *client);

/* Its `peer` must be set. */
void client_become_peer(struct client *client);

/* What its buffers are charged as. */
enum memory_kind client_buffer_kind(const struct client *client);

/* Back to how it connected, as RESET does. */
void client_reset(struct client *client);

void client_end_transaction(struct client *client);

/* Ends a KEYS that is under way, if there is one. */
void client_end_listing(struct client *client);

/* Sets what it counts for in the two sums of waiting.h. */
void client_count_waiting_input(struct client *client, size_t input_bytes, size_t large_bytes);

/* Takes it out of the line in waiting.h, if it is there. */
void client_end_waiting(struct client *client);

/* A held client takes no turns, and is not read from. */
void client_hold(struct client *client, enum hold hold);
void client_release(struct client *client);

/* The budget does not refuse this. */
void client_write_error(struct client *client, const char *error);

/* Warns that it is closed for passing a limit. */
void client_log_closing(const struct client *client, const char *error);

/* Runs no more of its commands. It is closed after the replies owed, and then `error` if that is
 * not NULL. */
void client_close(struct client *client, const char *error);

/* It is closed at the end of this turn, with no more replies. */
void client_kill(struct client *client);

/* Closes the clients that `judge` has condemned, itself after its replies; or else spares them. */
void clients_close_condemned(struct client *judge, bool close);

/* Drops the input that waits. */
void client_clear_input(struct client *client);

/* "" if it is not set. */
const char *client_label(const struct client *client, enum client_label label);

/* False if memory runs out. */
bool client_set_label(struct client *client, enum client_label label, struct resp_string text);

static inline bool client_must_log_in(const struct client *client)
{
    return !client->logged_in && settings_have_password(client->clients->settings);
}

static inline bool client_is_stranger(const struct client *client)
{
    return client_must_log_in(client) || client->handshaking;
}

static inline bool client_is_paused(const struct client *client)
{
    return client->hold == HOLD_PAUSE || client->hold == HOLD_PAUSE_INPUT;
}

static inline bool client_is_watcher(const struct client *client)
{
    return !list_is_empty(&client->watcher_node);
}

static inline bool client_only_listens(const struct client *client)
{
    return client->subscriber && client->replies.version == 2;
}

/* Whether it is held in a way that ends, without its request, when it hangs up. */
static inline bool client_is_blocked(const struct client *client)
{
    return client->hold == HOLD_PAUSE || client->hold == HOLD_WAIT;
}

static inline size_t client_unsent_bytes(const struct client *client)
{
    return resp_writer_length(&client->replies) + client->sending_bytes;
}

static inline bool client_is_at_reply_mark(const struct client *client)
{
    return client_unsent_bytes(client) > client->reply_mark;
}

/* Asks the network to look at this client at the end of the turn. */
static inline void client_needs_attention(struct client *client)
{
    if (list_is_empty(&client->pending_node))
        list_append(&client->clients->pending, &client->pending_node);
}

#endif
