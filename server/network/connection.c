#include "network/connection.h"

struct connection *connection_create(struct network *network, uv_handle_type type)
{
    struct memory *memory = network->service->memory;
    struct connection *connection =
        memory_allocate_zeroed(memory, MEMORY_CONNECTIONS, sizeof *connection);
    if (!connection)
        return NULL;
    connection->network = network;
    list_init(&connection->node);
    list_init(&connection->watermark.node);
    client_init(&connection->client, &network->service->clients,
                memory_footprint(memory, sizeof *connection));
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
    memory_release(connection->network->service->memory, MEMORY_CONNECTIONS, connection,
                   sizeof *connection);
}

void connection_close(struct connection *connection)
{
    client_kill(&connection->client);
    list_remove(&connection->client.pending_node);
    if (uv_is_closing(&connection->socket.handle))
        return;
    list_remove(&connection->node);
    list_remove(&connection->watermark.node);
    connection->network->lingering_count -= connection->lingering;
    /* Its number may be another socket's before the intake has come to it. */
    connection->client.descriptor = -1;
    uv_close(&connection->socket.handle, on_closed);
}
