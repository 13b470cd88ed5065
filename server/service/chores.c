#include "service/chores.h"

#include "keyspace/eviction.h"
#include "keyspace/rehashing.h"
#include "keyspace/upkeep.h"
#include "service/input.h"

enum {
    SLICE_US = 500,
    REST_PER_WORK = 3,
    /* How soon to look for chores again after finding none. */
    RECHECK_US = 1000,
    /* Twice the pace at which a step deletes keys, so that it gains on the writers. */
    CHANGES_PER_STEP = UPKEEP_STEP_KEYS / 2,
    /* Freed memory that is kept for reuse: this share of maxmemory, or else of what is in use. */
    SPARE_SHARE_OF_LIMIT = 64,
    SPARE_SHARE_OF_USE = 4,
};

#define MIN_SPARE_BYTES (64 * MIB)

static bool evict(struct keyspace *keyspace)
{
    return eviction_make_room(keyspace, 0, UPKEEP_STEP_KEYS) == ROOM_COMING;
}

static bool trim(struct keyspace *keyspace)
{
    size_t limit = (size_t)keyspace->settings->maxmemory;
    return memory_trim(keyspace->memory,
                       limit > 0 ? limit / SPARE_SHARE_OF_LIMIT
                                 : MIN_SPARE_BYTES + keyspace->memory->used / SPARE_SHARE_OF_USE);
}

/* All but the last free memory. Operations on a table advance its rehash anyway. */
static bool (*const kinds[])(struct keyspace *keyspace) = {
    upkeep_expire, upkeep_free_flushed, evict, upkeep_compact, trim, rehashing_step,
};

/* One step of the next kind that has work, so that none starves. */
static bool step(struct chores *chores, struct service *service, size_t kind_count)
{
    uint64_t work = service->keyspace.background_work;
    int64_t start_us = service->steady_us;
    for (size_t i = 0; i < kind_count; i++) {
        if (kinds[chores->rotation++ % kind_count](&service->keyspace)) {
            service_read_clock(service);
            rehash_time_note(&service->rehash_time, service->keyspace.background_work - work,
                             service->steady_us - start_us);
            return true;
        }
    }
    return false;
}

static void collect_payment(struct chores *chores, struct service *service)
{
    chores->unpaid_changes += service->keyspace.changes - chores->changes_seen;
    if (chores->unpaid_changes < CHANGES_PER_STEP)
        return;
    int64_t deadline = service->steady_us + service->busy_us;
    uint64_t steps = chores->unpaid_changes / CHANGES_PER_STEP;
    chores->unpaid_changes %= CHANGES_PER_STEP;
    while (steps-- > 0 && step(chores, service, COUNT_OF(kinds) - 1) &&
           service->steady_us < deadline)
        continue;
}

static void run_slice(struct chores *chores, struct service *service)
{
    service_read_clock(service);
    int64_t start = service->steady_us;
    uint64_t earned = rehash_time_collect(&service->rehash_time, start);
    if (earned > 0)
        rehashing_grant(&service->keyspace, earned);
    do {
        chores->unfinished = step(chores, service, COUNT_OF(kinds));
    } while (chores->unfinished && service->steady_us - start < SLICE_US);
    int64_t spent = service->steady_us - start;
    chores->next_slice_us = service->steady_us + (spent > 0 ? spent * REST_PER_WORK : RECHECK_US);
    if (spent > service->statistics.longest_upkeep_us)
        service->statistics.longest_upkeep_us = spent;
}

void chores_run(struct chores *chores, struct service *service)
{
    collect_payment(chores, service);
    if (service->steady_us >= chores->next_slice_us)
        run_slice(chores, service);
    chores->changes_seen = service->keyspace.changes;
    service->busy_us = 0;
    /* Many small steps of freeing must not leave a large write's garbage resident. */
    if (service->settings->maxmemory > 0)
        trim(&service->keyspace);
}

static bool has_passed(const struct service *service, int64_t since_us, int64_t seconds)
{
    return seconds > 0 && service->steady_us - since_us > seconds * US_PER_SECOND;
}

static void inspect(struct client *client)
{
    const struct service *service = client->service;
    if (client_must_log_in(client) &&
        has_passed(service, client->login_began_us, service->settings->login_timeout)) {
        if (client->state == CLIENT_CLOSING)
            client_kill(client);
        else
            client_close(client, "NOAUTH no login within 'login-timeout'; closing the connection");
    } else if (has_passed(service, client->active_us, service->settings->timeout)) {
        client_kill(client);
    } else if (input_bytes(&client->input).size == 0 && has_passed(service, client->active_us, 1)) {
        input_clear(client);
    }
}

void chores_tick(struct chores *chores, struct service *service)
{
    service_align_clock(service);
    statistics_sample(&service->statistics, service->steady_us);
    if (++chores->ticks % (MS_PER_SECOND / SERVICE_TICK_MS) != 0)
        return;
    memory_age(service->memory);
    LIST_FOR_EACH(node, &service->clients)
        inspect(CONTAINER_OF(node, struct client, node));
}
