#include "clients/client.h"

#include <inttypes.h>

static enum memory_kind buffer_kind(enum standing standing)
{
    static const enum memory_kind kinds[STANDINGS] = {MEMORY_BUFFERS, MEMORY_STRANGERS,
                                                      MEMORY_REPLICATION};
    return kinds[standing];
}

enum memory_kind client_buffer_kind(const struct client *client)
{
    return buffer_kind(client->standing);
}

static enum memory_kind connection_kind(enum standing standing)
{
    return standing == STANDING_STRANGER ? MEMORY_STRANGERS : MEMORY_CONNECTIONS;
}

static void set_standing(struct client *client, enum standing standing)
{
    struct budget *budget = &client->clients->memory->budget;
    budget_transfer(budget, buffer_kind(client->standing), buffer_kind(standing),
                    client->buffer_bytes);
    budget_transfer(budget, connection_kind(client->standing), connection_kind(standing),
                    client->connection_bytes);
    if (client->standing == STANDING_STRANGER)
        client->clients->stranger_connection_bytes -= client->connection_bytes;
    if (standing == STANDING_STRANGER)
        client->clients->stranger_connection_bytes += client->connection_bytes;
    client->standing = standing;
    if (!list_is_empty(&client->standing_node))
        list_append(&client->clients->by_standing[standing], &client->standing_node);
}

void client_review_standing(struct client *client)
{
    enum standing standing = client_is_stranger(client) ? STANDING_STRANGER : STANDING_MEMBER;
    if (standing != client->standing && client->state < CLIENT_CLOSING &&
        client->standing != STANDING_PEER)
        set_standing(client, standing);
}

void client_become_peer(struct client *client)
{
    client_end_transaction(client);
    subscriptions_end(&client->clients->subscriptions, &client->subscriber);
    list_remove(&client->watcher_node);
    set_standing(client, STANDING_PEER);
}

void *client_resize(struct client *client, void *block, size_t size, size_t new_size)
{
    struct memory *memory = client->clients->memory;
    size_t before = memory->used;
    size_t own_bytes = client->buffer_bytes - client->outside_buffer_bytes;
    bool waived = own_bytes - size + new_size <= CLIENT_SMALL_BYTES || client->replays;
    client_review_standing(client);
    memory->budget.waivers += waived;
    void *resized = memory_resize(memory, buffer_kind(client->standing), block, size, new_size);
    memory->budget.waivers -= waived;
    client->buffer_bytes += memory->used - before;
    return resized;
}

void client_charge_outside(struct client *client, struct outside_bytes *charged,
                           struct outside_bytes bytes)
{
    struct budget *budget = &client->clients->memory->budget;
    size_t connection = bytes.connection - charged->connection;
    size_t buffers = bytes.buffers - charged->buffers;
    budget_charge(budget, connection_kind(client->standing), connection);
    budget_charge(budget, buffer_kind(client->standing), buffers);
    budget->outside += connection + buffers;
    if (client->standing == STANDING_STRANGER)
        client->clients->stranger_connection_bytes += connection;
    client->connection_bytes += connection;
    client->buffer_bytes += buffers;
    client->outside_buffer_bytes += buffers;
    *charged = bytes;
}

static void *resize(void *context, void *block, size_t size, size_t new_size)
{
    return client_resize(context, block, size, new_size);
}

static void end_loan(void *context, void *blob)
{
    const struct client *client = context;
    blob_release(client->clients->memory, blob, MEMORY_LENT);
}

void clients_init(struct clients *clients)
{
    list_init(&clients->all);
    list_init(&clients->pending);
    list_init(&clients->waiting);
    list_init(&clients->watchers);
    for (size_t i = 0; i < HOLDS; i++)
        list_init(&clients->held[i]);
    for (size_t i = 0; i < STANDINGS; i++)
        list_init(&clients->by_standing[i]);
    subscriptions_init(&clients->subscriptions, clients->keyspace);
    clients->capacity = SIZE_MAX;
}

void client_init(struct client *client, struct clients *clients, size_t connection_bytes)
{
    *client = (struct client){
        .clients = clients,
        .reply_mark = CLIENT_REPLY_MARK,
        .active_us = *clients->now_us,
        .memory = {resize, end_loan, client},
        .connection_bytes = connection_bytes,
        .descriptor = -1,
        .connected_us = *clients->now_us,
        .login_began_us = *clients->now_us,
    };
    list_init(&client->node);
    list_init(&client->standing_node);
    list_init(&client->pending_node);
    list_init(&client->turn_node);
    list_init(&client->waiting.node);
    list_init(&client->held_node);
    list_init(&client->watcher_node);
    resp_writer_init(&client->replies, &client->memory);
    resp_writer_init(&client->transaction.queue, &client->memory);
    client_reset(client);
}

void client_join(struct client *client)
{
    struct clients *clients = client->clients;
    client->id = ++clients->last_id;
    list_append(&clients->all, &client->node);
    list_append(&clients->by_standing[client->standing], &client->standing_node);
    clients->count++;
    clients->joined++;
}

void client_destroy(struct client *client)
{
    client_kill(client);
    list_remove(&client->pending_node);
    client_reset(client);
    client_set_label(client, LABEL_LIBRARY, text_of(""));
    client_set_label(client, LABEL_LIBRARY_VERSION, text_of(""));
    client_end_listing(client);
    client_clear_input(client);
    resp_writer_clear(&client->replies);
    client_end_leaving(client);
    set_standing(client, STANDING_MEMBER);
}

