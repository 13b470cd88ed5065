#include "dispatch/tables.h"

#include <inttypes.h>
#include <stdio.h>

/* About a millisecond. */
#define FREEZE_STEP_WORK ((size_t)4096 * LEVEE_ENTRY_WORK)

static void on_alarm(void *context, const struct levee_table *table, enum levee_rule rule)
{
    struct service *service = context;
    struct levee_table_statistics figures = levee_table_statistics(table);
    char culprit[2 * CLIENT_ADDRESS_SIZE] = "no client (background work)";
    if (service->clients.current)
        snprintf(culprit, sizeof culprit, "client id=%" PRIu64 " addr=%s db=%zu",
                 service->clients.current->id, service->clients.current->address,
                 service->clients.current->database->index);
    service->statistics.redraws++;
    log_throttled(
        &service->log, &service->redraw_throttle, LOG_WARNING,
        "Hash flood: the %s rule tripped, so the function is condemned and will be redrawn. "
        "keys=%zu colliding_pairs=%" PRIu64 " pair_limit=%" PRIu64
        " longest_chain=%zu chain_limit=%d, by %s",
        rule == LEVEE_PAIR_RULE ? "pair" : "chain", figures.keys, figures.colliding_pairs,
        figures.pair_limit, figures.longest_chain, LEVEE_CHAIN_LIMIT, culprit);
}

static size_t database_of(const struct service *service, const struct levee_table *table)
{
    const struct database *databases = service->keyspace.databases;
    size_t index = 0;
    while (!databases[index].store || databases[index].store->table != table)
        index++;
    return index;
}

static void on_event(void *context, const struct levee_table *table, enum levee_event event)
{
    static const char *const causes[] = {
        [LEVEE_FREEZE_FAILED] = "the system gave no memory or no entropy",
        [LEVEE_THAWED_BY_INSERT] = "a key was added",
        [LEVEE_THAWED_BY_REMOVAL] = "a key was removed",
        [LEVEE_THAWED_ON_REQUEST] = "a command thawed or flushed it",
    };
    struct service *service = context;
    struct levee_table_statistics figures = levee_table_statistics(table);
    size_t database = database_of(service, table);
    if (event == LEVEE_FROZEN) {
        service->statistics.freezes++;
        log_throttled(&service->log, &service->freeze_throttle, LOG_NOTICE,
                      "Database %zu is frozen: keys=%zu perfect_cells=%" PRIu64, database,
                      figures.keys, figures.freeze.cells);
        return;
    }
    service->statistics.thaws++;
    log_throttled(&service->log, &service->thaw_throttle, LOG_NOTICE,
                  "Database %zu is thawed%s: %s", database,
                  figures.mode == LEVEE_PERFECT ? "" : ", and its freeze is cancelled",
                  causes[event]);
}

struct levee_table_options tables_options(struct service *service, struct levee_entropy entropy)
{
    return (struct levee_table_options){
        .entropy = entropy, .on_alarm = on_alarm, .alarm_context = service, .on_event = on_event};
}

enum levee_status tables_freeze(struct service *service, const struct store *store)
{
    struct budget *budget = &service->memory->budget;
    size_t limit = budget->limits.memory;
    size_t cost = levee_table_freeze_cost(store->table);
    budget_update_reserve(budget);
    /* Rounding up to a size class adds an eighth at most. */
    if (limit > 0 && cost > 0 && budget_usage(budget) + cost + cost / SIZE_CLASS_STEPS > limit)
        return LEVEE_TOO_LARGE;
    return levee_table_freeze(store->table);
}

void tables_freeze_all(struct service *service, bool (*pause)(void *context), void *context)
{
    LIST_FOR_EACH(node, &service->keyspace.stores) {
        const struct store *store = CONTAINER_OF(node, struct store, node);
        if (store_count(store) == 0)
            continue;
        if (tables_freeze(service, store) != LEVEE_OK)
            log_write(&service->log, LOG_WARNING,
                      "Database %zu is not frozen: its index does not fit in memory (maxmemory)",
                      store->database);
        while (levee_table_step(store->table, FREEZE_STEP_WORK) && pause(context))
            continue;
    }
}
