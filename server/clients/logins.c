#include "clients/logins.h"

enum {
    /* An origin is forgiven one wrong password in this time. */
    FORGIVING_SECONDS = 10,
    TOLERATED_FAILURES = 5,
    REMEMBERED_FAILURES = 10,
    /* Well within any client's timeout. */
    FIRST_WAIT_US = 100 * 1000,
    NEXT_WAIT_US = 1000 * 1000,
    /* Of maxclients. With fewer places free, newcomers may soon displace strangers. */
    FREE_SHARE = 8,
};

uint32_t logins_origin(const struct logins *logins, uint64_t address)
{
    return (uint32_t)(address * logins->key >> (64 - LOGINS_ORIGIN_BITS));
}

static size_t seconds_now(const struct client *client)
{
    return (size_t)(*client->clients->now_us / US_PER_SECOND);
}

static size_t unforgiven_seconds(const struct logins *logins, const struct client *client)
{
    return size_excess(logins->forgiven_at[client->origin], seconds_now(client));
}

static bool is_suspect(const struct logins *logins, const struct client *client)
{
    return unforgiven_seconds(logins, client) >
           (size_t)(TOLERATED_FAILURES - 1) * FORGIVING_SECONDS;
}

/* Strangers' buffers do not count: those who hold the most are closed first. */
static bool is_crowded(const struct clients *clients)
{
    const struct budget *budget = &clients->memory->budget;
    size_t most = (size_t)clients->settings->maxclients;
    return clients->stranger_connection_bytes > budget_strangers_limit(budget) / 4 * 3 ||
           clients->count >= most - most / FREE_SHARE;
}

bool logins_admit(const struct logins *logins, struct client *client)
{
    bool admitted = client->waited_for_login || !is_suspect(logins, client) ||
                    (!client->failed_login && is_crowded(client->clients));
    client->waited_for_login = !admitted;
    if (!admitted)
        client_hold(client, client->failed_login ? HOLD_NEXT_LOGIN : HOLD_FIRST_LOGIN);
    return admitted;
}

void logins_note_failure(struct logins *logins, struct client *client)
{
    size_t seconds = size_min(unforgiven_seconds(logins, client) + FORGIVING_SECONDS,
                              (size_t)REMEMBERED_FAILURES * FORGIVING_SECONDS);
    logins->forgiven_at[client->origin] = (uint32_t)(seconds_now(client) + seconds);
    client->failed_login = true;
    if (is_suspect(logins, client))
        log_throttled(client->clients->log, &logins->throttle, LOG_WARNING,
                      "Another wrong password from %s; logins from that address are slowed down",
                      client->address);
}

static void release_after(struct clients *clients, enum hold hold, int64_t wait_us)
{
    LIST_FOR_EACH(node, &clients->held[hold]) {
        struct client *client = CONTAINER_OF(node, struct client, held_node);
        if (*clients->now_us - client->held_since_us < wait_us)
            return;
        client_release(client);
    }
}

void logins_release(struct clients *clients)
{
    if (!list_is_empty(&clients->held[HOLD_FIRST_LOGIN]))
        release_after(clients, HOLD_FIRST_LOGIN, is_crowded(clients) ? 0 : FIRST_WAIT_US);
    release_after(clients, HOLD_NEXT_LOGIN, NEXT_WAIT_US);
}
