#include "service/client_memory.h"

#include <inttypes.h>

#include "keyspace/eviction.h"
#include "service/input.h"

#define UNCOUNTED_BYTES (4 * KIB)
/* Room for the largest request and more, where there is no maxmemory to go by. */
#define DEFAULT_LIMIT (2 * GIB)

enum {
    /* Of maxmemory, when it is full: keys can make way for buffers, or else buffers must fit in
     * the fifth by which resident memory may pass the setting. */
    EVICTING_PERCENT = 50,
    NOEVICTION_PERCENT = 10,
};

void client_recharge(struct client *client)
{
    size_t held = client->buffer_bytes + client->transaction.watches.bytes;
    size_t charge = client->state == CLIENT_DEAD ? 0 : size_excess(held, UNCOUNTED_BYTES);
    client->service->client_bytes += charge - client->charged_bytes;
    client->charged_bytes = charge;
}

void *client_resize(struct client *client, void *block, size_t size, size_t new_size)
{
    void *resized = memory_resize(client->service->memory, block, size, new_size);
    if (resized || new_size == 0) {
        client->buffer_bytes += new_size - size;
        client_recharge(client);
    }
    return resized;
}

static size_t clients_bytes(const struct service *service)
{
    return service->client_bytes + service->memory->pinned;
}

size_t clients_memory_limit(const struct service *service)
{
    const struct settings *settings = service->settings;
    size_t maxmemory = (size_t)settings->maxmemory;
    if (settings->maxmemory_clients > 0)
        return (size_t)settings->maxmemory_clients;
    if (maxmemory == 0)
        return DEFAULT_LIMIT;
    if (settings->maxmemory_clients < 0)
        return maxmemory / 100 * (size_t)-settings->maxmemory_clients;
    bool evicts = settings->maxmemory_policy >= POLICY_ALLKEYS_LRU &&
                  settings->maxmemory_policy != POLICY_NOEVICTION;
    size_t share = maxmemory / 100 * (evicts ? EVICTING_PERCENT : NOEVICTION_PERCENT);
    size_t data = size_excess(eviction_usage(&service->keyspace), clients_bytes(service));
    /* The floor keeps a very small maxmemory from shutting out the operator who could raise it. */
    return size_max(size_max(share, 4 * MIB), size_excess(maxmemory, data));
}

static size_t unsent_bytes(const struct client *client)
{
    return resp_writer_length(&client->replies) + client->sending_bytes;
}

static struct client *greediest(struct client *asker, size_t extra)
{
    struct service *service = asker->service;
    struct client *worst = asker;
    size_t most = 0;
    LIST_FOR_EACH(node, &service->clients) {
        struct client *client = CONTAINER_OF(node, struct client, node);
        size_t bytes = client->charged_bytes + (client == asker ? extra : 0) +
                       size_min(unsent_bytes(client), service->memory->pinned);
        if (bytes > most) {
            worst = client;
            most = bytes;
        }
    }
    return most > 0 ? worst : NULL;
}

static void evict(struct client *client, size_t limit)
{
    struct service *service = client->service;
    service->statistics.evicted_clients++;
    log_throttled(&service->log, &service->refusal_throttle, LOG_WARNING,
                  "Closing client id=%" PRIu64 " addr=%s: it needs the most memory, and clients "
                  "may hold %zu bytes in all (maxmemory-clients)",
                  client->id, client->address, limit);
    input_clear(client);
    if (client->state == CLIENT_CLOSING || client_is_at_reply_mark(client))
        client_kill(client);
    else
        client_close(client, "OOM clients' buffers would pass 'maxmemory-clients'; closing the "
                             "connection that needs the most");
}

bool clients_make_room(struct client *asker, size_t extra)
{
    struct service *service = asker->service;
    if (clients_bytes(service) == 0 && extra <= UNCOUNTED_BYTES)
        return true;
    size_t limit = clients_memory_limit(service);
    if (asker->buffer_bytes + extra <= UNCOUNTED_BYTES)
        extra = 0;
    while (clients_bytes(service) + extra > limit) {
        struct client *victim = greediest(asker, extra);
        if (!victim)
            break;
        evict(victim, limit);
        /* A dead client's loans end only as the turn does; until then they would cost others. */
        if (victim == asker || (victim->state == CLIENT_DEAD && service->memory->pinned > 0))
            return victim != asker;
    }
    return true;
}
