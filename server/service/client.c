#include "service/client.h"

#include "service/client_memory.h"
#include "service/input.h"
#include "service/listing.h"

static void *resize(void *context, void *block, size_t size, size_t new_size)
{
    return client_resize(context, block, size, new_size);
}

static void end_loan(void *context, void *blob)
{
    const struct client *client = context;
    blob_end_loan(client->service->memory, blob);
}

void client_init(struct client *client, struct service *service)
{
    *client = (struct client){
        .service = service,
        .active_us = service->steady_us,
        .memory = {resize, end_loan, client},
        .descriptor = -1,
        .connected_us = service->steady_us,
        .login_began_us = service->steady_us,
    };
    list_init(&client->node);
    list_init(&client->pending_node);
    resp_writer_init(&client->replies, &client->memory);
    resp_writer_init(&client->transaction.queue, &client->memory);
    client_reset(client);
}

void client_join(struct client *client)
{
    struct service *service = client->service;
    client->id = ++service->last_client_id;
    list_append(&service->clients, &client->node);
    service->client_count++;
    service->statistics.connections++;
}

static void leave(struct client *client)
{
    if (!list_is_empty(&client->node))
        client->service->client_count--;
    list_remove(&client->node);
}

void client_destroy(struct client *client)
{
    client_kill(client);
    list_remove(&client->pending_node);
    client_reset(client);
    client_set_label(client, LABEL_LIBRARY, text_of(""));
    client_set_label(client, LABEL_LIBRARY_VERSION, text_of(""));
    listing_end(client);
    input_clear(client);
    resp_writer_clear(&client->replies);
}

void client_reset(struct client *client)
{
    struct service *service = client->service;
    client_end_transaction(client);
    client_set_label(client, LABEL_NAME, text_of(""));
    client->database = &service->keyspace.databases[0];
    client->replies.version = 2;
    /* Only a client that had logged in gets a new deadline, or RESET could put it off for ever. */
    if (client->logged_in)
        client->login_began_us = service->steady_us;
    client->logged_in = service->settings->requirepass[0] == '\0';
}

void client_end_transaction(struct client *client)
{
    struct transaction *transaction = &client->transaction;
    resp_writer_clear(&transaction->queue);
    watches_clear(&transaction->watches, &client->service->keyspace);
    *transaction = (struct transaction){.queue = transaction->queue};
    client_recharge(client);
}

void client_close(struct client *client, const char *error)
{
    if (client->state >= CLIENT_CLOSING)
        return;
    client->state = CLIENT_CLOSING;
    client_end_transaction(client);
    listing_end(client);
    if (error) {
        statistics_count_error(&client->service->statistics, error);
        resp_write_error(&client->replies, error);
    }
    client_needs_attention(client);
}

void client_kill(struct client *client)
{
    client->state = CLIENT_DEAD;
    leave(client);
    client_recharge(client);
    client_needs_attention(client);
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
