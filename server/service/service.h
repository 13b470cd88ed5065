/* All that commands can see and change: the keyspace, the clients, and the figures about both.
 * The service knows no socket. The network feeds it bytes, and sends what it has written. */
#ifndef SERVICE_SERVICE_H
#define SERVICE_SERVICE_H

#include "keyspace/keyspace.h"
#include "service/ledger.h"
#include "service/registry.h"
#include "service/rehash_time.h"
#include "service/slowlog.h"
#include "service/statistics.h"
#include "support/log.h"

/* The version whose behaviour Levee has. */
#define SERVICE_REDIS_VERSION "7.0.0"

enum {
    SERVICE_RUN_ID_SIZE = 40,
    /* The pace of work that goes by the clock. */
    SERVICE_TICK_MS = 100,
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
    struct ledger ledger;
    struct rehash_time rehash_time;
    struct persistence *persistence;
    const char *write_refusal; /* the error that writes get while the disk fails, or NULL */
    bool emptied;              /* by FLUSHALL, since persistence last looked */

    struct list clients;
    size_t client_count;
    size_t client_bytes;    /* see client_memory.h */
    size_t client_capacity; /* the most clients that the limit on open files allows */
    uint64_t last_client_id;
    struct list pending;    /* clients that have replies to send, or must be closed */
    struct client *current; /* whose commands are running, or NULL */

    int64_t steady_us; /* when the clock was last read */
    int64_t wall_offset_us;
    int64_t started_us;
    int64_t busy_us; /* spent on commands since chores last ran */
    size_t startup_bytes;
    char run_id[SERVICE_RUN_ID_SIZE + 1];
    bool stopping;

    struct log_throttle redraw_throttle;
    struct log_throttle freeze_throttle;
    struct log_throttle thaw_throttle;
    struct log_throttle refusal_throttle;
};

/* `commands` is a list that ends with NULL. False if memory or entropy runs out; service_destroy
 * is safe either way. The service must not move afterwards. */
bool service_init(struct service *service, struct settings *settings, struct memory *memory,
                  struct levee_entropy entropy, const struct command_group *const *commands);

/* Every client must be gone. */
void service_destroy(struct service *service);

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
