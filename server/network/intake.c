#include "network/intake.h"

#include <errno.h>

#include "clients/input.h"
#include "clients/limits.h"
#include "clients/waiting.h"
#include "dispatch/pipeline.h"
#include "network/output.h"
#include "network/watermark.h"
#include "persistence/persistence.h"

enum {
    /* What a client may always keep, with a part of a request before it. */
    TIGHT_READ_SIZE = CLIENT_SMALL_BYTES / 2,
    /* Enough for most requests, and little for eviction to catch up with. */
    SPARING_READ_SIZE = 128,
    DIRECT_READ_SIZE = 1024 * 1024,
    /* A client that only awaits its next turn is not read from while it has this much to run. */
    BACKLOG_SIZE = 64 * 1024,
};

static struct transfer room_for(const struct client *client, char *shared, bool tight)
{
    size_t room = size_min(input_room(client, tight), DIRECT_READ_SIZE);
    if (room > 0)
        return (struct transfer){client->descriptor, client->input.data + client->input.end, room};
    if ((!tight && !client_is_waiting(client)) || client->input.dropping > 0)
        room = INTAKE_READ_SIZE;
    else
        room = budget_is_behind(&client->clients->memory->budget) ? SPARING_READ_SIZE
                                                                  : TIGHT_READ_SIZE;
    return (struct transfer){client->descriptor, shared, room};
}

static void end_input(struct connection *connection, bool broken)
{
    if (broken || connection->lingering) {
        connection_close(connection);
    } else {
        connection->input_ended = true;
        client_needs_attention(&connection->client);
    }
}

/* Returns whether the client is to run now, on `*bytes`. */
static bool receive(struct connection *connection, const struct transfer *transfer,
                    const char *shared, struct resp_string *bytes)
{
    struct client *client = &connection->client;
    struct service *service = service_of(client);
    if (transfer->result <= 0 && transfer->result != -EAGAIN && transfer->result != -EINTR)
        end_input(connection, transfer->result < 0);
    if (transfer->result <= 0 || client->state >= CLIENT_CLOSING)
        return false;

    size_t size = (size_t)transfer->result;
    service->statistics.reads++;
    service->statistics.traffic.input_bytes += size;
    pace_note_arrival(&connection->network->pace, service->steady_us - client->active_us,
                      service->settings->gather_pause);
    *bytes = (struct resp_string){shared, transfer->data == shared ? size : 0};
    client->input.end += size - bytes->size;
    if (client->state == CLIENT_NEEDS_INPUT)
        return true;
    if (input_append(client, *bytes) && input_check_limits(client)) {
        client->active_us = service->steady_us;
        waiting_count_input(client, false);
        client_needs_attention(client);
    }
    return false;
}

static void run_round(struct network *network)
{
    struct intake *intake = &network->intake;
    struct transfer transfers[INTAKE_ROUND];
    struct arrival arrivals[INTAKE_ROUND];
    size_t count = 0;
    for (size_t i = 0; i < intake->count; i++)
        transfers[i] = room_for(&intake->readable[i]->client, intake->buffers[i], intake->tight);
    multi_io_run(&network->multi_io, MULTI_IO_READ, transfers, intake->count);
    service_read_clock(network->service);
    for (size_t i = 0; i < intake->count; i++) {
        arrivals[count].client = &intake->readable[i]->client;
        count +=
            receive(intake->readable[i], &transfers[i], intake->buffers[i], &arrivals[count].bytes);
    }
    intake->count = 0;
    pipeline_serve(arrivals, count);
    if (clients_crowd_memory(&network->service->clients) && !network->service->stopping) {
        persistence_settle(network->service->persistence);
        output_send_together(network);
    }
    clients_enforce_limits(&network->service->clients);
}

/* Offered no buffer, libuv reads nothing, and reports UV_ENOBUFS for a readable socket. */
static void on_buffer_needed(uv_handle_t *handle, size_t suggested, uv_buf_t *buffer)
{
    (void)handle;
    (void)suggested;
    *buffer = (uv_buf_t){0};
}

static void join_round(struct connection *connection)
{
    struct network *network = connection->network;
    struct intake *intake = &network->intake;
    const struct budget *budget = &network->service->memory->budget;
    if (intake->count == 0)
        intake->tight = budget_is_behind(budget) ||
                        waiting_holds_much(&network->service->clients) ||
                        !budget_fits(budget, &(struct need){sizeof intake->buffers});
    connection->last_turn = network->turn;
    if (input_prepare(&connection->client, intake->tight))
        intake->readable[intake->count++] = connection;
    if (intake->count == INTAKE_ROUND)
        run_round(network);
}

static void on_readable(uv_stream_t *stream, ssize_t status, const uv_buf_t *buffer)
{
    (void)buffer;
    struct connection *connection = CONTAINER_OF(stream, struct connection, socket);
    if (status != UV_ENOBUFS)
        end_input(connection, status != UV_EOF);
    else if (connection->last_turn != connection->network->turn)
        join_round(connection);
}

/* A client that does not read its replies is still read from, up to its limit: it may be writing
 * all of a long pipeline first. */
void intake_regulate(struct connection *connection)
{
    const struct client *client = &connection->client;
    size_t pending = input_bytes(&client->input).size;
    /* After a short request that waits, reading on shows whether its client has given up. */
    bool backlog = client_is_waiting(client) ? pending >= TIGHT_READ_SIZE / 2
                                             : client->state == CLIENT_HAS_WORK &&
                                                   !connection->sending && pending >= BACKLOG_SIZE;
    bool wanted = !connection->input_ended && !backlog;
    if (wanted && !connection->reading)
        uv_read_start(&connection->socket.stream, on_buffer_needed, on_readable);
    else if (!wanted && connection->reading)
        uv_read_stop(&connection->socket.stream);
    connection->reading = wanted;
    watermark_adjust(connection);
}

void intake_end_turn(struct network *network)
{
    if (network->intake.count > 0)
        run_round(network);
    LIST_FOR_EACH(node, &network->ready) {
        list_remove(node);
        pipeline_serve(
            &(struct arrival){&CONTAINER_OF(node, struct connection, node)->client, text_of("")},
            1);
    }
}
