/* The feed: committed changes, written once as plain commands that any Redis 7 can replay. They
 * state outcomes, so a replay does not depend on the time, on eviction, or on Levee's own commands.
 * The append-only log is its reader. */
#ifndef DISPATCH_FEED_H
#define DISPATCH_FEED_H

#include "keyspace/keyspace.h"

struct feed_reader {
    /* Takes all of the text for good, or none of it. After a failure, `failure` says why. */
    bool (*append)(void *context, const struct resp_writer *text);
    /* The error that writes get while it can take nothing, or NULL. */
    const char *(*failure)(void *context);
    void *context;
};

/* Starts zeroed, which is closed. */
struct feed {
    struct feed_reader reader;
    struct keyspace *keyspace;
    struct resp_memory memory;
    struct resp_writer text; /* that waits for the next commit */
    uint64_t count;
    size_t selected; /* the database that a replay is in by now, or SIZE_MAX if unknown */
};

struct feed_mark {
    struct resp_mark text;
    uint64_t count;
};

/* While the feed is open, so is the undo log. Both must be empty when either is called. */
void feed_open(struct feed *feed, struct keyspace *keyspace, struct feed_reader reader);
void feed_close(struct feed *feed);

static inline bool feed_is_open(const struct feed *feed)
{
    return feed->reader.append != NULL;
}

static inline struct feed_mark feed_mark(const struct feed *feed)
{
    return (struct feed_mark){resp_writer_mark(&feed->text), feed->count};
}

/* Makes what was written since `mark` one transaction. False if memory is refused. */
bool feed_bind(struct feed *feed, struct feed_mark mark);

/* Drops what was written since `mark`. */
void feed_rewind(struct feed *feed, struct feed_mark mark);

#endif
