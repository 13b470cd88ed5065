#include "clients/waiting.h"

enum {
    /* Times that a request is undone before it waits for all that the buffer holds, which frees its
     * large values; and for the whole snapshot. */
    PATIENT_AFTER = 2,
    RESIGNED_AFTER = 4,
    /* Of the overdraft. */
    MUCH_INPUT_SHARE = 16,
    CRAMPING_SHARE = 8,
    /* About the least that a client in line holds. */
    WAITER_BYTES = 256,
    /* What one TLS record can bring unasked. */
    RECORD_BYTES = 20 * 1024,
};

void waiting_join(struct client *client, bool undone)
{
    struct clients *clients = client->clients;
    struct waiting *waiting = &client->waiting;
    if (client->state >= CLIENT_CLOSING)
        return;
    client_end_waiting(client);
    client->stalls += undone;
    waiting->awaited_entries =
        client->stalls < PATIENT_AFTER ? 0 : clients->keyspace->entries_taken;
    if (client->stalls >= RESIGNED_AFTER)
        waiting->awaited_entries = UINT64_MAX;
    waiting->cramped = false;
    waiting->lacking_bytes = 0;
    waiting->since_us = *clients->now_us;
    list_append(&clients->waiting, &waiting->node);
    clients->waiting_count++;
    clients->snapshot_waits++;
}

void waiting_lacks(struct client *client, const struct need *need)
{
    struct clients *clients = client->clients;
    size_t bytes = size_max(need->bytes, need->buffers);
    if (need->mark != MARK_PASSING || client->stalls >= RESIGNED_AFTER)
        return;
    client->waiting.lacking_bytes = bytes;
    if (clients->least_lacking_bytes == 0 || bytes < clients->least_lacking_bytes)
        clients->least_lacking_bytes = bytes;
}

void waiting_join_for_input(struct client *client)
{
    client->state = CLIENT_HAS_WORK;
    waiting_join(client, false);
    waiting_count_input(client, false);
    client_needs_attention(client);
}

void waiting_count_input(struct client *client, bool is_writing)
{
    size_t held = client_is_waiting(client) ? input_block_size(&client->input) : 0;
    client_count_waiting_input(
        client, held, size_excess(is_writing ? client->parser.awaited : held, CLIENT_SMALL_BYTES));
}

bool waiting_holds_much(const struct clients *clients)
{
    const struct budget *budget = &clients->memory->budget;
    return clients->waiting_count > 0 && clients->keyspace->capture && budget->limits.memory > 0 &&
           clients->large_waiting_input > budget_overdraft(budget) / MUCH_INPUT_SHARE;
}

static struct need elbow_room(const struct budget *budget)
{
    return (struct need){budget_overdraft(budget) / 2};
}

bool waiting_is_cramped(const struct clients *clients)
{
    const struct budget *budget = &clients->memory->budget;
    if (!clients->keyspace->capture)
        return false;
    size_t each = budget->limits.has_tls ? RECORD_BYTES : CLIENT_SMALL_BYTES;
    size_t unasked = size_min(budget_clients(budget), clients->count * each);
    struct need need = elbow_room(budget);
    return unasked > budget_overdraft(budget) / CRAMPING_SHARE && !budget_fits(budget, &need);
}

void waiting_join_cramped(struct client *client)
{
    waiting_join_for_input(client);
    client->waiting.cramped = true;
}

void waiting_join_for_room(struct client *client)
{
    waiting_join_cramped(client);
    waiting_lacks(client, &(struct need){1});
}

static void release(struct client *client)
{
    client_end_waiting(client);
    client_needs_attention(client);
}

static bool has_room_for(const struct budget *budget, size_t bytes)
{
    return budget_has_room_for_readers(budget) && budget_fits(budget, &(struct need){bytes}) &&
           budget_clients(budget) + bytes <= budget_clients_limit(budget);
}

/* Other clients' buffers can make way while the snapshot stands still. Only one goes in a turn:
 * many would each read their backlog, and leave no room for a reply. Returns whether one did. */
static bool release_one_lacking(struct clients *clients)
{
    const struct budget *budget = &clients->memory->budget;
    if (clients->least_lacking_bytes == 0 || !has_room_for(budget, clients->least_lacking_bytes))
        return false;
    size_t least = SIZE_MAX;
    LIST_FOR_EACH(node, &clients->waiting) {
        struct client *client = CONTAINER_OF(node, struct client, waiting.node);
        size_t bytes = client->waiting.lacking_bytes;
        if (bytes == 0 || bytes >= least)
            continue;
        if (has_room_for(budget, bytes)) {
            release(client);
            return true;
        }
        least = bytes;
    }
    clients->least_lacking_bytes = least == SIZE_MAX ? 0 : least;
    return false;
}

bool waiting_release(struct clients *clients)
{
    struct budget *budget = &clients->memory->budget;
    struct need need = elbow_room(budget);
    enum room room = waiting_is_cramped(clients) ? budget_make_room(budget, &need) : ROOM_MADE;
    if (room == ROOM_MADE) {
        LIST_FOR_EACH(node, &clients->waiting) {
            struct client *client = CONTAINER_OF(node, struct client, waiting.node);
            if (client->waiting.cramped)
                release(client);
        }
    }
    return !release_one_lacking(clients) && room != ROOM_COMING;
}

bool waiting_has_no_room_for(const struct client *client)
{
    struct clients *clients = client->clients;
    return client->standing == STANDING_MEMBER && client->state < CLIENT_CLOSING &&
           waiting_is_cramped(clients) &&
           budget_make_room(&clients->memory->budget, &(struct need){0}) == ROOM_STALLED;
}

bool waiting_is_crowded(const struct clients *clients)
{
    return clients->waiting_count * WAITER_BYTES >
           budget_overdraft(&clients->memory->budget) / MUCH_INPUT_SHARE;
}

bool waiting_is_over(const struct client *client)
{
    const struct keyspace *keyspace = client->clients->keyspace;
    return !client->waiting.cramped &&
           (!keyspace->capture || keyspace->entries_written >= client->waiting.awaited_entries);
}
