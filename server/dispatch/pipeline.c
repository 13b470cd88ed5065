#include "dispatch/pipeline.h"

#include <inttypes.h>
#include <stdio.h>

#include "clients/input.h"
#include "clients/limits.h"
#include "clients/waiting.h"
#include "dispatch/announced.h"
#include "dispatch/batch.h"
#include "dispatch/dispatch.h"
#include "dispatch/unit.h"

enum {
    /* A shorter argument costs little to read, even if it is then refused. */
    JUDGED_SIZE = 64 * 1024,
    /* After this long, a client yields to the others. */
    TURN_US = 500,
    /* Once clients have had this long in one turn of the loop, each runs a single batch, and
     * stops at this many bytes of replies. */
    CROWDED_US = 20 * 1000,
    CROWDED_REPLY_SIZE = 8 * 1024,
    /* Of the overdraft, what those who waited may add in one turn to buffers that crowd it. */
    RESUMED_SHARE = 8,
};

/* One client's part of a batch. */
struct span {
    struct call *calls;
    size_t count;
};

struct turn {
    struct client *client;
    struct resp_string input; /* that has yet to run */
    int64_t deadline_us;
    size_t reply_mark;
};

static bool can_run(const struct turn *turn)
{
    const struct client *client = turn->client;
    const struct service *service = service_of(client);
    return client->state < CLIENT_CLOSING && !service->stopping &&
           client_unsent_bytes(client) <= turn->reply_mark &&
           service->steady_us < turn->deadline_us;
}

static void consume(struct turn *turn, size_t size)
{
    turn->input = (struct resp_string){turn->input.data + size, turn->input.size - size};
}

/* The commands that were not timed share the time that is not accounted for. */
static void apportion_time(struct service *service, struct span done)
{
    int64_t last_read = service->steady_us;
    service_read_clock(service);
    if (done.count == 0)
        return;
    uint64_t share = (uint64_t)(service->steady_us - last_read) * NS_PER_US / done.count;
    for (const struct call *call = done.calls; call < done.calls + done.count; call++) {
        if (call->verb && !call->timed)
            call->verb->counters.nanoseconds += share;
    }
}

/* For a command that may have been slow, or its undo. */
static void charge_time(struct service *service)
{
    int64_t last_read = service->steady_us;
    service_read_clock(service);
    service->fairness.spent_us += service->steady_us - last_read;
}

/* Returns whether all of the calls ran. */
static bool run_calls(struct turn *turn, struct span span)
{
    struct client *client = turn->client;
    size_t done = 0;
    for (; done < span.count && can_run(turn); done++) {
        struct call *call = &span.calls[done];
        dispatch(call);
        if (client->replies.failed)
            client_kill(client);
        if (call->timed) {
            monitor_end_unit(service_of(client), call->suspended);
            charge_time(service_of(client));
            /* What follows the request that has made it a peer is not for commands. */
            if (client->standing == STANDING_PEER)
                turn->deadline_us = 0;
        }
        if (call->suspended)
            break;
        client->attempts = client->stalls = 0;
        consume(turn, call->size);
    }
    apportion_time(service_of(client), (struct span){span.calls, done});
    return done == span.count;
}

static void close_for_protocol(struct client *client, const char *reason)
{
    char error[TEXT_LINE_SIZE];
    snprintf(error, sizeof error, "ERR Protocol error: %s", reason);
    log_write(client->clients->log, LOG_VERBOSE, "Closing client id=%" PRIu64 " addr=%s: %s",
              client->id, client->address, error);
    client_close(client, error);
}

static void skip(struct turn *turn, size_t size, const char *error)
{
    struct call call;
    call_prepare_as(&call, turn->client, &(struct resp_request){0}, NULL);
    call.mark = resp_writer_mark(call.reply);
    unit_refuse(&call, error);
    turn->client->attempts = turn->client->stalls = 0;
    consume(turn, size);
}

/* Runs the rest of the input in batches of the client's own. Returns false if the turn ends before
 * the whole requests do. */
static bool run_rest(struct turn *turn)
{
    struct client *client = turn->client;
    struct batch batch;
    while (turn->input.size > 0) {
        if (!can_run(turn))
            return false;
        batch_begin(&batch, client->database);
        enum resp_outcome outcome = batch_add_any(&batch, client, turn->input);
        if (outcome != RESP_COMPLETE) {
            batch_end(&batch, service_of(client)->memory);
            const char *error = outcome == RESP_NEEDS_ROOM ? unit_seek_memory(client) : NULL;
            if (error)
                skip(turn, batch.room.size, error);
            if (outcome == RESP_MALFORMED)
                close_for_protocol(client, batch.room.error);
            return outcome == RESP_INCOMPLETE;
        }
        consume(turn, batch.skipped);
        batch_prefetch(&batch);
        bool all_ran = run_calls(turn, (struct span){batch.calls, batch.count});
        batch_end(&batch, service_of(client)->memory);
        if (!all_ran)
            return false;
    }
    return true;
}

/* Parsing a long request in every turn that it waits would hold up the others. */
static bool is_done_waiting(struct client *client)
{
    if (client_is_at_reply_mark(client))
        return false;
    client->reply_mark = CLIENT_REPLY_MARK;
    enum room room = client->need.bytes > 0 ? clients_make_room(client, &client->need) : ROOM_MADE;
    if (room == ROOM_STALLED) {
        waiting_join(client, false);
        waiting_lacks(client, &client->need);
    }
    if (room == ROOM_COMING || room == ROOM_STALLED)
        return false;
    return list_is_empty(&client->turn_node) ||
           fairness_admit(&service_of(client)->fairness, client);
}

