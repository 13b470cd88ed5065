#include "network/intake.h"

#include <errno.h>

#include "clients/input.h"
#include "clients/limits.h"
#include "clients/waiting.h"
#include "dispatch/commit.h"
#include "dispatch/pipeline.h"
#include "network/handshakes.h"
#include "network/output.h"
#include "network/watermark.h"
#include "persistence/persistence.h"

enum {
    /* A client's part of the shared buffer: for a usual pipeline, or for one that sends much. */
    USUAL_READ_SIZE = 16 * 1024,
    BULK_READ_SIZE = 64 * 1024,
    /* So many connections of a round get the larger part in any case. */
    UNCROWDED_ROUND = 4,
    /* What a client may always keep, with a part of a request before it. */
    TIGHT_READ_SIZE = CLIENT_SMALL_BYTES / 2,
    /* Enough for most requests, and little for eviction to catch up with. */
    SPARING_READ_SIZE = 128,
    /* A TLS record of about that much. */
    SPARING_RECORD_SIZE = 2 * SPARING_READ_SIZE,
    DIRECT_READ_SIZE = 1024 * 1024,
    /* A client that only awaits its next turn is not read from while it has this much to run. */
    BACKLOG_SIZE = 64 * 1024,
};

static size_t share_of(const struct intake *intake, size_t position)
{
    const struct connection *connection = intake->readable[position];
    bool awaits_record = connection->encryption && intake->tight;
    return position < UNCROWDED_ROUND || connection->sends_much || awaits_record ? BULK_READ_SIZE
                                                                                 : USUAL_READ_SIZE;
}

/* Sealed bytes are read behind a gap, and their plain text is written from its start. */
static size_t gap_of(const struct connection *connection)
{
    return connection->encryption ? TLS_RECORD_SIZE : 0;
}

static bool must_spare(const struct clients *clients)
{
    return budget_is_behind(&clients->memory->budget) || waiting_is_cramped(clients) ||
           clients_crowd_a_pause(clients);
}

static struct transfer room_for(const struct client *client, char *shared, size_t share, bool tight)
{
    size_t room = size_min(input_room(client, tight), DIRECT_READ_SIZE);
    if (room > 0)
        return (struct transfer){client->descriptor, client->input.data + client->input.end, room};
    if ((!tight && !client_is_waiting(client)) || client->input.dropping > 0)
        room = share;
    else
        room = must_spare(client->clients) ? SPARING_READ_SIZE : TIGHT_READ_SIZE;
    return (struct transfer){client->descriptor, shared, room};
}

static void end_input(struct connection *connection, bool broken)
{
    if (connection->lingering) {
        connection_close(connection);
        return;
    }
    connection->input_ended = true;
    if (broken)
        connection_break(connection);
    else
        client_needs_attention(&connection->client);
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
    *bytes = (struct resp_string){shared, transfer->data == shared ? size : 0};
    client->input.end += size - bytes->size;
    connection->network->intake.uploads += transfer->data != shared;
    connection->sends_much = size >= USUAL_READ_SIZE || transfer->data != shared;
    if (client->state == CLIENT_NEEDS_INPUT)
        return true;
    if (input_append(client, *bytes) && input_check_limits(client)) {
        client->active_us = service->steady_us;
        waiting_count_input(client, false);
        client_needs_attention(client);
    }
    return false;
}

static bool receive_sealed(struct connection *connection, struct transfer *transfer, char *shared,
                           struct resp_string *bytes)
{
    struct client *client = &connection->client;
    enum tls_outcome outcome = encryption_unseal(connection->encryption, transfer, shared);
    bool runs = receive(connection, transfer, shared, bytes);
    if (outcome == TLS_FAILED)
        client_log_closing(client, tls_failure(connection->encryption->session));
    if (outcome != TLS_DONE)
        end_input(connection, outcome == TLS_FAILED);
    return runs && client->state != CLIENT_DEAD;
}

static void run_arrivals(struct network *network, const struct arrival *arrivals, size_t count)
{
    struct service *service = network->service;
    size_t group = clients_per_group(&service->clients);
    for (size_t done = 0; done < count; done += group) {
        pipeline_serve(arrivals + done, size_min(count - done, group));
        if (clients_crowd_memory(&service->clients) && !service->stopping) {
            persistence_settle(service->persistence);
            output_send_pending(network);
        }
    }
}

/* Replies that wait for a commit are left for the end of the turn, so that one serves them all. */
static void answer_round(struct network *network)
{
    struct service *service = network->service;
    if (commit_is_pending(service) || service->stopping)
        return;
    persistence_settle(service->persistence);
    output_send_together(network, network->intake.readable, network->intake.count);
}

static void run_round(struct network *network)
{
    struct intake *intake = &network->intake;
    struct transfer transfers[INTAKE_ROUND];
    char *shares[INTAKE_ROUND];
    struct arrival arrivals[INTAKE_ROUND];
    const size_t reads = intake->count;
    size_t count = 0;
    for (size_t i = 0, taken = 0; i < reads; i++) {
        const struct connection *connection = intake->readable[i];
        size_t share = share_of(intake, i);
        shares[i] = intake->buffer + taken;
        taken += gap_of(connection) + share;
        transfers[i] = room_for(&connection->client, shares[i], share, intake->tight);
        if (connection->encryption) {
            size_t record = connection->encryption->next_record_size;
            transfers[i].data = shares[i] + gap_of(connection);
            transfers[i].size =
                size_min(intake->tight && record > 0 ? record : transfers[i].size, share);
        }
    }
    multi_io_run(&network->multi_io, TRANSFER_READ, transfers, reads);
    service_read_clock(network->service);
    for (size_t i = 0; i < reads; i++) {
        struct connection *connection = intake->readable[i];
        struct resp_string *bytes = &arrivals[count].bytes;
        arrivals[count].client = &connection->client;
        count += connection->encryption
                     ? receive_sealed(connection, &transfers[i], shares[i], bytes)
                     : receive(connection, &transfers[i], shares[i], bytes);
    }
    run_arrivals(network, arrivals, count);
    answer_round(network);
    intake->count = intake->promised = 0;
    clients_enforce_limits(&network->service->clients);
}

