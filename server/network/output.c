#include "network/output.h"

#include <errno.h>

enum {
    /* What one write may copy, so that a fast reader of a huge value holds nobody up. */
    MAX_WRITE_SIZE = 1024 * 1024,
    MAX_WRITE_PIECES = 128,
};

struct cursor {
    size_t piece;
    size_t offset;
};

struct sending {
    uv_write_t request;
    struct connection *connection;
    struct resp_writer replies;
    struct cursor cursor;
    size_t in_flight;
};

struct part {
    uv_buf_t buffers[MAX_WRITE_PIECES];
    unsigned count;
    size_t size;
};

static void gather(const struct resp_writer *replies, struct cursor cursor, struct part *part)
{
    part->count = 0;
    part->size = 0;
    while (cursor.piece < resp_writer_pieces(replies) && part->count < MAX_WRITE_PIECES &&
           part->size < MAX_WRITE_SIZE) {
        struct resp_string piece = resp_writer_piece(replies, cursor.piece);
        size_t size = size_min(piece.size - cursor.offset, MAX_WRITE_SIZE - part->size);
        part->buffers[part->count++] =
            uv_buf_init((char *)piece.data + cursor.offset, (unsigned)size);
        part->size += size;
        cursor = (struct cursor){cursor.piece + 1, 0};
    }
}

static void advance(struct sending *sending, size_t size)
{
    struct cursor *cursor = &sending->cursor;
    sending->connection->client.sending_bytes -= size;
    cursor->offset += size;
    while (cursor->piece < resp_writer_pieces(&sending->replies) &&
           cursor->offset >= resp_writer_piece(&sending->replies, cursor->piece).size)
        cursor->offset -= resp_writer_piece(&sending->replies, cursor->piece++).size;
}

static void count_write(struct client *client, size_t size)
{
    service_of(client)->statistics.writes++;
    service_of(client)->statistics.traffic.output_bytes += size;
    client->active_us = service_of(client)->steady_us;
}

static void end_sending(struct connection *connection)
{
    resp_writer_clear(&connection->sending->replies);
    client_resize(&connection->client, connection->sending, sizeof *connection->sending, 0);
    connection->sending = NULL;
    connection->client.sending_bytes = 0;
}

static bool send_next_part(struct sending *sending);

static void on_written(uv_write_t *request, int status)
{
    struct sending *sending = CONTAINER_OF(request, struct sending, request);
    struct connection *connection = sending->connection;
    struct client *client = &connection->client;
    bool alive = status == 0 && client->state != CLIENT_DEAD;
    count_write(client, alive ? sending->in_flight : 0);
    advance(sending, sending->in_flight);
    if (alive && client->sending_bytes == 0)
        end_sending(connection);
    else if (!alive || !send_next_part(sending)) {
        end_sending(connection);
        connection_close(connection);
        return;
    }
    client_needs_attention(client);
    network_hurry(connection->network);
}

static bool send_next_part(struct sending *sending)
{
    struct part part;
    gather(&sending->replies, sending->cursor, &part);
    sending->in_flight = part.size;
    return uv_write(&sending->request, &sending->connection->socket.stream, part.buffers,
                    part.count, on_written) == 0;
}

static bool begin_sending(struct connection *connection, size_t already_sent)
{
    struct client *client = &connection->client;
    struct budget *budget = &client->clients->memory->budget;
    budget->waivers++;
    struct sending *sending = client_resize(client, NULL, 0, sizeof *sending);
    budget->waivers--;
    if (!sending)
        return false;
    client->sending_bytes = resp_writer_length(&client->replies);
    *sending =
        (struct sending){.connection = connection, .replies = resp_writer_take(&client->replies)};
    connection->sending = sending;
    advance(sending, already_sent);
    if (send_next_part(sending))
        return true;
    end_sending(connection);
    return false;
}

/* After the socket has taken the first `sent` bytes of the replies. */
static bool follow_write(struct connection *connection, size_t sent)
{
    struct client *client = &connection->client;
    count_write(client, sent);
    if (sent < resp_writer_length(&client->replies))
        return begin_sending(connection, sent);
    resp_writer_clear(&client->replies);
    return true;
}

bool output_send(struct connection *connection)
{
    struct resp_writer *replies = &connection->client.replies;
    if (connection->sending)
        return true;
    if (resp_writer_length(replies) == 0) {
        resp_writer_clear(replies);
        return true;
    }
    struct part part;
    gather(replies, (struct cursor){0}, &part);
    int written = uv_try_write(&connection->socket.stream, part.buffers, part.count);
    return (written >= 0 || written == UV_EAGAIN) &&
           follow_write(connection, written > 0 ? (size_t)written : 0);
}

struct delivery {
    struct connection *connections[MULTI_IO_MAX_TRANSFERS];
    struct transfer transfers[MULTI_IO_MAX_TRANSFERS];
    size_t count;
};

static bool fits_one_write(const struct connection *connection)
{
    const struct resp_writer *replies = &connection->client.replies;
    return connection->client.state != CLIENT_DEAD && !connection->sending &&
           replies->loan_count == 0 && replies->size > 0 && replies->size <= MAX_WRITE_SIZE;
}

static void deliver(struct network *network, struct delivery *delivery)
{
    multi_io_run(&network->multi_io, MULTI_IO_WRITE, delivery->transfers, delivery->count);
    for (size_t i = 0; i < delivery->count; i++) {
        struct connection *connection = delivery->connections[i];
        ssize_t result = delivery->transfers[i].result;
        if (result == -EAGAIN || result == -EINTR)
            result = 0;
        if (result < 0 || !follow_write(connection, (size_t)result))
            client_kill(&connection->client);
    }
    delivery->count = 0;
}

void output_send_together(struct network *network)
{
    struct delivery delivery;
    delivery.count = 0;
    LIST_FOR_EACH(node, &network->service->clients.pending) {
        struct connection *connection = CONTAINER_OF(node, struct connection, client.pending_node);
        if (!fits_one_write(connection))
            continue;
        const struct client *client = &connection->client;
        delivery.connections[delivery.count] = connection;
        delivery.transfers[delivery.count++] =
            (struct transfer){client->descriptor, client->replies.data, client->replies.size};
        if (delivery.count == MULTI_IO_MAX_TRANSFERS)
            deliver(network, &delivery);
    }
    deliver(network, &delivery);
}
