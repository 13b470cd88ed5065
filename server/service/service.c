#include "service/service.h"

#include <inttypes.h>

#include "service/tables.h"
#include "support/system.h"

static bool draw_run_id(struct service *service, struct levee_entropy entropy)
{
    unsigned char random[SERVICE_RUN_ID_SIZE];
    if (!entropy.fill(entropy.context, random, sizeof random))
        return false;
    for (size_t i = 0; i < sizeof random; i++)
        service->run_id[i] = "0123456789abcdef"[random[i] % 16];
    return true;
}

bool service_init(struct service *service, struct settings *settings, struct memory *memory,
                  struct levee_entropy entropy, const struct command_group *const *commands)
{
    *service = (struct service){
        .settings = settings,
        .memory = memory,
        .scratch_memory = {memory_resize_for_writer, NULL, memory},
        .log = {&settings->loglevel, settings->logfile},
        .client_capacity = SIZE_MAX,
    };
    list_init(&service->clients);
    list_init(&service->pending);
    slowlog_init(&service->slowlog);
    registry_init(&service->registry, commands);
    struct levee_table_options options = tables_options(service, entropy);
    bool ready = keyspace_init(&service->keyspace, memory, settings, &options) &&
                 draw_run_id(service, entropy);
    service_align_clock(service);
    service->started_us = service->steady_us;
    rehash_time_init(&service->rehash_time, service->steady_us);
    service->startup_bytes = memory->used;
    return ready;
}

void service_destroy(struct service *service)
{
    slowlog_trim(&service->slowlog, service->memory, 0);
    keyspace_destroy(&service->keyspace);
}

void service_reset_statistics(struct service *service)
{
    service->statistics = (struct statistics){0};
    service->keyspace.counters = (struct keyspace_counters){0};
    for (size_t i = 0; i < service->registry.count; i++)
        service->registry.verbs[i].counters = (struct verb_counters){0};
}

void service_read_clock(struct service *service)
{
    service->steady_us = system_steady_us();
    service->keyspace.now_ms = service_wall_us(service) / US_PER_MS;
}

void service_align_clock(struct service *service)
{
    /* A small difference is only the time between the two reads. */
    int64_t offset = system_time_us() - system_steady_us();
    if (imaxabs(offset - service->wall_offset_us) > US_PER_MS / 4)
        service->wall_offset_us = offset;
    service_read_clock(service);
}