/* `ahead` holds the first requests of `input`, or none. Returns the input that did not run. */
static struct resp_string run(struct client *client, struct resp_string input, struct span ahead)
{
    struct service *service = service_of(client);
    if (client->state == CLIENT_HAS_WORK && !is_done_waiting(client))
        return input;
    client->need.bytes = 0;
    int64_t start = service->steady_us;
    /* Ending a long KEYS ends the turn, so that one that waits can begin. */
    bool is_short = client->listing || service->busy_us > CROWDED_US;
    struct turn turn = {client, input, start + (is_short ? 1 : TURN_US), client->reply_mark};
    if (is_short)
        turn.reply_mark =
            size_min(turn.reply_mark, client_unsent_bytes(client) + CROWDED_REPLY_SIZE);
    service->clients.current = client;
    client->state = CLIENT_NEEDS_INPUT;
    bool all_ran = (ahead.count == 0 || run_calls(&turn, ahead)) && run_rest(&turn);
    if (!all_ran && client->state == CLIENT_NEEDS_INPUT)
        client->state = CLIENT_HAS_WORK;
    service->clients.current = NULL;
    service->busy_us += service->steady_us - start;
    return turn.input;
}

static bool has_input(const struct client *client)
{
    return input_bytes(&client->input).size > 0;
}

/* Whether a large request, under a memory limit, will need a larger buffer, or has just begun and
 * will run as soon as it is whole. */
static bool awaits_much(const struct client *client, bool is_new)
{
    const struct settings *settings = client->clients->settings;
    size_t awaited = client->parser.awaited;
    return awaited >= client->parser.checked + JUDGED_SIZE && settings->maxmemory > 0 &&
           awaited <= (size_t)settings->client_query_buffer_limit &&
           ((is_new && !client->transaction.open) ||
            client->input.start + awaited > client->input.capacity);
}

SELDOM static void serve_peer(struct client *client, struct resp_string bytes)
{
    if (!input_append(client, bytes))
        return;
    client->state = CLIENT_NEEDS_INPUT;
    client->clients->current = client;
    client->peer->receive(client);
    client->clients->current = NULL;
    client_needs_attention(client);
}

static void serve(struct client *client, struct resp_string bytes, struct span ahead)
{
    if (client->state >= CLIENT_CLOSING || (bytes.size == 0 && client_is_parked(client)))
        return;
    if (client->standing == STANDING_PEER) {
        serve_peer(client, bytes);
        return;
    }
    bool buffered = has_input(client);
    if (buffered && !input_append(client, bytes))
        return;
    struct resp_string input = buffered ? input_bytes(&client->input) : bytes;
    struct resp_string rest = run(client, input, ahead);
    client->active_us = service_of(client)->steady_us;
    client_needs_attention(client);

    if (client->state >= CLIENT_CLOSING)
        client_clear_input(client);
    else if (buffered)
        input_consume(client, input.size - rest.size);
    else
        input_append(client, rest);
    if (client->clients->keyspace->paused)
        announced_pause(client);
    if (client->state == CLIENT_NEEDS_INPUT && awaits_much(client, !buffered))
        announced_judge(client);
    if (rest.size > 0 && client->state < CLIENT_CLOSING && client->hold != HOLD_PAUSE)
        input_check_limits(client);
    if (client->clients->keyspace->capture || client->waiting.large_bytes > 0)
        announced_hold_back(client);
    client_review_standing(client);
    clients_enforce_limits(client->clients);
}

/* Serves as many of the clients as can share one batch, and returns how many. A client's own buffer
 * is not parsed ahead, because another's turn may free it. */
static size_t serve_some(const struct arrival *arrivals, size_t count)
{
    struct service *service = service_of(arrivals->client);
    struct span spans[PIPELINE_MAX_ARRIVALS];
    struct batch batch;
    size_t taken = 0;
    service_read_clock(service);
    batch_begin(&batch, arrivals->client->database);
    for (; taken < count && batch_has_room(&batch, arrivals[taken].client); taken++) {
        size_t first = batch.count;
        if (!has_input(arrivals[taken].client) && arrivals[taken].client->standing != STANDING_PEER)
            batch_add(&batch, arrivals[taken].client, arrivals[taken].bytes);
        spans[taken] = (struct span){&batch.calls[first], batch.count - first};
    }
    batch_prefetch(&batch);
    for (size_t i = 0; i < taken; i++)
        serve(arrivals[i].client, arrivals[i].bytes, spans[i]);
    batch_end(&batch, service->memory);
    return taken;
}

void pipeline_serve(const struct arrival *arrivals, size_t count)
{
    for (size_t fed = 0; fed < count;)
        fed += serve_some(arrivals + fed, size_min(count - fed, PIPELINE_MAX_ARRIVALS));
}

bool pipeline_resume(struct service *service)
{
    struct budget *budget = &service->memory->budget;
    const size_t most = budget_clients(budget) + budget_overdraft(budget) / RESUMED_SHARE;
    struct list *line = &service->clients.waiting;
    bool is_done = waiting_release(&service->clients);
    for (size_t left = service->clients.waiting_count; left > 0 && !list_is_empty(line); left--) {
        struct client *client = CONTAINER_OF(line->next, struct client, waiting.node);
        if (service->keyspace.capture && !budget_snapshot_has_room(budget))
            break;
        if (budget_clients(budget) > most && clients_crowd_memory(&service->clients))
            return false;
        if (!waiting_is_over(client)) {
            list_append(line, &client->waiting.node);
            continue;
        }
        client_end_waiting(client);
        budget->resuming = true;
        pipeline_serve(&(struct arrival){client, text_of("")}, 1);
        budget->resuming = false;
    }
    return is_done;
}
