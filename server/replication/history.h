/* The stream of changes that this server's data stands at the end of: its id, and its last bytes,
 * which are the backlog. An offset counts the bytes before it.
 *
 * Servers with the same id and offset have the same data. A server that begins to write takes a new
 * id, and remembers up to where the former one holds, so that the other replicas can go on. */
#ifndef REPLICATION_HISTORY_H
#define REPLICATION_HISTORY_H

#include "dispatch/service.h"
#include "replication/spool.h"

struct history {
    struct service *service;
    bool is_kept; /* otherwise changes go unrecorded, and the id stands for nothing */
    char id[STREAM_ID_SIZE + 1];
    char former_id[STREAM_ID_SIZE + 1]; /* or "" */
    uint64_t former_end;
    struct spool backlog;
    uint64_t written;       /* the end of the last change, which only signs of life follow */
    size_t database;        /* that the next command is for, on a replica */
    uint64_t confirmations; /* that replicas have sent */
    /* For the lines about replicas that come and go, and about those that are dropped. */
    struct log_throttle throttle;
    struct log_throttle drop_throttle;
};

/* It must not move afterwards. */
void history_init(struct history *history, struct service *service);

/* For these five, no commit may be pending and no reader may be left in the backlog. */

/* Starts to record this server's own changes, unless it does already. */
void history_keep(struct history *history);

/* Stops recording, and frees the backlog. */
void history_forget(struct history *history);

/* The data is now that of `position`, which has an id. */
void history_adopt(struct history *history, const struct stream_position *position);

/* The stream goes on under another id, or under a new one if that is NULL. */
void history_rename(struct history *history, const char *id);

/* Call when the server has become a replica or a primary. Only a primary records its feed. */
void history_follow_role(struct history *history);

/* Adds a request that changes no key. */
void history_signal(struct history *history, const char *request);

/* Whether a replica that stands there can be brought up to date from the backlog. */
bool history_reaches(const struct history *history, struct resp_string id, uint64_t offset);

/* No commit may be pending. */
struct stream_position history_position(const struct history *history);

static inline uint64_t history_end(const struct history *history)
{
    return history->backlog.end;
}

#endif
