#include "service/pipeline.h"

#include <inttypes.h>
#include <stdio.h>

#include "service/client_memory.h"
#include "service/dispatch.h"
#include "service/input.h"

enum {
    BATCH_CALLS = 64,
    BATCH_ARGUMENTS = 1024,
    /* After this long, a client yields to the others. */
    TURN_US = 500,
};

struct batch {
    struct call calls[BATCH_CALLS];
    size_t count;
    size_t skipped; /* bytes of an empty request, which is a batch by itself */
    struct resp_string arguments[BATCH_ARGUMENTS];
    struct resp_string *spill; /* for one request that has more arguments than that */
    size_t spill_size;
    char text[RESP_MAX_LINE_SIZE];
};

static void close_for_protocol(struct client *client, const char *reason)
{
    char error[TEXT_LINE_SIZE];
    snprintf(error, sizeof error, "ERR Protocol error: %s", reason);
    log_write(&client->service->log, LOG_VERBOSE, "Closing client id=%" PRIu64 " addr=%s: %s",
              client->id, client->address, error);
    client_close(client, error);
}

static bool spill(struct client *client, struct batch *batch, struct resp_request *request)
{
    batch->spill_size = request->count * sizeof *batch->spill;
    batch->spill = memory_allocate(client->service->memory, batch->spill_size);
    if (!batch->spill)
        client_close(client, ERROR_NO_MEMORY);
    request->arguments = batch->spill;
    request->capacity = request->count;
    return batch->spill != NULL;
}

/* Only a batch's first request may be resumed, need more room, or be refused. */
static bool parse_first(struct client *client, const struct resp_rules *rules,
                        struct resp_string input, struct batch *batch, struct resp_request *request)
{
    enum resp_outcome outcome = resp_parse(&client->parser, rules, input, request);
    if (outcome == RESP_NEEDS_ROOM && spill(client, batch, request))
        outcome = resp_parse(&client->parser, rules, input, request);
    if (outcome == RESP_MALFORMED)
        close_for_protocol(client, request->error);
    if (outcome == RESP_COMPLETE && request->count == 0)
        batch->skipped = request->size;
    return outcome == RESP_COMPLETE && request->count > 0;
}

static void parse_batch(struct client *client, struct resp_string input, struct batch *batch)
{
    struct resp_rules rules = {PIPELINE_MAX_ARGUMENTS,
                               (size_t)client->service->settings->proto_max_bulk_len,
                               client_must_log_in(client)};
    struct resp_request request = {batch->arguments, BATCH_ARGUMENTS, batch->text,
                                   sizeof batch->text};
    batch->count = batch->skipped = batch->spill_size = 0;
    batch->spill = NULL;
    bool parsed = parse_first(client, &rules, input, batch, &request);
    while (parsed) {
        batch->calls[batch->count++] =
            dispatch_prepare(client, request.arguments, request.count, request.size);
        input = (struct resp_string){input.data + request.size, input.size - request.size};
        request.arguments += request.count;
        request.capacity -= request.count;
        request.text += request.text_size;
        request.text_capacity -= request.text_size;
        /* A login changes the rules for what follows it. */
        parsed = batch->count < BATCH_CALLS && !rules.before_login &&
                 resp_parse(&(struct resp_parser){0}, &rules, input, &request) == RESP_COMPLETE &&
                 request.count > 0;
    }
}

