#include "network/connection.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include "clients/input.h"

static size_t block_size(bool has_tls)
{
    return sizeof(struct connection) + (has_tls ? sizeof(struct encryption) : 0);
}

struct connection *connection_create(struct network *network, int socket, bool has_tls)
{
    struct memory *memory = network->service->memory;
    size_t size = block_size(has_tls);
    struct connection *connection = memory_allocate_zeroed(memory, MEMORY_CONNECTIONS, size);
    if (!connection || uv_poll_init_socket(network->loop, &connection->poll, socket) < 0) {
        memory_release(memory, MEMORY_CONNECTIONS, connection, size);
        return NULL;
    }
    connection->network = network;
    connection->sends_much = true;
    list_init(&connection->node);
    list_init(&connection->watermark.node);
    client_init(&connection->client, &network->service->clients, memory_footprint(memory, size));
    connection->client.descriptor = socket;
    if (has_tls) {
        connection->encryption = (struct encryption *)(connection + 1);
        encryption_init(connection->encryption, &connection->client);
    }
    return connection;
}

void connection_end_sending(struct connection *connection)
{
    if (!connection->sending)
        return;
    resp_writer_clear(&connection->sending->replies);
    client_resize(&connection->client, connection->sending, sizeof *connection->sending, 0);
    connection->sending = NULL;
    connection->client.sending_bytes = 0;
}

void connection_break(struct connection *connection)
{
    struct client *client = &connection->client;
    int unread = 0;
    shutdown(client->descriptor, SHUT_RDWR);
    if (ioctl(client->descriptor, FIONREAD, &unread) < 0 ||
        input_bytes(&client->input).size + (size_t)unread > CONNECTION_MAX_ORPHANED_INPUT)
        client_kill(client);
    client_needs_attention(client);
}

static void on_closed(uv_handle_t *handle)
{
    struct connection *connection = CONTAINER_OF(handle, struct connection, poll);
    connection_end_sending(connection);
    client_destroy(&connection->client);
    memory_release(connection->network->service->memory, MEMORY_CONNECTIONS, connection,
                   block_size(connection->encryption != NULL));
}

void connection_close(struct connection *connection)
{
    client_kill(&connection->client);
    list_remove(&connection->client.pending_node);
    if (connection->client.descriptor < 0)
        return;
    list_remove(&connection->node);
    list_remove(&connection->watermark.node);
    connection->network->lingering_count -= connection->lingering;
    if (connection->encryption)
        encryption_end(connection->encryption);
    uv_close((uv_handle_t *)&connection->poll, on_closed);
    close(connection->client.descriptor);
    /* Its number may be another socket's before the intake has come to it. */
    connection->client.descriptor = -1;
}
