/* MULTI queues requests as bytes, and EXEC runs them with nothing in between. */
#include <assert.h>

#include "commands/commands.h"
#include "service/client_memory.h"
#include "service/dispatch.h"

static void run_multi(struct call *call)
{
    struct transaction *transaction = &call->client->transaction;
    if (transaction->open) {
        call_fail(call, "ERR MULTI calls can not be nested");
        return;
    }
    transaction->open = true;
    call_reply_ok(call);
}

static void run_discard(struct call *call)
{
    if (!call->client->transaction.open) {
        call_fail(call, "ERR DISCARD without MULTI");
        return;
    }
    client_end_transaction(call->client);
    call_reply_ok(call);
}

/* A transaction is never left half done. If its replies outgrow the limit, they are dropped, and
 * the writes that remain still run. */
static void run_requests(struct call *call, struct resp_string queue, struct resp_request *request)
{
    const struct resp_rules rules = {SIZE_MAX, SIZE_MAX, .strict = true};
    size_t limit = call->mark.size + (size_t)call->service->settings->max_reply_size;
    bool dropped = false;
    while (queue.size > 0) {
        enum resp_outcome outcome = resp_parse(&(struct resp_parser){0}, &rules, queue, request);
        assert(outcome == RESP_COMPLETE);
        queue = (struct resp_string){queue.data + request->size, queue.size - request->size};
        struct call inner;
        dispatch_prepare(&inner, call->client, request);
        inner.outer = call;
        if (!dropped || !(call_flags(&inner) & READS))
            dispatch_queued(&inner);
        call->work += inner.work;
        dropped = dropped || call->reply->failed || call->reply->size > limit;
        if (dropped)
            resp_writer_rewind(call->reply, call->mark);
    }
    if (dropped)
        call_fail(call, "ERR the transaction ran, but its replies would pass 'max-reply-size'");
}

static void run_queue(struct call *call)
{
    struct transaction *transaction = &call->client->transaction;
    struct resp_request request = {.capacity = transaction->most_arguments + 1};
    size_t size = request.capacity * sizeof *request.arguments;
    request.arguments = memory_allocate(call->service->memory, size);
    if (!request.arguments) {
        call_fail(call, "EXECABORT Transaction discarded because of: %s", ERROR_NO_MEMORY);
        return;
    }
    resp_write_array(call->reply, transaction->count);
    /* A queued command may close its own client, which would free the queue. */
    struct resp_writer queue = resp_writer_take(&transaction->queue);
    client_end_transaction(call->client);
    run_requests(call, (struct resp_string){queue.data, queue.size}, &request);
    resp_writer_clear(&queue);
    memory_release(call->service->memory, request.arguments, size);
}

static void run_exec(struct call *call)
{
    struct transaction *transaction = &call->client->transaction;
    if (!transaction->open) {
        call_fail(call, "ERR EXEC without MULTI");
        return;
    }
    if (transaction->doomed)
        call_fail(call, "EXECABORT Transaction discarded because of previous errors.");
    else if (!watches_hold(&transaction->watches, call->keyspace))
        resp_write_null_array(call->reply);
    else
        run_queue(call);
    client_end_transaction(call->client);
}

static void run_watch(struct call *call)
{
    struct client *client = call->client;
    struct watches *watches = &client->transaction.watches;
    if (client->transaction.open) {
        call_fail(call, "ERR WATCH inside MULTI is not allowed");
        return;
    }
    size_t cost = watches->bytes;
    for (size_t i = 1; i < call->count; i++)
        cost += watch_cost(call_bytes(call, i));
    if (cost > (size_t)call->service->settings->max_transaction_size) {
        call_fail(call, "ERR watched keys would pass 'max-transaction-size'");
        return;
    }
    call_reply_ok(call);
    for (size_t i = 1; i < call->count && !call->failed; i++) {
        if (!watches_add(watches, call->keyspace, client->database, call_bytes(call, i)))
            call_fail(call, ERROR_NO_MEMORY);
    }
    client_recharge(client);
}

static void run_unwatch(struct call *call)
{
    watches_clear(&call->client->transaction.watches, call->keyspace);
    client_recharge(call->client);
    call_reply_ok(call);
}

#define CONTROL (NO_SCRIPT | ANY_TIME | FAST | WHILE_BUSY | IN_TRANSACTION)

/* clang-format off */
const struct command_group transaction_commands = {"transactions", (const struct command[]){
    {"multi", run_multi, 1, CONTROL | UNQUEUED | BRIEF, NO_KEYS, "1.2.0",
     "", "Starts to queue commands."},
    {"exec", run_exec, 1, NO_SCRIPT | ANY_TIME | NO_SLOWLOG | IN_TRANSACTION | UNQUEUED | RUNS_QUEUE,
     NO_KEYS, "1.2.0", "", "Runs the queued commands as one, unless a watched key has changed."},
    {"discard", run_discard, 1, CONTROL | UNQUEUED, NO_KEYS, "2.0.0",
     "", "Drops the queued commands and the watches."},
    {"watch", run_watch, -2, CONTROL | UNQUEUED, EVERY_KEY(1, "RO"), "2.2.0",
     "key...", "Makes the next EXEC depend on these keys staying as they are."},
    {"unwatch", run_unwatch, 1, CONTROL, NO_KEYS, "2.2.0",
     "", "Drops the watches."},
    {NULL},
}};
/* clang-format on */
