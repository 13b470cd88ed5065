/* The feed: committed changes, written once as plain commands that any Redis 7 can replay. They
 * state outcomes, so a replay does not depend on the time, on eviction, or on Levee's own commands.
 * The append-only log is its reader, and may refuse them. The replicas' backlog follows. */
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

/* Gets what has committed, piece by piece. It may hold on to `blob`, unless that is NULL, in place
 * of copying the bytes. */
struct feed_follower {
    void (*take)(void *context, struct resp_string bytes, struct blob *blob);
    void *context;
};

enum {
    STREAM_ID_SIZE = 40
};

/* Leaves room for any stream to go on. */
#define STREAM_MAX_OFFSET (INT64_MAX / 2)

/* Whether it is that many hexadecimal digits, in lower case. */
bool stream_id_is_valid(struct resp_string id);

/* A place in the stream of changes that replicas get. */
struct stream_position {
    char id[STREAM_ID_SIZE + 1]; /* "" if there is no such stream */
    uint64_t offset;
    size_t database; /* that the next command is for */
};

/* Starts zeroed, which is closed. It is open while it has a reader or a follower. */
struct feed {
    struct feed_reader reader;
    struct feed_follower follower;
    struct keyspace *keyspace; /* NULL while it is closed */
    struct resp_memory memory;
    struct resp_writer text; /* that waits for the next commit */
    uint64_t count;
    size_t selected; /* the database that a replay is in by now, or SIZE_MAX if unknown */
};

struct feed_mark {
    struct resp_mark text;
    uint64_t count;
};

/* While the feed is open, so is the undo log. Both must be empty when this is called, which is
 * whenever the reader or the follower has changed. */
void feed_open_or_close(struct feed *feed, struct keyspace *keyspace);

static inline bool feed_is_open(const struct feed *feed)
{
    return feed->keyspace != NULL;
}

static inline bool feed_has_reader(const struct feed *feed)
{
    return feed->reader.append != NULL;
}

/* Why the reader can take nothing now, as an error, or NULL. */
static inline const char *feed_failure(const struct feed *feed)
{
    return feed_has_reader(feed) ? feed->reader.failure(feed->reader.context) : NULL;
}

/* Hands the text to the reader, and then to the follower. False if the reader fails. */
bool feed_hand_over(const struct feed *feed);

static inline struct feed_mark feed_mark(const struct feed *feed)
{
    return (struct feed_mark){resp_writer_mark(&feed->text), feed->count};
}

/* Makes what was written since `mark` one transaction. False if memory is refused. */
bool feed_bind(struct feed *feed, struct feed_mark mark);

/* Drops what was written since `mark`. */
void feed_rewind(struct feed *feed, struct feed_mark mark);

#endif
