#include "network/attention.h"

#include "clients/input.h"
#include "clients/limits.h"
#include "clients/waiting.h"
#include "network/intake.h"
#include "network/output.h"

enum {
    LINGER_US = 2000000
};

static void linger(struct connection *connection)
{
    struct network *network = connection->network;
    struct client *client = &connection->client;
    if (network->lingering_count == CONNECTION_MAX_LINGERING)
        connection_close(CONTAINER_OF(network->lingering.next, struct connection, node));
    client_kill(client);
    list_remove(&client->pending_node);
    client_clear_input(client);
    client->active_us = service_of(client)->steady_us;
    connection->lingering = true;
    list_append(&network->lingering, &connection->node);
    network->lingering_count++;
    if (connection->encryption)
        encryption_end(connection->encryption);
    client_end_leaving(client);
    shutdown(client->descriptor, SHUT_WR);
    intake_regulate(connection);
}

void connections_end_lingering(struct network *network, int64_t now_us)
{
    LIST_FOR_EACH(node, &network->lingering) {
        struct connection *connection = CONTAINER_OF(node, struct connection, node);
        if (now_us - connection->client.active_us >= LINGER_US)
            connection_close(connection);
    }
}

/* A peer is heard however much is on its way to it, and also while the server stops. */
static bool can_run_again(const struct client *client)
{
    return client->state == CLIENT_HAS_WORK && !client_is_parked(client) &&
           (client->standing == STANDING_PEER ||
            !(client_is_at_reply_mark(client) || service_of(client)->stopping));
}

void connection_attend(struct connection *connection)
{
    struct client *client = &connection->client;
    /* As in Redis, what a pause or a WAIT holds back does not run once its client has given up. */
    if (connection->input_ended &&
        (client->state == CLIENT_NEEDS_INPUT || client_is_blocked(client)))
        client_close(client, NULL);
    else if (client_is_paused(client))
        clients_judge_paused(client);
    list_remove(&client->pending_node);
    if (client->handshaking)
        resp_writer_clear(&client->replies);
    else if (connection->encryption && client->standing != STANDING_STRANGER)
        list_remove(&connection->encryption->begun_node);
    if (client->state == CLIENT_DEAD || !output_send(connection)) {
        connection_close(connection);
    } else if (client->state == CLIENT_CLOSING && !connection->sending) {
        if (connection->input_ended)
            connection_close(connection);
        else
            linger(connection);
    } else {
        if (can_run_again(client))
            list_append(&connection->network->ready, &connection->node);
        intake_regulate(connection);
    }
}
