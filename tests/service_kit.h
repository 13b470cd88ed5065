/* A whole service with no network, for unit tests and fuzz targets. */
#ifndef TESTS_SERVICE_KIT_H
#define TESTS_SERVICE_KIT_H

#include "persistence/persistence.h"
#include "replication/replication.h"

struct sandbox {
    struct settings settings;
    struct memory memory;
    struct service service;
    struct persistence persistence;
    struct replication replication;
    struct client clients[2];
    uint64_t seed;
};

/* Keeps a snapshot in `data`, which is the caller's to free. */
struct memory_sink {
    struct sink sink;
    char *data;
    size_t size;
    size_t capacity;
};

struct memory_sink memory_sink_open(void);

/* Has every command but those that save, stop or replicate. Logs nothing. */
struct sandbox *sandbox_open(void);

/* Aborts if any memory was not given back. */
void sandbox_close(struct sandbox *sandbox);

/* Runs all of `bytes`, committing after each turn, and leaves the last turn's replies in the
 * client. Does no background work. */
void sandbox_feed(struct client *client, struct resp_string bytes);

/* The same, for inline requests of the first client. */
void sandbox_say(struct sandbox *sandbox, const char *requests);

/* Makes it a replica whose link is `client`, with the first request of its greeting written. */
void sandbox_follow(struct sandbox *sandbox, struct client *client);

/* Replays `text`, which `feed` has just handed over, as a restart would. Aborts if that fails. */
void sandbox_replay(struct sandbox *sandbox, struct feed *feed, const struct resp_writer *text);

/* Stands in for the log of `writer`, and replays what it takes into `restarted`. */
struct mock_log {
    struct sandbox *writer;
    struct sandbox *restarted;
    bool fails;  /* from now on */
    bool failed; /* so writes are refused, until the test clears this */
    size_t failed_commits;
};

/* It must not move afterwards. */
void mock_log_open(struct mock_log *log, struct sandbox *writer, struct sandbox *restarted);

/* Does background work until there is none. */
void sandbox_tidy(struct sandbox *sandbox);

/* Depends on every key, value and expiry, and not on their order. */
uint64_t sandbox_digest(const struct sandbox *sandbox);

#endif
