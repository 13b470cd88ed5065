/* All that commands can see and change: the keyspace, the clients, and the figures about both.
 * The service knows no socket. The network feeds it bytes, and sends what it has written. */
#ifndef DISPATCH_SERVICE_H
#define DISPATCH_SERVICE_H

#include "clients/logins.h"
#include "dispatch/fairness.h"
#include "dispatch/feed.h"
#include "dispatch/missing.h"
#include "dispatch/registry.h"
#include "dispatch/rehash_time.h"
#include "dispatch/slowlog.h"
#include "dispatch/statistics.h"

/* The version whose behaviour Levee has. */
#define SERVICE_REDIS_VERSION "7.0.0"
#define SERVICE_REDIS_VERSION_NUMBER 0x070000

enum {
    SERVICE_RUN_ID_SIZE = STREAM_ID_SIZE,
    /* The pace of work that goes by the clock. */
    SERVICE_TICK_MS = 100,
};

struct service;
struct replication;

/* Of the unit of work that runs, if it has scripts. */
struct script_unit {
    enum room room; /* what the budget said to writes, just before it */
    bool wrote;
    size_t finished; /* scripts */
    size_t taken;    /* bytes, by those, beyond what their requests explain */
};

/* What the core knows of scripts. The first one that a client sends makes the engine. */
struct scripts {
    struct engine *engine;
    void (*destroy)(struct engine *engine);
    void (*end_transaction)(struct service *service, bool kept); /* one with a checkpoint */
    size_t cached;
    struct script_unit unit;
};

/* What the core knows of TLS. Zero unless it has a port. */
struct certificates {
    /* Loads what the settings name. That is used once it is kept. */
    bool (*prepare)(void *context, const struct settings *settings, struct problem *problem);
    void (*settle)(void *context, bool keep);
    void *context;
};

enum pause_mode {
    PAUSE_NONE,
    PAUSE_WRITES,
    PAUSE_ALL,
};

/* See pause.h. */
struct pause {
    enum pause_mode mode;
    int64_t until_us;
};

/* See monitor.h. */
struct monitor {
    struct resp_writer lines; /* of the unit of work that runs */
    size_t left_out;          /* its commands that found no room there */
    bool in_script;
};

/* See messages.h. */
struct messages {
    struct resp_writer records;
    size_t deliveries;
    size_t buffer_bytes; /* that those take, in all */
    size_t most_bytes;   /* and at most for one subscription */
    bool lack_room;      /* the budget has not granted those */
};

/* What the core knows of replication. Each refusal is an error, or NULL. */
struct role {
    const char *write_refusal;
    const char *read_refusal; /* for every command without WHILE_STALE */
    /* The keys have made way for a sync that is not done. The files still have them. */
    bool lacks_data;
    void (*settle)(struct replication *replication);
    struct stream_position (*position)(const struct replication *replication);
};

struct service {
    struct settings *settings;
    struct memory *memory;
    struct resp_memory scratch_memory; /* for writers that belong to no client */
    struct log log;
    struct keyspace keyspace;
    struct registry registry;
    struct statistics statistics;
    struct slowlog slowlog;
    struct feed feed;
    struct resp_writer provisional; /* see commit.h */
    struct clients clients;
    struct logins logins;
    struct pause pause;
    struct monitor monitor;
    struct messages messages;
    struct fairness fairness;
    struct rehash_time rehash_time;
    struct missing missing;
    struct scripts scripts;
    struct certificates certificates;
    struct persistence *persistence;
    struct replication *replication;
    struct role role;
    const bool *uses_io_uring; /* the network's, or NULL */
    bool snapshots_fail;       /* the last one did */

    int64_t steady_us; /* when the clock was last read */
    int64_t wall_offset_us;
    int64_t started_us;
    int64_t busy_us; /* spent on commands in this turn */
    size_t startup_bytes;
    char run_id[SERVICE_RUN_ID_SIZE + 1];
    bool loading; /* only commands with WHILE_LOADING are served */
    bool stopping;

    struct log_throttle redraw_throttle;
    struct log_throttle freeze_throttle;
    struct log_throttle thaw_throttle;
};

static inline struct service *service_of(const struct client *client)
{
    return CONTAINER_OF(client->clients, struct service, clients);
}

/* Call when the settings have changed. */
void service_apply_settings(struct service *service);

/* Call after that, once the change can no longer be undone. No commit may be pending. */
void service_settle_role(struct service *service);

/* Gives `id` new hexadecimal digits. If the system has no entropy, it still differs from what it
 * was, and the result is false. */
bool service_draw_id(const struct service *service, char id[SERVICE_RUN_ID_SIZE + 1]);

/* Renews the allowances of work that hold for one turn of the loop. */
void service_end_turn(struct service *service);

void service_reset_statistics(struct service *service);

/* Brings `steady_us` and the keyspace's time up to date, with one system clock read. */
void service_read_clock(struct service *service);

/* Notices if the time of day has been set. */
void service_align_clock(struct service *service);

static inline int64_t service_wall_us(const struct service *service)
{
    return service->steady_us + service->wall_offset_us;
}

#endif
