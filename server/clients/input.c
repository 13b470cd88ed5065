#include "clients/input.h"

#include <stdio.h>

#include "clients/limits.h"
#include "clients/waiting.h"

enum {
    /* A buffer may be this many times what has arrived, if the request says it needs that. So a
     * value of 1 MiB gets its room with the first 64 KiB. Where keys may have to make way, a larger
     * buffer only doubles. */
    ANNOUNCED_GROWTH = 20,
    MAX_QUICK_GROWTH = ANNOUNCED_GROWTH * 64 * 1024,
    /* For the options that may follow a large value. */
    TRAILER_SIZE = 128,
    /* With this much waiting, more is read straight in behind it. A larger buffer is kept between
     * requests, until its client falls idle. */
    SMALL_CAPACITY = 16 * 1024,
    MAX_KEPT_CAPACITY = 4 * 1024 * 1024,
    /* At most this share of a buffer may be other than the value. */
    WASTED_SHARE = 7,
    /* A primary's stream has all of its clients' writes, and gets one read in a turn. */
    STREAM_READ_SIZE = 256 * 1024,
};

SELDOM struct blob *input_share(struct client *client, struct levee_bytes bytes)
{
    struct input *input = &client->input;
    size_t start = (uintptr_t)bytes.data - (uintptr_t)input->data;
    if (start >= input->capacity || input->shared ||
        input->capacity - bytes.size > input->capacity / WASTED_SHARE)
        return NULL;
    input->shared = true;
    client->buffer_bytes -= input_block_size(input);
    budget_transfer(&client->clients->memory->budget, client_buffer_kind(client), MEMORY_LENT,
                    input_block_size(input));
    *input_blob(input) = (struct blob){
        .holders[MEMORY_LENT] = 1, .start = start, .capacity = input->capacity - start};
    return input_blob(input);
}

/* For a value that was not stored after all. */
static void take_back(struct client *client)
{
    struct input *input = &client->input;
    input->shared = false;
    client->buffer_bytes += input_block_size(input);
    budget_transfer(&client->clients->memory->budget, MEMORY_LENT, client_buffer_kind(client),
                    input_block_size(input));
}

static bool close_for(struct client *client, const char *error)
{
    client_log_closing(client, error);
    client_clear_input(client);
    client_close(client, error);
    return false;
}

/* What remains of the request becomes one with an empty name, which no command has. */
void input_refuse(struct client *client, const char *error)
{
    const size_t line_end = 2;
    size_t waiting = input_bytes(&client->input).size;
    struct resp_parser parser = client->parser;
    if (client->state != CLIENT_NEEDS_INPUT || parser.awaited < waiting + line_end) {
        close_for(client, error);
        return;
    }
    char head[sizeof "*\r\n$0\r\n" + RESP_INTEGER_SIZE];
    snprintf(head, sizeof head, "*%zu\r\n$0\r\n", parser.remaining);
    client_clear_input(client);
    client->parser = (struct resp_parser){0};
    input_append(client, text_of(head));
    client->input.dropping = parser.awaited - waiting - line_end;
    client->input.refusal = error;
}

/* A limit that follows from maxmemory is only met for a while, so the connection can go on. */
static bool refuse_for_memory(struct client *client)
{
    const struct budget_limits *limits = &client->clients->memory->budget.limits;
    if (limits->memory > 0 && limits->clients == 0)
        input_refuse(client, ERROR_MAXMEMORY);
    else
        close_for(client, "OOM waiting input would pass 'maxmemory-clients'");
    return false;
}

bool input_check_limits(struct client *client)
{
    const struct clients *clients = client->clients;
    size_t needed = size_max(input_bytes(&client->input).size, client->parser.awaited);
    if (client->standing == STANDING_PEER)
        return true;
    if (needed > INPUT_BEFORE_LOGIN && client_must_log_in(client))
        return close_for(client, "ERR too much input before authentication");
    if (needed > (size_t)clients->settings->client_query_buffer_limit)
        return close_for(client, "ERR waiting input would pass 'client-query-buffer-limit'");
    return needed <= SMALL_CAPACITY || needed <= budget_clients_limit(&clients->memory->budget) ||
           clients_limit_is_rising(clients) || refuse_for_memory(client);
}

/* Returns whether `size` more bytes fit. */
static bool compact(struct input *input, size_t size)
{
    struct resp_string waiting = input_bytes(input);
    /* The bytes that have run pay for moving those that have not. */
    if (input->end + size > input->capacity && input->start >= waiting.size && input->data) {
        memmove(input->data, waiting.data, waiting.size);
        input->start = 0;
        input->end = waiting.size;
    }
    return input->end + size <= input->capacity;
}

/* The buffer takes all of its size class, so that growing by little is amortised too. */
static bool resize(struct client *client, size_t capacity)
{
    struct input *input = &client->input;
    size_t bytes = memory_footprint(client->clients->memory, sizeof(struct blob) + capacity);
    struct blob *blob = client_resize(client, input_blob(input), input_block_size(input), bytes);
    if (blob) {
        input->data = blob->data;
        input->capacity = bytes - sizeof *blob;
    }
    return blob != NULL;
}

