/* The sections of INFO that are about the process. */
#include "commands/report.h"

#include <inttypes.h>
#include <sys/resource.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "replication/replication.h"
#include "support/system.h"

enum {
    SECONDS_PER_DAY = 24 * 60 * 60
};

void report_number(struct report *report, const char *name, int64_t value)
{
    text_print(&report->text, "%s:%" PRId64 "\r\n", name, value);
}

void report_count(struct report *report, const char *name, uint64_t value)
{
    text_print(&report->text, "%s:%" PRIu64 "\r\n", name, value);
}

void report_text(struct report *report, const char *name, const char *value)
{
    text_print(&report->text, "%s:%.*s\r\n", name, (int)strcspn(value, "\r\n"), value);
}

void report_server(struct report *report)
{
    const struct service *service = report->service;
    int64_t uptime = (service->steady_us - service->started_us) / US_PER_SECOND;
    report_text(report, "redis_version", SERVICE_REDIS_VERSION);
    report_text(report, "levee_version", LEVEE_VERSION);
    report_text(report, "redis_mode", "standalone");
    struct utsname system;
    if (uname(&system) == 0)
        text_print(&report->text, "os:%s %s %s\r\n", system.sysname, system.release,
                   system.machine);
    report_count(report, "arch_bits", 8 * sizeof(void *));
    report_text(report, "multiplexing_api", "libuv");
    report_count(report, "io_uring_enabled", service->uses_io_uring && *service->uses_io_uring);
    report_number(report, "process_id", getpid());
    report_text(report, "run_id", service->run_id);
    report_number(report, "tcp_port",
                  service->settings->port > 0 ? service->settings->port
                                              : service->settings->tls.port);
    report_number(report, "server_time_usec", service_wall_us(service));
    report_number(report, "uptime_in_seconds", uptime);
    report_number(report, "uptime_in_days", uptime / SECONDS_PER_DAY);
    report_number(report, "hz", MS_PER_SECOND / SERVICE_TICK_MS);
    report_text(report, "config_file", service->settings->config_file);
}

void report_clients(struct report *report)
{
    report_count(report, "connected_clients",
                 report->service->clients.count -
                     list_length(&report->service->replication->replicas.all));
    report_number(report, "maxclients", report->service->settings->maxclients);
    report_count(report, "blocked_clients",
                 list_length(&report->service->clients.held[HOLD_WAIT]) +
                     list_length(&report->service->clients.held[HOLD_PAUSE]) +
                     list_length(&report->service->clients.held[HOLD_PAUSE_INPUT]));
    report_count(report, "tracking_clients", 0);
}

static void report_bytes(struct report *report, const char *name, size_t bytes)
{
    report_count(report, name, bytes);
    double amount = (double)bytes;
    const char *unit = "BKMGTP";
    for (; amount >= (double)KIB && unit[1]; unit++)
        amount /= (double)KIB;
    text_print(&report->text, "%s_human:%.*f%c\r\n", name, *unit == 'B' ? 0 : 2, amount, *unit);
}

static size_t keys_being_freed(const struct keyspace *keyspace)
{
    size_t count = 0;
    LIST_FOR_EACH(node, &keyspace->flushed) {
        const struct store *store = CONTAINER_OF(node, struct store, node);
        count += store_count(store) - store->dismantled;
    }
    return count;
}

static void report_budget(struct report *report, struct budget *budget)
{
    const size_t *bytes = budget->bytes;
    budget_update_reserve(budget);
    report_count(report, "used_memory_dataset", budget_data(budget));
    report_count(report, "mem_index", bytes[MEMORY_INDEX]);
    report_count(report, "mem_undo_log", bytes[MEMORY_UNDO]);
    report_count(report, "mem_aof_buffer", bytes[MEMORY_FEED]);
    report_count(report, "mem_snapshot", budget_snapshot(budget));
    report_count(report, "mem_replication_backlog",
                 bytes[MEMORY_REPLICATION] - budget_replica_lag(budget));
    report_count(report, "mem_clients_slaves", budget_replica_lag(budget));
    report_count(report, "mem_total_replication_buffers", bytes[MEMORY_REPLICATION]);
    report_count(report, "mem_clients_normal", budget_clients(budget));
    report_count(report, "mem_connections", bytes[MEMORY_CONNECTIONS]);
    report_count(report, "mem_strangers", bytes[MEMORY_STRANGERS]);
    report_count(report, "mem_other", bytes[MEMORY_SCRATCH] + bytes[MEMORY_OTHER]);
    report_count(report, "mem_shared_values", budget->shared);
    report_count(report, "mem_clients_limit", budget_clients_limit(budget));
    report_count(report, "mem_strangers_limit", budget_strangers_limit(budget));
    report_count(report, "mem_snapshot_buffer_limit", budget_snapshot_limit(budget));
    report_count(report, "mem_rehash_reserve", budget->reserve);
}

void report_memory(struct report *report)
{
    const struct service *service = report->service;
    struct memory *memory = service->memory;
    struct budget *budget = &memory->budget;
    size_t resident = system_resident_bytes();
    report_bytes(report, "used_memory", budget->total);
    report_bytes(report, "used_memory_rss", resident);
    report_bytes(report, "used_memory_peak", budget->peak);
    report_count(report, "used_memory_startup", service->startup_bytes);
    report_bytes(report, "total_system_memory",
                 (size_t)sysconf(_SC_PHYS_PAGES) * memory->regions.page_size);
    report_bytes(report, "used_memory_lua", budget->bytes[MEMORY_LUA]);
    report_bytes(report, "used_memory_scripts", budget->bytes[MEMORY_SCRIPTS]);
    report_count(report, "number_of_cached_scripts", service->scripts.cached);
    report_bytes(report, "maxmemory", (size_t)service->settings->maxmemory);
    char policy[SETTING_VALUE_SIZE];
    setting_format(setting_find(text_of("maxmemory-policy")), service->settings, policy);
    report_text(report, "maxmemory_policy", policy);
    text_print(&report->text, "mem_fragmentation_ratio:%.2f\r\n",
               (double)resident / (double)memory->used);
    report_number(report, "mem_fragmentation_bytes", (int64_t)resident - (int64_t)memory->used);
    report_budget(report, budget);
    report_text(report, "mem_allocator", "levee");
    report_count(report, "lazyfree_pending_objects", keys_being_freed(&service->keyspace));
}

static void report_usage(struct report *report, int who, const char *suffix)
{
    struct rusage usage = {0};
    getrusage(who, &usage);
    text_print(&report->text, "used_cpu_sys%s:%ld.%06ld\r\nused_cpu_user%s:%ld.%06ld\r\n", suffix,
               (long)usage.ru_stime.tv_sec, (long)usage.ru_stime.tv_usec, suffix,
               (long)usage.ru_utime.tv_sec, (long)usage.ru_utime.tv_usec);
}

void report_cpu(struct report *report)
{
    report_usage(report, RUSAGE_SELF, "");
    report_usage(report, RUSAGE_CHILDREN, "_children");
}
