#include "dispatch/reclaimer.h"

#include "dispatch/commit.h"
#include "dispatch/unit.h"
#include "keyspace/eviction.h"
#include "keyspace/reclaim.h"
#include "keyspace/rehashing.h"

static size_t rehash_reserve(void *context)
{
    const struct service *service = context;
    return rehashing_reserve(&service->keyspace);
}

static size_t evictable(void *context)
{
    const struct service *service = context;
    return eviction_evictable(&service->keyspace);
}

static bool commit(void *context)
{
    bool pending = commit_is_pending(context);
    commit_pending(context);
    return pending;
}

/* A flushed store can be freed only once its flush is committed. */
static bool collect(void *context)
{
    struct service *service = context;
    return subscriptions_reclaim(&service->clients.subscriptions) ||
           reclaim_dropped(&service->keyspace) ||
           (service->keyspace.undo_log.flushes > 0 && commit(service)) ||
           unit_run_step(service, reclaim_expired);
}

static bool evict(void *context)
{
    return unit_run_step(context, eviction_evict);
}

static bool compact(void *context)
{
    struct service *service = context;
    return reclaim_holes(&service->keyspace, true);
}

struct reclaimer reclaimer_for(struct service *service)
{
    return (struct reclaimer){rehash_reserve, evictable, collect, evict, commit, compact, service};
}
