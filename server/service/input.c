#include "service/input.h"

#include <inttypes.h>

#include "service/client_memory.h"

enum {
    /* A buffer may be this many times what has arrived, if the request says it needs that. So a
     * value of 1 MiB gets its room with the first 64 KiB. */
    ANNOUNCED_GROWTH = 20,
    /* A larger buffer is kept between requests, until its client falls idle. */
    SMALL_CAPACITY = 16 * 1024,
    MAX_KEPT_CAPACITY = 4 * 1024 * 1024,
    /* A shorter value is quicker to copy than its buffer is to replace. */
    MIN_SHARED_SIZE = 64 * 1024,
    /* At most this share of a buffer may be other than the value. */
    WASTED_SHARE = 7,
};

static struct blob *blob_of(const struct input *input)
{
    return input->data ? CONTAINER_OF(input->data, struct blob, data) : NULL;
}

static size_t block_size(const struct input *input)
{
    return input->data ? sizeof(struct blob) + input->capacity : 0;
}

/* Leaves the client with no buffer, and the caller with the shared one's reference. */
static struct blob *disown(struct client *client)
{
    struct blob *blob = blob_of(&client->input);
    client->buffer_bytes -= block_size(&client->input);
    client->input = (struct input){0};
    client_recharge(client);
    return blob;
}

void input_clear(struct client *client)
{
    struct input *input = &client->input;
    if (input->shared)
        blob_release(client->service->memory, disown(client));
    else if (input->data)
        client_resize(client, blob_of(input), block_size(input), 0);
    *input = (struct input){0};
}

struct blob *input_share(struct client *client, struct levee_bytes bytes)
{
    struct input *input = &client->input;
    size_t start = (uintptr_t)bytes.data - (uintptr_t)input->data;
    if (bytes.size < MIN_SHARED_SIZE || start >= input->capacity || input->shared ||
        input->capacity - bytes.size > input->capacity / WASTED_SHARE)
        return NULL;
    input->shared = true;
    *blob_of(input) =
        (struct blob){.references = 1, .start = start, .capacity = input->capacity - start};
    return blob_of(input);
}

static bool refuse(struct client *client, const char *error)
{
    struct service *service = client->service;
    log_throttled(&service->log, &service->refusal_throttle, LOG_WARNING,
                  "Closing client id=%" PRIu64 " addr=%s: %s", client->id, client->address, error);
    input_clear(client);
    client_close(client, error);
    return false;
}

bool input_check_limits(struct client *client)
{
    const struct service *service = client->service;
    size_t needed = size_max(input_bytes(&client->input).size, client->parser.awaited);
    if (needed > INPUT_BEFORE_LOGIN && client_must_log_in(client))
        return refuse(client, "ERR too much input before authentication");
    if (needed > (size_t)service->settings->client_query_buffer_limit)
        return refuse(client, "ERR waiting input would pass 'client-query-buffer-limit'");
    if (needed > SMALL_CAPACITY && needed > clients_memory_limit(service))
        return refuse(client, "OOM waiting input would pass 'maxmemory-clients'");
    return true;
}

static size_t next_capacity(const struct client *client, size_t needed)
{
    size_t awaited = client->input.start + client->parser.awaited;
    size_t ample = needed + needed / 4;
    return size_max(ample, size_min(awaited, needed * ANNOUNCED_GROWTH));
}

bool input_reserve(struct client *client, size_t size)
{
    struct input *input = &client->input;
    struct resp_string waiting = input_bytes(input);
    /* The bytes that have run pay for moving those that have not. */
    if (input->end + size > input->capacity && input->start >= waiting.size && input->data) {
        memmove(input->data, waiting.data, waiting.size);
        *input = (struct input){input->data, 0, waiting.size, input->capacity};
    }
    if (input->end + size <= input->capacity)
        return true;

    size_t capacity = next_capacity(client, input->end + size);
    if (capacity > SMALL_CAPACITY)
        capacity =
            size_max(input->end + size, size_min(capacity, clients_memory_limit(client->service)));
    if (!clients_make_room(client, capacity - input->capacity))
        return false;
    size_t bytes = sizeof(struct blob) + capacity;
    if (capacity > SMALL_CAPACITY)
        bytes = memory_footprint(client->service->memory, bytes);
    struct blob *blob = client_resize(client, blob_of(input), block_size(input), bytes);
    if (!blob)
        return refuse(client, "OOM no memory for this connection's input");
    input->data = blob->data;
    input->capacity = bytes - sizeof *blob;
    return true;
}

bool input_append(struct client *client, struct resp_string bytes)
{
    if (bytes.size == 0)
        return true;
    if (!input_reserve(client, bytes.size))
        return false;
    memcpy(client->input.data + client->input.end, bytes.data, bytes.size);
    client->input.end += bytes.size;
    return true;
}

void input_consume(struct client *client, size_t size)
{
    struct input *input = &client->input;
    input->start += size;
    if (input->shared) {
        struct resp_string rest = input_bytes(input);
        struct blob *blob = disown(client);
        input_append(client, rest);
        blob_release(client->service->memory, blob);
        return;
    }
    if (input->start < input->end)
        return;
    input->start = input->end = 0;
    if (input->capacity <= SMALL_CAPACITY || input->capacity > MAX_KEPT_CAPACITY ||
        client->service->settings->maxmemory > 0)
        input_clear(client);
}
