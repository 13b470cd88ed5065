#include "network/output.h"

#include <errno.h>

enum {
    /* What one write may copy, so that a fast reader of a huge value holds nobody up. */
    MAX_WRITE_SIZE = 2 * 1024 * 1024,
    MAX_WRITE_PIECES = 128,
};

/* Writes a bounded part of the replies. The result is as in a transfer. */
static ssize_t write_part(struct connection *connection, const struct resp_writer *replies,
                          struct cursor cursor)
{
    struct iovec buffers[MAX_WRITE_PIECES];
    struct msghdr message = {.msg_iov = buffers};
    size_t left = MAX_WRITE_SIZE;
    while (cursor.piece < resp_writer_pieces(replies) && message.msg_iovlen < MAX_WRITE_PIECES &&
           left > 0) {
        struct resp_string piece = resp_writer_piece(replies, cursor.piece);
        size_t size = size_min(piece.size - cursor.offset, left);
        buffers[message.msg_iovlen++] = (struct iovec){(char *)piece.data + cursor.offset, size};
        left -= size;
        cursor = (struct cursor){cursor.piece + 1, 0};
    }
    if (connection->encryption)
        return encryption_write(connection->encryption, buffers, (size_t)message.msg_iovlen,
                                connection->network->sealed);
    ssize_t result = sendmsg(connection->client.descriptor, &message, MSG_NOSIGNAL);
    return result < 0 ? -errno : result;
}

/* Returns how many of the `unsent` bytes are done with: all, if the write has failed. */
static size_t count_write(struct connection *connection, ssize_t result, size_t unsent)
{
    struct client *client = &connection->client;
    struct service *service = service_of(client);
    size_t sent = result > 0 ? (size_t)result : 0;
    service->statistics.writes++;
    service->statistics.traffic.output_bytes += sent;
    client->active_us = service->steady_us;
    if (client->subscriber)
        client->subscriber->unread =
            size_min(client->subscriber->unread, client_unsent_bytes(client) - sent);
    if (result >= 0 || result == -EAGAIN || result == -EINTR)
        return sent;
    connection_break(connection);
    return unsent;
}

static void advance(struct connection *connection, size_t size)
{
    struct sending *sending = connection->sending;
    struct cursor *cursor = &sending->cursor;
    connection->client.sending_bytes -= size;
    cursor->offset += size;
    while (cursor->piece < resp_writer_pieces(&sending->replies) &&
           cursor->offset >= resp_writer_piece(&sending->replies, cursor->piece).size)
        cursor->offset -= resp_writer_piece(&sending->replies, cursor->piece++).size;
}

void output_continue(struct connection *connection)
{
    struct client *client = &connection->client;
    const struct sending *sending = connection->sending;
    if (!sending || client->state == CLIENT_DEAD)
        return;
    ssize_t result = write_part(connection, &sending->replies, sending->cursor);
    advance(connection, count_write(connection, result, client->sending_bytes));
    if (client->sending_bytes == 0)
        connection_end_sending(connection);
    client_needs_attention(client);
}

static bool begin_sending(struct connection *connection, size_t already_sent)
{
    struct client *client = &connection->client;
    struct budget *budget = &client->clients->memory->budget;
    budget->waivers++;
    connection->sending = client_resize(client, NULL, 0, sizeof *connection->sending);
    budget->waivers--;
    if (!connection->sending)
        return false;
    client->sending_bytes = resp_writer_length(&client->replies);
    *connection->sending = (struct sending){resp_writer_take(&client->replies)};
    advance(connection, already_sent);
    return true;
}

/* After the first write of the replies. False if there is no memory to go on. */
static bool follow_write(struct connection *connection, ssize_t result)
{
    struct client *client = &connection->client;
    size_t length = resp_writer_length(&client->replies);
    size_t sent = count_write(connection, result, length);
    if (sent < length)
        return begin_sending(connection, sent);
    resp_writer_clear(&client->replies);
    return true;
}

bool output_send(struct connection *connection)
{
    struct client *client = &connection->client;
    if (connection->sending)
        return true;
    if (resp_writer_length(&client->replies) > 0)
        return follow_write(connection,
                            write_part(connection, &client->replies, (struct cursor){0}));
    resp_writer_clear(&client->replies);
    return true;
}

static bool fits_one_write(const struct connection *connection)
{
    const struct resp_writer *replies = &connection->client.replies;
    return connection->client.state != CLIENT_DEAD && !connection->sending &&
           replies->loan_count == 0 && replies->size > 0 && replies->size <= MAX_WRITE_SIZE;
}

/* `*used` is of the network's buffer. False if the write is left for output_send. */
static bool seal(struct connection *connection, struct transfer *write, size_t *used)
{
    if (!encryption_is_ready(connection->encryption) || write->size > ENCRYPTION_WRITE_SIZE ||
        *used + tls_sealed_size(write->size) > ENCRYPTION_BUFFER_SIZE ||
        !encryption_seal(connection->encryption, write, connection->network->sealed + *used))
        return false;
    *used += write->size;
    return true;
}

void output_send_together(struct network *network, struct connection *const *connections,
                          size_t count)
{
    struct connection *senders[TRANSFERS_AT_ONCE];
    struct transfer transfers[TRANSFERS_AT_ONCE];
    size_t taken = 0;
    for (size_t i = 0, sealed = 0; i < count; i++) {
        const struct client *client = &connections[i]->client;
        if (!fits_one_write(connections[i]))
            continue;
        senders[taken] = connections[i];
        transfers[taken] =
            (struct transfer){client->descriptor, client->replies.data, client->replies.size};
        taken += !connections[i]->encryption || seal(connections[i], &transfers[taken], &sealed);
    }
    multi_io_run(&network->multi_io, TRANSFER_WRITE, transfers, taken);
    for (size_t i = 0; i < taken; i++) {
        struct connection *sender = senders[i];
        ssize_t result = sender->encryption
                             ? encryption_follow_write(sender->encryption, &transfers[i],
                                                       sender->client.replies.size)
                             : transfers[i].result;
        if (!follow_write(sender, result))
            client_kill(&sender->client);
    }
}

void output_send_pending(struct network *network)
{
    struct connection *connections[TRANSFERS_AT_ONCE];
    size_t count = 0;
    LIST_FOR_EACH(node, &network->service->clients.pending) {
        connections[count++] = CONTAINER_OF(node, struct connection, client.pending_node);
        if (count == TRANSFERS_AT_ONCE) {
            output_send_together(network, connections, count);
            count = 0;
        }
    }
    output_send_together(network, connections, count);
}
