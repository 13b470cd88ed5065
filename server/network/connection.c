#include "network/connection.h"

#include "network/output.h"
#include "service/input.h"

enum {
    LINGER_US = 2000000,
    /* With this much of a request buffered, the rest is read straight in behind it. */
    DIRECT_READ_FROM = 16 * 1024,
    DIRECT_READ_SIZE = 1024 * 1024,
    /* A client that only awaits its next turn is not read from while it has this much to run. */
    BACKLOG_SIZE = 64 * 1024,
};

struct connection *connection_create(struct network *network, uv_handle_type type)
{
    struct connection *connection =
        memory_allocate_zeroed(network->service->memory, sizeof *connection);
    if (!connection)
        return NULL;
    connection->network = network;
    list_init(&connection->node);
    client_init(&connection->client, network->service);
    if (type == UV_TCP)
        uv_tcp_init(network->loop, &connection->socket.tcp);
    else
        uv_pipe_init(network->loop, &connection->socket.pipe, 0);
    return connection;
}

static void on_closed(uv_handle_t *handle)
{
    struct connection *connection = CONTAINER_OF(handle, struct connection, socket);
    client_destroy(&connection->client);
    memory_release(connection->network->service->memory, connection, sizeof *connection);
}

void connection_close(struct connection *connection)
{
    client_kill(&connection->client);
    list_remove(&connection->client.pending_node);
    if (uv_is_closing(&connection->socket.handle))
        return;
    list_remove(&connection->node);
    connection->network->lingering_count -= connection->lingering;
    uv_close(&connection->socket.handle, on_closed);
}

static char *shared_room(struct network *network)
{
    return network->buffer + network->buffer_used;
}

static void on_buffer_needed(uv_handle_t *handle, size_t suggested, uv_buf_t *buffer)
{
    (void)suggested;
    struct connection *connection = CONTAINER_OF(handle, struct connection, socket);
    struct network *network = connection->network;
    /* What it sent earlier in this turn must run, or be kept, before more is put behind it. */
    if (connection->last_turn == network->turn || network->buffer_used > NETWORK_READ_SIZE)
        network_run_arrivals(network);
    const struct input *input = &connection->client.input;
    size_t room = input->capacity - input->end;
    if (connection->client.state < CLIENT_CLOSING && room >= DIRECT_READ_FROM &&
        input_bytes(input).size >= DIRECT_READ_FROM)
        *buffer = uv_buf_init(input->data + input->end, (unsigned)size_min(room, DIRECT_READ_SIZE));
    else
        *buffer = uv_buf_init(shared_room(network), NETWORK_READ_SIZE);
}

/* `bytes` are in the shared room, or empty. */
static void arrive(struct connection *connection, struct resp_string bytes)
{
    struct network *network = connection->network;
    connection->last_turn = network->turn;
    network->buffer_used += bytes.size;
    network->arrivals[network->arrival_count++] = (struct arrival){&connection->client, bytes};
    if (network->arrival_count == COUNT_OF(network->arrivals))
        network_run_arrivals(network);
}

static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *buffer);

/* A client that does not read its replies is still read from, up to its limit: it may be writing
 * all of a long pipeline first. */
static void regulate_reading(struct connection *connection)
{
    const struct client *client = &connection->client;
    bool backlog = client->state == CLIENT_HAS_WORK && !connection->sending &&
                   input_bytes(&client->input).size >= BACKLOG_SIZE;
    bool wanted = !connection->input_ended && !backlog;
    if (wanted && !connection->reading)
        uv_read_start(&connection->socket.stream, on_buffer_needed, on_read);
    else if (!wanted && connection->reading)
        uv_read_stop(&connection->socket.stream);
    connection->reading = wanted;
}

static void receive(struct connection *connection, struct resp_string bytes)
{
    struct client *client = &connection->client;
    struct statistics *statistics = &client->service->statistics;
    statistics->reads++;
    statistics->traffic.input_bytes += bytes.size;
    if (bytes.data != shared_room(connection->network)) {
        client->input.end += bytes.size;
        bytes.size = 0;
    }
    if (client->state == CLIENT_NEEDS_INPUT && connection->last_turn != connection->network->turn) {
        arrive(connection, bytes);
    } else if (input_append(client, bytes) && input_check_limits(client)) {
        client->active_us = client->service->steady_us;
        if (input_bytes(&client->input).size < client->parser.awaited)
            return;
        client->state = CLIENT_HAS_WORK;
        client_needs_attention(client);
        regulate_reading(connection);
    }
}

static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *buffer)
{
    struct connection *connection = CONTAINER_OF(stream, struct connection, socket);
    if (size > 0 && connection->client.state < CLIENT_CLOSING) {
        receive(connection, (struct resp_string){buffer->base, (size_t)size});
    } else if (size == UV_EOF && !connection->lingering) {
        connection->input_ended = true;
        client_needs_attention(&connection->client);
    } else if (size < 0) {
        connection_close(connection);
    }
}

void connection_resume(struct connection *connection)
{
    if (connection->last_turn == connection->network->turn)
        return;
    list_remove(&connection->node);
    arrive(connection, text_of(""));
}

static void linger(struct connection *connection)
{
    struct network *network = connection->network;
    struct client *client = &connection->client;
    if (network->lingering_count == CONNECTION_MAX_LINGERING)
        connection_close(CONTAINER_OF(network->lingering.next, struct connection, node));
    client_kill(client);
    list_remove(&client->pending_node);
    input_clear(client);
    client->active_us = client->service->steady_us;
    connection->lingering = true;
    list_append(&network->lingering, &connection->node);
    network->lingering_count++;
    shutdown(client->descriptor, SHUT_WR);
    regulate_reading(connection);
}

void connections_end_lingering(struct network *network, int64_t now_us)
{
    LIST_FOR_EACH(node, &network->lingering) {
        struct connection *connection = CONTAINER_OF(node, struct connection, node);
        if (now_us - connection->client.active_us >= LINGER_US)
            connection_close(connection);
    }
}

void connection_attend(struct connection *connection)
{
    struct client *client = &connection->client;
    if (connection->input_ended && client->state == CLIENT_NEEDS_INPUT)
        client_close(client, NULL);
    list_remove(&client->pending_node);
    if (client->state == CLIENT_DEAD || !output_send(connection)) {
        connection_close(connection);
    } else if (client->state == CLIENT_CLOSING && !connection->sending) {
        if (connection->input_ended)
            connection_close(connection);
        else
            linger(connection);
    } else {
        if (client->state == CLIENT_HAS_WORK && !client_is_at_reply_mark(client))
            list_append(&connection->network->ready, &connection->node);
        regulate_reading(connection);
    }
}
