#include "clients/limits.h"

#include "keyspace/capture.h"

enum {
    /* Buffers that take less than this share of the overdraft are not what is wrong. */
    BLAMELESS_SHARE = 4,
    /* Connections leave this share of it to buffers, and the second before any eviction. */
    KEPT_SHARE = 2,
    READY_SHARE = 8,
    /* Those who connect and are paused leave this share more, for those who come to read. */
    READERS_SHARE = 4,
    /* So that an operator can always connect. */
    ALWAYS_ADMITTED = 128,
    ALWAYS_HELD = ALWAYS_ADMITTED / 2,
    /* Finding the greediest takes a look at every client. So one search may close this share of
     * them, if they are about as greedy, and a turn has only so many looks for those who ask. */
    CLOSED_SHARE = 128,
    SIMILAR_SHARE = 8,
    TURN_LOOKS = 2000000,
};

static size_t appetite(const struct client *client)
{
    const struct budget *budget = &client->clients->memory->budget;
    return size_excess(client->buffer_bytes, client->input.excused) +
           client->transaction.watches.bytes + subscriber_bytes(client->subscriber) +
           size_min(client_unsent_bytes(client), budget->bytes[MEMORY_LENT]);
}

/* The oldest of those that hold the most, and at least `least` bytes. */
static struct client *greediest(struct clients *clients, enum standing standing, size_t least,
                                const struct client *spared)
{
    struct client *worst = NULL;
    clients->looks += clients->count;
    LIST_FOR_EACH(node, &clients->by_standing[standing]) {
        struct client *client = CONTAINER_OF(node, struct client, standing_node);
        if (client != spared && appetite(client) >= least) {
            worst = client;
            least = appetite(client) + 1;
        }
    }
    return worst;
}

static void evict(struct client *client)
{
    static const char *const errors[] = {
        [STANDING_MEMBER] = "OOM clients' buffers would pass 'maxmemory-clients'; closing the "
                            "connection that needs the most",
        [STANDING_STRANGER] = "OOM too many connections have yet to log in; closing the one that "
                              "needs the most"};
    struct clients *clients = client->clients;
    clients->evicted++;
    client_log_closing(client, errors[client->standing]);
    client_clear_input(client);
    bool hears_why = client->state < CLIENT_CLOSING && !client->handshaking &&
                     client_unsent_bytes(client) <= CLIENT_SMALL_BYTES;
    client_close(client, hears_why ? errors[client->standing] : NULL);
    if (hears_why) {
        list_remove(&client->standing_node);
    } else {
        resp_writer_clear(&client->replies);
        client_kill(client);
    }
    /* What a write in flight holds, and a stranger's connection, are freed as the turn ends. */
    client->leaving_bytes = client->standing == STANDING_STRANGER ? client->connection_bytes : 0;
    client->leaving_bytes += hears_why ? 0 : appetite(client);
    clients->leaving_bytes[client->standing] += client->leaving_bytes;
}

/* False if none holds `least` bytes. */
static bool evict_greediest(struct clients *clients, enum standing standing, size_t least,
                            const struct client *spared)
{
    struct client *worst = greediest(clients, standing, least, spared);
    if (!worst)
        return false;
    least = size_max(least, appetite(worst) - appetite(worst) / SIMILAR_SHARE);
    evict(worst);
    size_t more = clients->count / CLOSED_SHARE;
    LIST_FOR_EACH(node, &clients->by_standing[standing]) {
        struct client *client = CONTAINER_OF(node, struct client, standing_node);
        if (more == 0)
            break;
        if (client != spared && appetite(client) >= least) {
            evict(client);
            more--;
        }
    }
    return true;
}

static enum room make_room(struct clients *clients, struct client *asker, const struct need *need)
{
    struct budget *budget = &clients->memory->budget;
    for (;;) {
        size_t wanted = budget_clients(budget) + need->buffers;
        size_t excess = need->mark == MARK_PASSING || need->buffers > 0
                            ? size_excess(wanted, budget_clients_limit(budget))
                            : 0;
        if (excess == 0) {
            enum room room = budget_make_room(budget, need);
            if (room != ROOM_NONE || need->mark != MARK_PASSING ||
                need->bytes > budget_overdraft(budget) ||
                wanted <= budget_overdraft(budget) / BLAMELESS_SHARE)
                return room;
        }
        if (clients->leaving_bytes[STANDING_MEMBER] + clients->keyspace->ended_watch_bytes +
                    clients->subscriptions.ended_bytes >=
                size_max(excess, 1) ||
            (asker && (clients->looks > TURN_LOOKS || clients_limit_is_rising(clients))))
            return ROOM_COMING;
        /* Clients that each hold little are spared, unless together they pass the overdraft. */
        bool spares_small = excess > 0 && (budget->limits.memory == 0 ||
                                           budget_clients(budget) <= budget_overdraft(budget));
        size_t least = spares_small ? CLIENT_SMALL_BYTES + 1 : 1;
        least = size_max(least, asker ? appetite(asker) + need->buffers : 0);
        if (!evict_greediest(clients, STANDING_MEMBER, least, asker))
            return asker || excess == 0 ? ROOM_NONE : budget_make_room(budget, need);
    }
}

