/* Runs a primary's stream on a replica. A command or a transaction is applied whole or not at all,
 * and only what has committed enters the history, so the offset never runs ahead of the data.
 * Meanwhile no key is due: the primary says when one goes. */
#ifndef REPLICATION_APPLY_H
#define REPLICATION_APPLY_H

#include "replication/history.h"

#define APPLY_NO_LOG "this server cannot write its append-only log"

enum apply_outcome {
    APPLY_NEEDS_INPUT,
    APPLY_HAS_WORK,
    APPLY_STALLED, /* until a snapshot has written more */
    /* These come with a problem. */
    APPLY_FAILED,  /* for want of memory or of a disk */
    APPLY_DAMAGED, /* the bytes are no stream */
    APPLY_REFUSED, /* it has what this server cannot do */
};

/* Starts zeroed, but for the first two. */
struct applier {
    struct history *history;
    struct client *client;
    bool owes_confirmation;
    /* Of a transaction whose end has yet to arrive: its whole commands, and the next. */
    size_t scanned;
    struct resp_parser scanner;
};

/* Applies about a millisecond's worth of `input`, and sets how much. The next call must start with
 * the rest. No command may be running. */
enum apply_outcome apply_stream(struct applier *applier, struct resp_string input, size_t *used,
                                struct problem *problem);

#endif