static size_t next_capacity(const struct client *client, size_t needed)
{
    if (client->parser.awaited < client->parser.checked + SMALL_CAPACITY ||
        needed < CLIENT_SMALL_BYTES)
        return needed + size_min(needed, MAX_QUICK_GROWTH) / 2;
    size_t awaited = client->input.start + client->parser.awaited + TRAILER_SIZE;
    size_t most = needed * ANNOUNCED_GROWTH;
    if (client->clients->settings->maxmemory > 0)
        most = size_max(2 * needed, size_min(most, MAX_QUICK_GROWTH));
    return size_max(needed, size_min(awaited, most));
}

bool input_append(struct client *client, struct resp_string bytes)
{
    struct input *input = &client->input;
    struct budget *budget = &client->clients->memory->budget;
    size_t dropped = size_min(bytes.size, input->dropping);
    size_t size = bytes.size - dropped;
    input->dropping -= dropped;
    if (size == 0)
        return true;
    bool fits = compact(input, size) || resize(client, next_capacity(client, input->end + size));
    if (!fits && budget_take_need(budget).bytes > 0) {
        budget->waivers++;
        fits = resize(client, input->end + size);
        budget->waivers--;
    }
    if (!fits)
        return close_for(client, "OOM no memory for this connection's input");
    memcpy(input->data + input->end, bytes.data + dropped, size);
    input->end += size;
    return true;
}

bool input_prepend(struct client *client, struct resp_string bytes)
{
    size_t waiting = input_bytes(&client->input).size;
    if (!input_append(client, bytes))
        return false;
    char *start = client->input.data + client->input.start;
    memmove(start + bytes.size, start, waiting);
    memcpy(start, bytes.data, bytes.size);
    return true;
}

static bool is_stream(const struct client *client)
{
    return client->peer && client->peer->is_primary;
}

static bool reads_in_place(const struct client *client, bool tight)
{
    return client->state < CLIENT_CLOSING && client->input.dropping == 0 &&
           (input_bytes(&client->input).size >= (tight ? CLIENT_SMALL_BYTES / 2 : SMALL_CAPACITY) ||
            is_stream(client));
}

bool input_prepare(struct client *client, bool tight)
{
    struct input *input = &client->input;
    if (tight && waiting_is_crowded(client->clients) && waiting_has_no_room_for(client)) {
        waiting_join_for_room(client);
        return false;
    }
    if (!reads_in_place(client, tight))
        return true;
    size_t rest = size_excess(client->parser.awaited, input_bytes(input).size);
    size_t size = rest > 0 ? size_min(rest, SMALL_CAPACITY) : SMALL_CAPACITY;
    /* A buffer that holds little but a large value must not grow for what follows that. */
    if (is_stream(client) && rest < SMALL_CAPACITY && input_bytes(input).size < STREAM_READ_SIZE)
        size = STREAM_READ_SIZE;
    else if (rest == 0 && client->state == CLIENT_NEEDS_INPUT && input->end < input->capacity)
        return true;
    while (!compact(input, size) && !resize(client, next_capacity(client, input->end + size))) {
        struct need need = budget_take_need(&client->clients->memory->budget);
        if (need.bytes == 0)
            return close_for(client, "OOM no memory for this connection's input");
        enum room room = clients_make_room(client, &need);
        if (room == ROOM_STALLED) {
            waiting_join_for_input(client);
            waiting_lacks(client, &need);
        }
        if (room != ROOM_MADE)
            return room == ROOM_NONE && refuse_for_memory(client);
    }
    return true;
}

size_t input_room(const struct client *client, bool tight)
{
    return reads_in_place(client, tight) ? client->input.capacity - client->input.end : 0;
}

void input_consume(struct client *client, size_t size)
{
    struct input *input = &client->input;
    struct budget *budget = &client->clients->memory->budget;
    input->start += size;
    if (size > 0) {
        budget->large_requests -= input->excused;
        input->excused = 0;
    }
    if (input->shared && blob_holders(input_blob(input)) == 1)
        take_back(client);
    if (input->shared) {
        struct resp_string rest = input_bytes(input);
        struct blob *blob = blob_hold(client->clients->memory, input_blob(input), MEMORY_LENT);
        client_clear_input(client);
        input_append(client, rest);
        blob_release(client->clients->memory, blob, MEMORY_LENT);
        return;
    }
    /* Keys are not to be evicted for a large request that has run. */
    size_t waiting = input->end - input->start;
    if (waiting > 0 && input->start > MAX_QUICK_GROWTH + waiting &&
        client->clients->settings->maxmemory > 0) {
        compact(input, input->capacity);
        budget->waivers++;
        resize(client, waiting);
        budget->waivers--;
    }
    if (waiting > 0)
        return;
    input->start = input->end = 0;
    if (input->capacity <= SMALL_CAPACITY || input->capacity > MAX_KEPT_CAPACITY ||
        (client->clients->settings->maxmemory > 0 && !is_stream(client)))
        client_clear_input(client);
}
