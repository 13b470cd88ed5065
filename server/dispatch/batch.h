/* Requests that are parsed before any of them runs, so that their keys can be fetched into cache
 * together. They may come from several clients. Arguments are never copied. */
#ifndef DISPATCH_BATCH_H
#define DISPATCH_BATCH_H

#include "dispatch/call.h"

enum {
    BATCH_MAX_ARGUMENTS = 1024 * 1024, /* of one request */
    BATCH_CALLS = 128,
    BATCH_CALLS_PER_CLIENT = 64,
    BATCH_ARGUMENTS = 1024,
    /* No call is added after this many keys, and a call brings at most CALL_PREFETCH_KEYS. */
    BATCH_KEYS = 128,
};

/* For the log and for a primary's stream. */
#define BATCH_STRICT_RULES ((struct resp_rules){INT32_MAX, ENTRY_MAX_VALUE_SIZE, .strict = true})

struct batch {
    size_t count;
    size_t skipped; /* bytes of an empty request, which is a batch by itself */
    size_t key_count;
    const struct database *database; /* that the keys are looked for in */
    struct resp_request room;        /* what is left of `arguments` and `text` */
    struct resp_string *spill;       /* for one request that has more arguments than that */
    size_t spill_size;
    struct verb *last_verb; /* of the last call, if its first word alone says so */
    struct call calls[BATCH_CALLS];
    uint32_t guesses[BATCH_KEYS + CALL_PREFETCH_KEYS];
    struct levee_bytes keys[BATCH_KEYS + CALL_PREFETCH_KEYS];
    struct resp_string arguments[BATCH_ARGUMENTS];
    char text[RESP_MAX_LINE_SIZE];
};

/* Starts an empty batch, for clients of `database`. */
void batch_begin(struct batch *batch, const struct database *database);

/* Whether a further client's requests can join it. */
bool batch_has_room(const struct batch *batch, const struct client *client);

/* Adds the whole, well-formed requests at the start of `input`, as far as they fit. Changes nothing
 * in the client, so a request that is added may still be left to run later. */
void batch_add(struct batch *batch, struct client *client, struct resp_string input);

/* As batch_add for an empty batch, but the first request may be of any kind, and its outcome is
 * returned. One that is incomplete is resumed the next time. RESP_NEEDS_ROOM means that there is no
 * memory for its arguments. */
enum resp_outcome batch_add_any(struct batch *batch, struct client *client,
                                struct resp_string input);

/* The same, for whole requests that the server has kept, to which no limit applies. */
enum resp_outcome batch_add_kept(struct batch *batch, struct client *client,
                                 struct resp_string input);

/* The same, for a primary's stream, which is held to the rules of a file. */
enum resp_outcome batch_add_strict(struct batch *batch, struct client *client,
                                   struct resp_string input);

/* Must be called before any of the calls runs. */
void batch_prefetch(struct batch *batch);

void batch_end(struct batch *batch, struct memory *memory);

#endif
