#include "dispatch/service.h"

#include <inttypes.h>
#include <stdio.h>

#include "keyspace/eviction.h"
#include "support/system.h"

void service_apply_settings(struct service *service)
{
    const struct settings *settings = service->settings;
    struct budget_limits limits = {(size_t)settings->maxmemory,
                                   (size_t)settings->maxmemory_clients,
                                   settings->maxmemory_policy != POLICY_NOEVICTION,
                                   eviction_work(settings),
                                   (size_t)settings->snapshot_buffer_limit,
                                   settings->tls.port > 0,
                                   settings_backlog_size(settings),
                                   (size_t)settings->maxmemory};
    if (settings->maxmemory_clients < 0)
        limits.clients = limits.memory / 100 * (size_t)-settings->maxmemory_clients;
    /* What is on disk is loaded whole, whatever the limit. Clients meanwhile get the overdraft. */
    if (service->keyspace.loading && limits.memory > 0) {
        size_t overdraft = budget_overdraft(&(struct budget){.limits = limits});
        limits = (struct budget_limits){.clients = limits.clients > 0 ? limits.clients : overdraft};
    }
    /* A replica takes whatever its primary holds. */
    if (service->keyspace.is_replica) {
        limits.memory = 0;
        limits.evicts = false;
    }
    budget_set_limits(&service->memory->budget, limits);
}

void service_settle_role(struct service *service)
{
    if (service->role.settle)
        service->role.settle(service->replication);
}

bool service_draw_id(const struct service *service, char id[SERVICE_RUN_ID_SIZE + 1])
{
    const struct levee_entropy *entropy = &service->keyspace.table_options.entropy;
    unsigned char random[SERVICE_RUN_ID_SIZE];
    bool drawn = entropy->fill(entropy->context, random, sizeof random);
    if (!drawn) {
        memcpy(random, service->run_id, sizeof random);
        snprintf((char *)random, sizeof random, "%" PRId64, system_steady_us());
    }
    for (size_t i = 0; i < sizeof random; i++)
        id[i] = "0123456789abcdef"[random[i] % 16];
    return drawn;
}

void service_end_turn(struct service *service)
{
    service->busy_us = 0;
    service->clients.looks = 0;
    budget_end_turn(&service->memory->budget);
    fairness_end_turn(&service->fairness);
}

void service_reset_statistics(struct service *service)
{
    service->statistics = (struct statistics){0};
    missing_reset_counts(&service->missing);
    service->clients.joined = service->clients.evicted = 0;
    service->clients.snapshot_waits = service->clients.snapshot_wait_us = 0;
    service->keyspace.counters = (struct keyspace_counters){0};
    for (size_t i = 0; i < service->registry.count; i++)
        service->registry.verbs[i].counters = (struct verb_counters){0};
}

void service_read_clock(struct service *service)
{
    service->steady_us = system_steady_us();
    service->keyspace.now_ms = service_wall_us(service) / US_PER_MS;
    use_clock_read(&service->keyspace.use_clock, service->keyspace.now_ms);
}

void service_align_clock(struct service *service)
{
    /* A small difference is only the time between the two reads. */
    int64_t offset = system_time_us() - system_steady_us();
    if (imaxabs(offset - service->wall_offset_us) > US_PER_MS / 4)
        service->wall_offset_us = offset;
    service_read_clock(service);
}