/* A record is read whole or not at all, since a part of one takes more memory than the whole. So
 * where no key can make way, a large one has to wait in its socket. Returns whether it does. */
static bool put_record_off(struct connection *connection)
{
    struct client *client = &connection->client;
    encryption_peek(connection->encryption);
    if (connection->encryption->next_record_size <= SPARING_RECORD_SIZE ||
        client->standing != STANDING_MEMBER || client->state >= CLIENT_CLOSING)
        return false;
    if (waiting_is_cramped(client->clients)) {
        waiting_join_cramped(client);
    } else if (clients_crowd_a_pause(client->clients)) {
        client_hold(client, HOLD_PAUSE_INPUT);
        client_needs_attention(client);
    } else {
        return false;
    }
    return true;
}

static void join_round(struct connection *connection)
{
    struct network *network = connection->network;
    struct intake *intake = &network->intake;
    const struct clients *clients = &network->service->clients;
    if (intake->count == 0)
        intake->tight =
            must_spare(clients) || waiting_holds_much(clients) ||
            clients_are_paused_at_limit(clients) ||
            !budget_fits(&clients->memory->budget, &(struct need){sizeof intake->buffer});
    connection->last_turn = network->turn;
    if ((connection->encryption && intake->tight && put_record_off(connection)) ||
        !input_prepare(&connection->client, intake->tight))
        return;
    intake->readable[intake->count] = connection;
    intake->promised += gap_of(connection) + share_of(intake, intake->count++);
    if (intake->count == INTAKE_ROUND ||
        intake->promised + TLS_RECORD_SIZE + BULK_READ_SIZE > sizeof intake->buffer)
        run_round(network);
}

static void on_ready(uv_poll_t *poll, int status, int events)
{
    struct connection *connection = CONTAINER_OF(poll, struct connection, poll);
    /* What came before an error still runs, so the error is left for a read or a write to meet. */
    if (status < 0) {
        events = connection->events;
        connection->events = 0;
        uv_poll_stop(poll);
        intake_regulate(connection);
    }
    if (connection->client.handshaking && !connection->lingering) {
        handshakes_join(connection);
        intake_regulate(connection);
        return;
    }
    if (events & UV_DISCONNECT && client_is_blocked(&connection->client))
        client_close(&connection->client, NULL);
    if (events & UV_WRITABLE)
        output_continue(connection);
    if (events & UV_READABLE && connection->last_turn != connection->network->turn)
        join_round(connection);
}

/* A client that does not read its replies is still read from, up to its limit: it may be writing
 * all of a long pipeline first. After a short request that waits, reading on shows whether its
 * client has given up. */
static bool has_backlog(const struct connection *connection)
{
    const struct client *client = &connection->client;
    size_t pending = input_bytes(&client->input).size;
    if (client->hold != HOLD_NONE)
        return true;
    /* A request that was put off before it was whole is judged in its turn, before more is read. */
    if (!client_is_waiting(client))
        return client->state == CLIENT_HAS_WORK &&
               (!connection->sending || client->standing == STANDING_PEER) &&
               (pending >= BACKLOG_SIZE || pending < client->parser.awaited);
    return client->waiting.cramped ||
           pending >=
               (waiting_is_cramped(client->clients) ? SPARING_READ_SIZE : TIGHT_READ_SIZE / 2);
}

static int awaited_events(const struct connection *connection)
{
    const struct encryption *encryption = connection->encryption;
    if (!connection->client.handshaking || connection->lingering)
        return (connection->input_ended || has_backlog(connection) ? 0 : UV_READABLE) |
               (connection->sending ? UV_WRITABLE : 0) |
               (client_is_blocked(&connection->client) ? UV_DISCONNECT : 0);
    if (!list_is_empty(&encryption->line_node))
        return 0;
    return encryption->wants_write ? UV_WRITABLE : UV_READABLE;
}

void intake_regulate(struct connection *connection)
{
    int events = awaited_events(connection);
    if (events != 0 && events != connection->events)
        uv_poll_start(&connection->poll, events, on_ready);
    else if (events != connection->events)
        uv_poll_stop(&connection->poll);
    connection->events = events;
    watermark_adjust(connection);
}

void intake_end_turn(struct network *network)
{
    if (network->intake.count > 0)
        run_round(network);
    while (!list_is_empty(&network->ready)) {
        struct arrival arrivals[INTAKE_ROUND];
        size_t count = 0;
        for (; count < INTAKE_ROUND && !list_is_empty(&network->ready); count++) {
            struct connection *connection =
                CONTAINER_OF(network->ready.next, struct connection, node);
            list_remove(&connection->node);
            arrivals[count] = (struct arrival){&connection->client, text_of("")};
        }
        run_arrivals(network, arrivals, count);
    }
}