enum room clients_make_room(struct client *asker, const struct need *need)
{
    enum room room = make_room(asker->clients, asker, need);
    bool is_rising = room == ROOM_COMING && clients_limit_is_rising(asker->clients);
    return is_rising && capture_holds_flushed(asker->clients->keyspace) ? ROOM_STALLED : room;
}

void clients_enforce_limits(struct clients *clients)
{
    static const struct need nothing = {0};
    const struct budget *budget = &clients->memory->budget;
    if (budget_clients(budget) > budget_clients_limit(budget) || !budget_fits(budget, &nothing))
        make_room(clients, NULL, &nothing);
    while (budget->bytes[MEMORY_STRANGERS] >
           budget_strangers_limit(budget) + clients->leaving_bytes[STANDING_STRANGER]) {
        if (!evict_greediest(clients, STANDING_STRANGER, 0, NULL))
            return;
    }
}

bool clients_limit_is_rising(const struct clients *clients)
{
    const struct budget_limits *limits = &clients->memory->budget.limits;
    return limits->memory > 0 && limits->clients == 0 && keyspace_holds_flushed(clients->keyspace);
}

bool clients_crowd_memory(const struct clients *clients)
{
    const struct budget *budget = &clients->memory->budget;
    return budget->limits.memory > 0 &&
           budget_clients(budget) > budget_overdraft(budget) / KEPT_SHARE;
}

bool clients_are_paused_at_limit(const struct clients *clients)
{
    const struct budget *budget = &clients->memory->budget;
    return clients->keyspace->paused &&
           !budget_fits(budget, &(struct need){2 * budget_overdraft(budget)});
}

bool clients_crowd_a_pause(const struct clients *clients)
{
    const struct budget *budget = &clients->memory->budget;
    return clients_are_paused_at_limit(clients) &&
           budget_clients(budget) > budget_overdraft(budget) / BLAMELESS_SHARE;
}

/* Replies may pass the mark by one command's, and their buffer doubles. */
size_t clients_per_group(const struct clients *clients)
{
    const struct budget *budget = &clients->memory->budget;
    const size_t each = 4 * (size_t)CLIENT_REPLY_MARK;
    return budget->limits.memory > 0 ? budget_overdraft(budget) / KEPT_SHARE / each : SIZE_MAX;
}

/* A snapshot can hold up the eviction that pays for a connection. */
static bool has_room_ready(struct clients *clients)
{
    struct budget *budget = &clients->memory->budget;
    struct need ready = {budget_overdraft(budget) / READY_SHARE};
    enum room room = clients->keyspace->capture ? budget_make_room(budget, &ready) : ROOM_MADE;
    return room == ROOM_MADE || room == ROOM_COMING;
}

static bool leaves_room_for_buffers(const struct budget *budget, size_t more)
{
    size_t kept = budget_overdraft(budget) / KEPT_SHARE + more;
    return budget_could_fit(budget, &(struct need){size_excess(kept, budget_clients(budget))});
}

void clients_judge_paused(struct client *client)
{
    static const char error[] = "OOM 'maxmemory' has no room for another paused client; closing "
                                "the connection";
    const struct clients *clients = client->clients;
    const struct budget *budget = &clients->memory->budget;
    struct need readers = {budget_overdraft(budget) / READERS_SHARE};
    if (!clients->keyspace->paused || client->id <= clients->last_id_before_pause ||
        client->standing == STANDING_PEER || clients->count <= ALWAYS_HELD ||
        (budget_fits(budget, &readers) && leaves_room_for_buffers(budget, readers.bytes)))
        return;
    client_log_closing(client, error);
    client_close(client, error);
}

bool clients_make_room_for_another(struct clients *clients)
{
    if (clients->count >= ALWAYS_ADMITTED && !leaves_room_for_buffers(&clients->memory->budget, 0))
        return false;
    if (clients->count < clients->roomy_count || has_room_ready(clients))
        clients->roomy_count = clients->count;
    return clients->count < clients->roomy_count + ALWAYS_ADMITTED;
}
