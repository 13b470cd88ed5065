/* One client as commands see it: who it is, what it has chosen, and the bytes on their way in and
 * out. An idle client holds no buffer. */
#ifndef SERVICE_CLIENT_H
#define SERVICE_CLIENT_H

#include <resp/parser.h>

#include "keyspace/watch.h"
#include "service/service.h"

enum {
    /* "[an IPv6 address]:port". The path of a Unix socket is cut to fit. */
    CLIENT_ADDRESS_SIZE = 64,
    CLIENT_MAX_LABEL_SIZE = 1024,
    /* A client's commands wait while more than this many bytes of its replies are unsent. */
    CLIENT_REPLY_MARK = 128 * 1024,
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
    char *data; /* of a blob, whose header means something only once `shared` is set */
    size_t start;
    size_t end;
    size_t capacity;
    bool shared;
};

struct transaction {
    struct resp_writer queue; /* of requests */
    size_t count;
    size_t most_arguments;
    uint32_t flags; /* of all the commands queued */
    bool open;
    bool doomed; /* a command was rejected */
    struct watches watches;
};

struct client {
    struct service *service;
    struct database *database;
    enum client_state state;
    bool logged_in;
    bool local;
    bool over_unix_socket;
    struct resp_writer replies;
    size_t sending_bytes; /* of earlier replies that the socket has yet to take */
    struct resp_parser parser;
    struct input input;
    struct transaction transaction;
    struct listing *listing; /* a KEYS under way */
    const struct verb *last_verb;
    int64_t active_us;

    struct resp_memory memory;
    size_t buffer_bytes;
    size_t charged_bytes; /* its part of the service's `client_bytes` */
    struct list node;
    struct list pending_node;
    uint64_t id;
    int descriptor;
    int64_t connected_us;
    int64_t login_began_us;
    char *labels[LABEL_COUNT];
    char address[CLIENT_ADDRESS_SIZE];
    char own_address[CLIENT_ADDRESS_SIZE];
};

/* The client must not move afterwards. It is nobody's peer until it joins. */
void client_init(struct client *client, struct service *service);
void client_join(struct client *client);
void client_destroy(struct client *client);

/* Back to how it connected, as RESET does. */
void client_reset(struct client *client);

void client_end_transaction(struct client *client);

/* Runs no more of its commands. It is closed after the replies owed, and then `error` if that is
 * not NULL. */
void client_close(struct client *client, const char *error);

/* It is closed at the end of this turn, with no more replies. */
void client_kill(struct client *client);

/* "" if it is not set. */
const char *client_label(const struct client *client, enum client_label label);

/* False if memory runs out. */
bool client_set_label(struct client *client, enum client_label label, struct resp_string text);

static inline bool client_must_log_in(const struct client *client)
{
    return !client->logged_in && client->service->settings->requirepass[0] != '\0';
}

static inline bool client_is_at_reply_mark(const struct client *client)
{
    return resp_writer_length(&client->replies) + client->sending_bytes > CLIENT_REPLY_MARK;
}

/* Asks the network to look at this client at the end of the turn. */
static inline void client_needs_attention(struct client *client)
{
    if (list_is_empty(&client->pending_node))
        list_append(&client->service->pending, &client->pending_node);
}

#endif
