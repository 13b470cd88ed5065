#include "replication/replica.h"

#include <stdarg.h>
#include <stdio.h>

#include "clients/input.h"

enum {
    /* What one write takes, also with TLS. */
    OFFER_SIZE = 512 * 1024,
    OFFER_PIECES = 60,
    /* REPLCONF ACK, with room for what newer servers add. */
    MAX_REQUEST_ARGUMENTS = 16,
    MAX_REQUEST_SIZE = 1024,
};

static void on_end(struct peer *peer)
{
    struct replica *replica = CONTAINER_OF(peer, struct replica, peer);
    struct service *service = replica->history->service;
    if (replica->state != REPLICA_GREETING && !replica->wants_snapshot_only)
        log_throttled(&service->log, &replica->history->throttle, LOG_NOTICE,
                      "The replica at %s is gone", replica->client->address);
    list_remove(&replica->node);
    client_resize(replica->client, replica, sizeof *replica, 0);
}

static void confirm(struct replica *replica, int64_t offset)
{
    if (replica->state == REPLICA_LOADING)
        replica->state = REPLICA_ONLINE;
    /* It cannot have more than it was offered. */
    if (replica->state == REPLICA_ONLINE && offset > replica->confirmed)
        replica->confirmed = (int64_t)size_min((size_t)offset, replica->offered);
    replica->history->confirmations++;
}

/* Redis sends empty lines while it loads. */
static bool heed(struct replica *replica, const struct resp_request *request)
{
    const struct resp_string *words = request->arguments;
    int64_t offset;
    if (request->count >= 3 && text_is(words[0], "replconf") && text_is(words[1], "ack") &&
        resp_parse_integer(words[2], &offset))
        confirm(replica, offset);
    return request->count == 0 || text_is(words[0], "replconf") || text_is(words[0], "ping");
}

static void receive(struct client *client)
{
    static const struct resp_rules rules = {MAX_REQUEST_ARGUMENTS, MAX_REQUEST_SIZE};
    struct replica *replica = CONTAINER_OF(client->peer, struct replica, peer);
    struct resp_string input = input_bytes(&client->input);
    size_t used = 0;
    while (used < input.size) {
        struct resp_string arguments[MAX_REQUEST_ARGUMENTS];
        char text[MAX_REQUEST_SIZE];
        struct resp_request request = {arguments, COUNT_OF(arguments), text, sizeof text};
        struct resp_string rest = {input.data + used, size_min(input.size - used, sizeof text)};
        enum resp_outcome outcome = resp_parse(&(struct resp_parser){0}, &rules, rest, &request);
        if (outcome == RESP_INCOMPLETE && rest.size < sizeof text)
            break;
        if (outcome != RESP_COMPLETE || !heed(replica, &request)) {
            replica_drop(replica, "it sent what is no confirmation");
            return;
        }
        used += request.size;
    }
    if (used > 0 && replica->state != REPLICA_SYNCING)
        replica->heard_us = *client->clients->now_us;
    input_consume(client, used);
}

struct replica *replica_of(struct client *client, struct history *history)
{
    if (client->peer)
        return CONTAINER_OF(client->peer, struct replica, peer);
    struct replica *replica = client_resize(client, NULL, 0, sizeof *replica);
    if (!replica)
        return NULL;
    *replica = (struct replica){{receive, on_end}, client, history, .confirmed = -1};
    list_init(&replica->node);
    client->peer = &replica->peer;
    /* The address is "host:port", and an IPv6 host is in brackets. */
    const char *host = client->address + (client->address[0] == '[');
    const char *end = strrchr(host, host == client->address ? ':' : ']');
    snprintf(replica->announced.host, sizeof replica->announced.host, "%.*s",
             end ? (int)(end - host) : 0, host);
    return replica;
}

void replica_enter(struct replica *replica, enum replica_state state, uint64_t offset)
{
    replica->state = state;
    replica->offered = replica->sent = replica->progress = offset;
    replica->heard_us = *replica->client->clients->now_us;
}

void replica_note_progress(struct replica *replica)
{
    size_t unsent = client_unsent_bytes(replica->client);
    uint64_t progress = size_excess(replica->offered, unsent);
    if (unsent == 0)
        replica->sent = replica->offered;
    if (progress > replica->progress &&
        (replica->state == REPLICA_SYNCING || !replica->acknowledges))
        replica->heard_us = *replica->client->clients->now_us;
    replica->progress = size_max(replica->progress, progress);
}

bool replica_offer(struct replica *replica, const struct spool *spool)
{
    struct client *client = replica->client;
    if (replica->offered == spool->end || client->sending_bytes > 0 ||
        replica->sent < replica->offered)
        return false;
    struct spool_cursor cursor = spool_seek(spool, replica->offered);
    uint64_t end = size_min(spool->end, replica->offered + OFFER_SIZE);
    for (size_t pieces = 0; pieces < OFFER_PIECES && cursor.offset < end; pieces++)
        resp_lend_raw(&client->replies, spool_read(&cursor, end - cursor.offset), NULL);
    replica->offered = cursor.offset;
    client_needs_attention(client);
    if (client->replies.failed)
        replica_drop(replica, "the system gives no memory");
    return true;
}

void replica_drop(struct replica *replica, const char *format, ...)
{
    struct client *client = replica->client;
    char reason[TEXT_LINE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(reason, sizeof reason, format, arguments);
    va_end(arguments);
    log_throttled(client->clients->log, &replica->history->drop_throttle, LOG_WARNING,
                  "Dropping the replica at %s: %s", client->address, reason);
    replica->state = REPLICA_GREETING;
    client_kill(client);
}