void client_end_leaving(struct client *client)
{
    client->clients->leaving_bytes[client->standing] -= client->leaving_bytes;
    client->leaving_bytes = 0;
}

void client_reset(struct client *client)
{
    struct clients *clients = client->clients;
    client_end_transaction(client);
    client_set_label(client, LABEL_NAME, text_of(""));
    client->database = &clients->keyspace->databases[0];
    client->replies.version = 2;
    subscriptions_end(&clients->subscriptions, &client->subscriber);
    list_remove(&client->watcher_node);
    /* Only a client that had logged in gets a new deadline, or RESET could put it off for ever. */
    if (client->logged_in)
        client->login_began_us = *clients->now_us;
    client->logged_in = !settings_have_password(clients->settings);
    client_review_standing(client);
}

void client_clear_input(struct client *client)
{
    struct clients *clients = client->clients;
    struct input *input = &client->input;
    client_count_waiting_input(client, 0, 0);
    if (input->shared)
        blob_release(clients->memory, input_blob(input), MEMORY_LENT);
    else if (input->data)
        client_resize(client, input_blob(input), input_block_size(input), 0);
    clients->memory->budget.large_requests -= input->excused;
    *input = (struct input){.dropping = input->dropping, .refusal = input->refusal};
}

void client_end_listing(struct client *client)
{
    listing_destroy(client->listing);
    client->listing = NULL;
}

void client_end_transaction(struct client *client)
{
    struct transaction *transaction = &client->transaction;
    resp_writer_clear(&transaction->queue);
    watches_clear(&transaction->watches, client->clients->keyspace);
    *transaction = (struct transaction){.queue = transaction->queue};
}

void client_count_waiting_input(struct client *client, size_t input_bytes, size_t large_bytes)
{
    struct waiting *waiting = &client->waiting;
    client->clients->memory->budget.waiting_input += input_bytes - waiting->input_bytes;
    client->clients->large_waiting_input += large_bytes - waiting->large_bytes;
    waiting->input_bytes = input_bytes;
    waiting->large_bytes = large_bytes;
}

void client_end_waiting(struct client *client)
{
    struct clients *clients = client->clients;
    client_count_waiting_input(client, 0, 0);
    if (list_is_empty(&client->waiting.node))
        return;
    list_remove(&client->waiting.node);
    clients->waiting_count--;
    clients->snapshot_wait_us += (uint64_t)(*clients->now_us - client->waiting.since_us);
}

void client_hold(struct client *client, enum hold hold)
{
    client->state = CLIENT_HAS_WORK;
    client->hold = hold;
    client->held_since_us = *client->clients->now_us;
    list_append(&client->clients->held[hold], &client->held_node);
}

void client_release(struct client *client)
{
    client->hold = HOLD_NONE;
    client->active_us = *client->clients->now_us;
    list_remove(&client->held_node);
    client_needs_attention(client);
}

static void leave_lines(struct client *client)
{
    client_end_waiting(client);
    client->hold = HOLD_NONE;
    list_remove(&client->held_node);
    list_remove(&client->watcher_node);
    list_remove(&client->turn_node);
    subscriptions_end(&client->clients->subscriptions, &client->subscriber);
    struct peer *peer = client->peer;
    client->peer = NULL;
    if (peer)
        peer->on_end(peer);
}

void client_write_error(struct client *client, const char *error)
{
    struct budget *budget = &client->clients->memory->budget;
    budget->waivers++;
    resp_write_error(&client->replies, error);
    budget->waivers--;
}

void client_log_closing(const struct client *client, const char *error)
{
    struct clients *clients = client->clients;
    log_throttled(clients->log, &clients->throttle, LOG_WARNING,
                  "Closing client id=%" PRIu64 " addr=%s: %s", client->id, client->address, error);
}

void client_close(struct client *client, const char *error)
{
    if (client->state >= CLIENT_CLOSING)
        return;
    /* What is on its way to a peer is only borrowed from there. */
    if (client->peer && client->standing == STANDING_PEER) {
        client_kill(client);
        return;
    }
    client->state = CLIENT_CLOSING;
    client_end_transaction(client);
    client_end_listing(client);
    leave_lines(client);
    if (error) {
        client->clients->on_error(client->clients, error);
        client_write_error(client, error);
    }
    client_needs_attention(client);
}

void client_kill(struct client *client)
{
    client->state = CLIENT_DEAD;
    client->clients->count -= !list_is_empty(&client->node);
    list_remove(&client->node);
    list_remove(&client->standing_node);
    leave_lines(client);
    client_needs_attention(client);
}

void clients_close_condemned(struct client *judge, bool close)
{
    if (!judge->clients->any_condemned)
        return;
    judge->clients->any_condemned = false;
    LIST_FOR_EACH(node, &judge->clients->all) {
        struct client *client = CONTAINER_OF(node, struct client, node);
        if (client->condemned && close && client == judge)
            client_close(client, NULL);
        else if (client->condemned && close)
            client_kill(client);
        client->condemned = false;
    }
}

const char *client_label(const struct client *client, enum client_label label)
{
    return client->labels[label] ? client->labels[label] : "";
}

bool client_set_label(struct client *client, enum client_label label, struct resp_string text)
{
    char *copy = NULL;
    if (text.size > 0) {
        copy = client_resize(client, NULL, 0, text.size + 1);
        if (!copy)
            return false;
        memcpy(copy, text.data, text.size);
        copy[text.size] = '\0';
    }
    if (client->labels[label])
        client_resize(client, client->labels[label], strlen(client->labels[label]) + 1, 0);
    client->labels[label] = copy;
    return true;
}
