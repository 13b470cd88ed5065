#include "dispatch/background.h"

#include "clients/input.h"
#include "clients/limits.h"
#include "clients/waiting.h"
#include "dispatch/messages.h"
#include "dispatch/pause.h"
#include "dispatch/unit.h"
#include "keyspace/reclaim.h"
#include "keyspace/rehashing.h"

enum {
    SLICE_US = 500,
    REST_PER_WORK = 3,
    /* How soon to look for tasks again after finding none. */
    RECHECK_US = 1000,
    /* Twice the pace at which a step deletes keys, so that it gains on the writers. */
    CHANGES_PER_STEP = KEYSPACE_STEP_KEYS / 2,
    /* Freed memory that is kept for reuse: this share of maxmemory, or else of what is in use. */
    SPARE_SHARE_OF_LIMIT = 64,
    SPARE_SHARE_OF_USE = 4,
};

#define MIN_SPARE_BYTES (64 * MIB)

static bool expire(struct service *service)
{
    return unit_run_step(service, reclaim_expired);
}

static bool free_dropped(struct service *service)
{
    return subscriptions_reclaim(&service->clients.subscriptions) ||
           reclaim_dropped(&service->keyspace);
}

static bool repay(struct service *service)
{
    return budget_repay(&service->memory->budget);
}

static bool compact(struct service *service)
{
    /* On a replica, the budget does not do this. */
    bool is_urgent = service->keyspace.is_replica && service->settings->maxmemory > 0 &&
                     service->memory->regions.taken_bytes > (size_t)service->settings->maxmemory;
    return reclaim_holes(&service->keyspace, is_urgent);
}

static bool trim(struct service *service)
{
    struct memory *memory = service->memory;
    size_t limit = memory->budget.limits.nominal;
    return memory_trim(memory, limit > 0 ? size_max(limit / SPARE_SHARE_OF_LIMIT, MIB)
                                         : MIN_SPARE_BYTES + memory->used / SPARE_SHARE_OF_USE);
}

static bool rehash(struct service *service)
{
    return rehashing_step(&service->keyspace);
}

/* All but the last free memory. Operations on a table advance its rehash anyway. */
static bool (*const kinds[])(struct service *service) = {
    expire, free_dropped, repay, compact, trim, rehash,
};

/* One step of the next kind that has work, so that none starves. */
static bool step(struct background *background, struct service *service, size_t kind_count)
{
    uint64_t work = service->keyspace.background_work;
    int64_t start_us = service->steady_us;
    for (size_t i = 0; i < kind_count; i++) {
        if (kinds[background->rotation++ % kind_count](service)) {
            service_read_clock(service);
            rehash_time_note(&service->rehash_time, service->keyspace.background_work - work,
                             service->steady_us - start_us);
            return true;
        }
    }
    return false;
}

static void collect_payment(struct background *background, struct service *service)
{
    background->unpaid_changes += service->keyspace.changes - background->changes_seen;
    /* One write can be large, and the next request is to find it paid for. */
    if (service->keyspace.changes != background->changes_seen)
        repay(service);
    if (background->unpaid_changes < CHANGES_PER_STEP)
        return;
    int64_t deadline = service->steady_us + service->busy_us;
    uint64_t steps = background->unpaid_changes / CHANGES_PER_STEP;
    background->unpaid_changes %= CHANGES_PER_STEP;
    while (steps-- > 0 && step(background, service, COUNT_OF(kinds) - 1) &&
           service->steady_us < deadline)
        continue;
}

static void run_slice(struct background *background, struct service *service)
{
    service_read_clock(service);
    int64_t start = service->steady_us;
    uint64_t earned = rehash_time_collect(&service->rehash_time, start);
    if (earned > 0)
        rehashing_grant(&service->keyspace, earned);
    do {
        background->unfinished = step(background, service, COUNT_OF(kinds));
    } while (background->unfinished && service->steady_us - start < SLICE_US);
    int64_t spent = service->steady_us - start;
    int64_t rest_per_work = background->unfinished && budget_is_descending(&service->memory->budget)
                                ? 0
                                : REST_PER_WORK;
    background->next_slice_us =
        service->steady_us + (spent > 0 ? spent * rest_per_work : RECHECK_US);
    if (spent > service->statistics.longest_background_us)
        service->statistics.longest_background_us = spent;
}

void background_run(struct background *background, struct service *service)
{
    if (!service->loading) {
        collect_payment(background, service);
        if (service->steady_us >= background->next_slice_us)
            run_slice(background, service);
    }
    background->changes_seen = service->keyspace.changes;
    pause_settle(service);
    pause_release(service);
    logins_release(&service->clients);
    clients_enforce_limits(&service->clients);
    service_end_turn(service);
}

static bool has_passed(const struct service *service, int64_t since_us, int64_t seconds)
{
    return seconds > 0 && service->steady_us - since_us > seconds * US_PER_SECOND;
}

static void inspect(struct client *client)
{
    const struct service *service = service_of(client);
    if (client_is_stranger(client) &&
        has_passed(service, client->login_began_us, service->settings->login_timeout)) {
        if (client->state == CLIENT_CLOSING || client->handshaking)
            client_kill(client);
        else
            client_close(client, "NOAUTH no login within 'login-timeout'; closing the connection");
    } else if (has_passed(service, client->active_us, service->settings->timeout) &&
               !client_is_parked(client) && !client_is_watcher(client) && !client->subscriber &&
               client->standing != STANDING_PEER) {
        client_kill(client);
    } else if (input_bytes(&client->input).size == 0 && has_passed(service, client->active_us, 1)) {
        client_clear_input(client);
    }
    messages_judge_subscriber(client);
}

void background_tick(struct background *background, struct service *service)
{
    service_align_clock(service);
    statistics_sample(&service->statistics, service->steady_us);
    if (++background->ticks % (MS_PER_SECOND / SERVICE_TICK_MS) != 0)
        return;
    memory_age(service->memory);
    LIST_FOR_EACH(node, &service->clients.all)
        inspect(CONTAINER_OF(node, struct client, node));
}
