#include "network/watermark.h"

#include "clients/input.h"
#include "network/socket.h"

enum {
    /* Less comes in so few pieces that setting a mark costs more than it saves. */
    MIN_MARK = 128 * 1024,
    MAX_MARK = 1024 * 1024,
};

static int fitting_mark(const struct client *client)
{
    size_t arrived = input_bytes(&client->input).size;
    if (client->state != CLIENT_NEEDS_INPUT || client->parser.awaited < arrived + MIN_MARK)
        return 0;
    return (int)size_min(client->parser.awaited - arrived, MAX_MARK);
}

static void set_mark(struct connection *connection, int bytes)
{
    struct watermark *watermark = &connection->watermark;
    /* A socket that refuses this only wakes the loop more often. */
    socket_set_option(connection->client.descriptor, SOL_SOCKET, SO_RCVLOWAT,
                      bytes > 0 ? bytes : 1);
    watermark->bytes = bytes;
    if (bytes > 0)
        list_append(&connection->network->marked, &watermark->node);
    else
        list_remove(&watermark->node);
}

void watermark_adjust(struct connection *connection)
{
    /* With TLS, some of what is awaited may be in a record that has been partly read. */
    int bytes = connection->network->intake.uploads > 1 && !connection->encryption
                    ? fitting_mark(&connection->client)
                    : 0;
    if (bytes != connection->watermark.bytes)
        set_mark(connection, bytes);
}

void watermarks_lower(struct network *network)
{
    LIST_FOR_EACH(node, &network->marked)
        set_mark(CONTAINER_OF(node, struct connection, watermark.node), 0);
}