static void prefetch_batch(const struct client *client, struct batch *batch)
{
    struct levee_bytes keys[KEYSPACE_PREFETCH_KEYS];
    uint32_t guesses[KEYSPACE_PREFETCH_KEYS];
    size_t firsts[BATCH_CALLS + 1]; /* where each call's keys start */
    size_t count = 0;
    for (size_t n = 0; n < batch->count; n++) {
        const struct call *call = &batch->calls[n];
        firsts[n] = count;
        if (!call->verb || !command_takes(call->verb->command, call->count))
            continue;
        const struct command *command = call->verb->command;
        size_t end = command_keys_end(command, call->count);
        for (size_t i = (size_t)command->keys.first; i < end && count < COUNT_OF(keys);
             i += (size_t)command->keys.step)
            keys[count++] = call_bytes(call, i);
    }
    firsts[batch->count] = count;
    keyspace_prefetch(client->database, keys, count, guesses);
    for (size_t n = 0; n < batch->count; n++) {
        if (firsts[n] < firsts[n + 1])
            batch->calls[n].guess = guesses[firsts[n]];
    }
}

static bool can_run(const struct client *client)
{
    return client->state < CLIENT_CLOSING && !client->service->stopping &&
           !client_is_at_reply_mark(client);
}

/* Returns how many calls are done. A batch ends early after a command that may have been slow. */
static size_t run_batch(struct client *client, struct batch *batch, size_t *consumed)
{
    struct service *service = client->service;
    int64_t deadline = service->steady_us + TURN_US;
    size_t done = 0;
    while (done < batch->count && can_run(client) && service->steady_us < deadline) {
        struct call *call = &batch->calls[done];
        dispatch(call);
        if (client->replies.failed)
            client_kill(client);
        if (call->suspended)
            break;
        if (call->timed)
            service_read_clock(service);
        *consumed += call->size;
        done++;
    }
    return done;
}

/* The commands that were not timed share the time that is not accounted for. */
static void apportion_time(const struct batch *batch, size_t done, int64_t elapsed_us)
{
    uint64_t share = done > 0 ? (uint64_t)elapsed_us * NS_PER_US / done : 0;
    for (size_t i = 0; i < done; i++) {
        if (batch->calls[i].verb && !batch->calls[i].timed)
            batch->calls[i].verb->counters.nanoseconds += share;
    }
}

/* Returns the bytes that ran. */
static size_t run(struct client *client, struct resp_string input)
{
    struct service *service = client->service;
    struct batch batch;
    size_t consumed = 0;
    bool whole_batch_ran = true;
    service_read_clock(service);
    int64_t start = service->steady_us;
    client->state = CLIENT_NEEDS_INPUT;
    while (consumed < input.size && client->state == CLIENT_NEEDS_INPUT) {
        if (!whole_batch_ran || !can_run(client) || service->steady_us - start >= TURN_US) {
            client->state = CLIENT_HAS_WORK;
            break;
        }
        parse_batch(client, (struct resp_string){input.data + consumed, input.size - consumed},
                    &batch);
        consumed += batch.skipped;
        prefetch_batch(client, &batch);
        size_t done = run_batch(client, &batch, &consumed);
        memory_release(service->memory, batch.spill, batch.spill_size);
        if (batch.count == 0 && batch.skipped == 0)
            break;
        whole_batch_ran = done == batch.count;
        int64_t last_read = service->steady_us;
        service_read_clock(service);
        apportion_time(&batch, done, service->steady_us - last_read);
    }
    service->busy_us += service->steady_us - start;
    return consumed;
}

void pipeline_feed(struct client *client, struct resp_string bytes)
{
    struct service *service = client->service;
    if (client->state >= CLIENT_CLOSING)
        return;
    bool buffered = input_bytes(&client->input).size > 0;
    if (buffered && !input_append(client, bytes))
        return;
    struct resp_string input = buffered ? input_bytes(&client->input) : bytes;

    service->current = client;
    size_t consumed = run(client, input);
    service->current = NULL;
    client->active_us = service->steady_us;
    client_needs_attention(client);

    if (client->state >= CLIENT_CLOSING)
        input_clear(client);
    else if (buffered)
        input_consume(client, consumed);
    else
        input_append(client, (struct resp_string){input.data + consumed, input.size - consumed});
    if (consumed < input.size && client->state < CLIENT_CLOSING)
        input_check_limits(client);
    clients_make_room(client, 0);
}
