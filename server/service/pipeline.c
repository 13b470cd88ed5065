#include "service/pipeline.h"

#include "service/batch.h"
#include "service/client_memory.h"
#include "service/dispatch.h"
#include "service/input.h"

enum {
    /* After this long, a client yields to the others. */
    TURN_US = 500,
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
};

static bool can_run(const struct turn *turn)
{
    const struct client *client = turn->client;
    return client->state < CLIENT_CLOSING && !client->service->stopping &&
           !client_is_at_reply_mark(client) && client->service->steady_us < turn->deadline_us;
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
        if (call->suspended)
            break;
        if (call->timed)
            service_read_clock(client->service);
        consume(turn, call->size);
    }
    apportion_time(client->service, (struct span){span.calls, done});
    return done == span.count;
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
        batch_add_any(&batch, client, turn->input);
        if (batch.count == 0 && batch.skipped == 0) {
            batch_end(&batch, client->service->memory);
            break;
        }
        consume(turn, batch.skipped);
        batch_prefetch(&batch);
        bool all_ran = run_calls(turn, (struct span){batch.calls, batch.count});
        batch_end(&batch, client->service->memory);
        if (!all_ran)
            return false;
    }
    return true;
}

/* `ahead` holds the first requests of `input`, or none. Returns the input that did not run. */
static struct resp_string run(struct client *client, struct resp_string input, struct span ahead)
{
    struct service *service = client->service;
    int64_t start = service->steady_us;
    struct turn turn = {client, input, start + TURN_US};
    service->current = client;
    client->state = CLIENT_NEEDS_INPUT;
    bool all_ran = (ahead.count == 0 || run_calls(&turn, ahead)) && run_rest(&turn);
    if (!all_ran && client->state == CLIENT_NEEDS_INPUT)
        client->state = CLIENT_HAS_WORK;
    service->current = NULL;
    service->busy_us += service->steady_us - start;
    return turn.input;
}

static bool has_input(const struct client *client)
{
    return input_bytes(&client->input).size > 0;
}

static void feed(struct client *client, struct resp_string bytes, struct span ahead)
{
    if (client->state >= CLIENT_CLOSING)
        return;
    bool buffered = has_input(client);
    if (buffered && !input_append(client, bytes))
        return;
    struct resp_string input = buffered ? input_bytes(&client->input) : bytes;
    struct resp_string rest = run(client, input, ahead);
    client->active_us = client->service->steady_us;
    client_needs_attention(client);

    if (client->state >= CLIENT_CLOSING)
        input_clear(client);
    else if (buffered)
        input_consume(client, input.size - rest.size);
    else
        input_append(client, rest);
    if (rest.size > 0 && client->state < CLIENT_CLOSING)
        input_check_limits(client);
    clients_make_room(client, 0);
}

/* Feeds as many of the clients as can share one batch, and returns how many. A client's own buffer
 * is not parsed ahead, because another's turn may free it. */
static size_t feed_some(const struct arrival *arrivals, size_t count)
{
    struct service *service = arrivals->client->service;
    struct span spans[PIPELINE_MAX_ARRIVALS];
    struct batch batch;
    size_t taken = 0;
    service_read_clock(service);
    batch_begin(&batch, arrivals->client->database);
    for (; taken < count && batch_has_room(&batch, arrivals[taken].client); taken++) {
        size_t first = batch.count;
        if (!has_input(arrivals[taken].client))
            batch_add(&batch, arrivals[taken].client, arrivals[taken].bytes);
        spans[taken] = (struct span){&batch.calls[first], batch.count - first};
    }
    batch_prefetch(&batch);
    for (size_t i = 0; i < taken; i++)
        feed(arrivals[i].client, arrivals[i].bytes, spans[i]);
    batch_end(&batch, service->memory);
    return taken;
}

void pipeline_feed(const struct arrival *arrivals, size_t count)
{
    for (size_t fed = 0; fed < count;)
        fed += feed_some(arrivals + fed, size_min(count - fed, PIPELINE_MAX_ARRIVALS));
}
