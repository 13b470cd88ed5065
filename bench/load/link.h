/* One connection to the server, in RESP2. Functions that return false have complained. */
#ifndef BENCH_LOAD_LINK_H
#define BENCH_LOAD_LINK_H

#include "options.h"

/* How long the server may stay silent while it owes a reply. */
#define LINK_PATIENCE_NS (30 * NS_PER_SECOND)

/* An array is only its header; the elements follow as replies of their own. */
struct reply {
    char type;
    struct resp_string text; /* `data` is NULL for a null; valid until the link next receives */
    int64_t number;          /* an integer, or a length */
};

struct link {
    struct channel channel;
    size_t database;
    struct resp_writer output;
    size_t sent;
    char *input;
    size_t start;
    size_t end;
    size_t capacity;
};

/* Connects, logs in and selects the options' database. link_close is safe either way. */
bool link_open(struct link *link, const struct options *options);
void link_close(struct link *link);

/* These do what can be done without waiting. */
bool link_send(struct link *link);
bool link_receive(struct link *link);

enum link_outcome {
    LINK_REPLY,
    LINK_WAIT,
    LINK_GARBLED,
};

enum link_outcome link_next_reply(struct link *link, struct reply *reply);

/* Sends what is waiting, and waits for the next reply. */
bool link_await(struct link *link, struct reply *reply);

/* Sends a request whose words end with NULL, and waits for its reply. */
bool link_ask(struct link *link, struct reply *reply, const char *const *words);

#endif
