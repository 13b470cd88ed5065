#include "dispatch/setup.h"

#include "dispatch/reclaimer.h"
#include "dispatch/tables.h"

static void count_error(struct clients *clients, const char *error)
{
    statistics_count_error(&CONTAINER_OF(clients, struct service, clients)->statistics, error);
}

bool service_init(struct service *service, struct settings *settings, struct memory *memory,
                  struct levee_entropy entropy, const struct command_group *const *commands)
{
    *service = (struct service){
        .settings = settings,
        .memory = memory,
        .scratch_memory = {memory_resize_scratch, NULL, memory},
        .log = {&settings->loglevel, settings->logfile},
        .clients = {&service->keyspace, memory, settings, &service->log, &service->steady_us,
                    count_error},
    };
    memory->budget.reclaimer = reclaimer_for(service);
    clients_init(&service->clients);
    fairness_init(&service->fairness);
    resp_writer_init(&service->monitor.lines, &service->scratch_memory);
    resp_writer_init(&service->messages.records, &service->scratch_memory);
    resp_writer_init(&service->provisional, &service->feed.memory);
    slowlog_init(&service->slowlog);
    registry_init(&service->registry, commands, settings);
    struct levee_table_options options = tables_options(service, entropy);
    bool ready = keyspace_init(&service->keyspace, memory, settings, &options) &&
                 service_draw_id(service, service->run_id);
    service->logins.key = random_next(&(uint64_t){~service->keyspace.random_state}) | 1;
    service_align_clock(service);
    service->started_us = service->steady_us;
    rehash_time_init(&service->rehash_time, service->steady_us);
    service->startup_bytes = memory->budget.total;
    return ready;
}

void service_destroy(struct service *service)
{
    if (service->scripts.engine)
        service->scripts.destroy(service->scripts.engine);
    slowlog_trim(&service->slowlog, service->memory, 0);
    resp_writer_clear(&service->messages.records);
    while (watches_reclaim(&service->keyspace) ||
           subscriptions_reclaim(&service->clients.subscriptions))
        continue;
    keyspace_destroy(&service->keyspace);
}
