/* MULTI queues requests as bytes, and EXEC runs them with nothing in between. */
#include "commands/commands.h"
#include "dispatch/execute.h"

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

static void run_queue(struct call *call)
{
    const struct transaction *transaction = &call->client->transaction;
    struct resp_string queue = {transaction->queue.data, transaction->queue.size};
    resp_write_array(call->reply, transaction->count);
    struct work_limit limit = {0};
    enum queue_outcome outcome = execute_queue(call->client, queue, call->mark, &limit);
    call->ran_queue = true;
    call->stopped = outcome == QUEUE_STOPPED ? limit.passed : NULL;
    if (outcome == QUEUE_RAN_MUTE && !call->keyspace->shortage.met)
        call_fail(call, "ERR the transaction ran, but its replies would pass 'max-reply-size'");
}

/* The transaction stays until its unit of work has ended, since that may have to run again. */
static void run_exec(struct call *call)
{
    struct transaction *transaction = &call->client->transaction;
    if (!transaction->open)
        call_fail(call, "ERR EXEC without MULTI");
    else if (transaction->doomed)
        call_fail(call, "EXECABORT Transaction discarded because of previous errors.");
    else if (!watches_hold(&transaction->watches, call->keyspace))
        resp_write_null_array(call->reply);
    else
        run_queue(call);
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
    struct budget *budget = &call->service->memory->budget;
    size_t more = cost - watches->bytes;
    bool granted = cost <= CLIENT_SMALL_BYTES || budget_grant(budget, MEMORY_BUFFERS, more, more);
    budget->waivers++;
    for (size_t i = 1; i < call->count && granted; i++) {
        struct place place = keyspace_peek(call->keyspace, client->database, call_bytes(call, i));
        granted = watches_add(watches, call->keyspace, &place);
    }
    budget->waivers--;
    if (granted)
        call_reply_ok(call);
    else
        call_fail_memory(call);
}

static void run_unwatch(struct call *call)
{
    if (!call->within)
        watches_clear(&call->client->transaction.watches, call->keyspace);
    call_reply_ok(call);
}

#define CONTROL (NO_SCRIPT | ANY_TIME | FAST | WHILE_BUSY | IN_TRANSACTION)

/* clang-format off */
const struct command_group transaction_commands = {"transactions", (const struct command[]){
    {"multi", run_multi, 1, CONTROL | UNQUEUED | QUICK, NO_KEYS, "1.2.0",
     "", "Starts to queue commands."},
    {"exec", run_exec, 1, NO_SCRIPT | ANY_TIME | NO_SLOWLOG | IN_TRANSACTION | UNQUEUED | RUNS_QUEUE |
     MANY_WRITES, NO_KEYS, "1.2.0",
     "", "Runs the queued commands as one, unless a watched key has changed."},
    {"discard", run_discard, 1, CONTROL | UNQUEUED, NO_KEYS, "2.0.0",
     "", "Drops the queued commands and the watches."},
    {"watch", run_watch, -2, CONTROL | UNQUEUED, EVERY_KEY(1, "RO"), "2.2.0",
     "key...", "Makes the next EXEC depend on these keys staying as they are."},
    {"unwatch", run_unwatch, 1, CONTROL, NO_KEYS, "2.2.0",
     "", "Drops the watches."},
    {NULL},
}};
/* clang-format on */
