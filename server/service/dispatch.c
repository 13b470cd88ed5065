#include "service/dispatch.h"

#include <stdio.h>

#include "support/system.h"

enum {
    /* Holds any reply to a write that has no value in it, so that none is lost after the change. */
    SHORT_REPLY_SIZE = 64,
    /* A brief command is timed from this size of request, or below this slowlog threshold. */
    TIMED_REQUEST_SIZE = 4096,
    TIMED_THRESHOLD_US = 1000,
};

/* A web page can make a browser send a request here whose body is a command. */
static bool looks_like_http(const struct call *call)
{
    return call_is(call, 0, "post") || call_is(call, 0, "host:") ||
           (call->count == 3 && call->arguments[1].size > 0 && call->arguments[1].data[0] == '/' &&
            (call_is(call, 2, "http/1.1") || call_is(call, 2, "http/1.0")));
}

static void drop_http(struct call *call)
{
    struct service *service = call->service;
    log_throttled(&service->log, &service->refusal_throttle, LOG_WARNING,
                  "Dropped an HTTP request from %s: a web page may be trying to reach this port",
                  call->client->address);
    client_kill(call->client);
}

static void describe_unknown(const struct call *call, struct problem *problem)
{
    if (call->count > 1 && registry_resolve(&call->service->registry, call->arguments, 1)) {
        char parent[TEXT_NAME_SIZE];
        problem_set(problem, "ERR unknown subcommand '%.*s'. Try %s HELP.", CALL_QUOTE(call, 1),
                    text_upper(call->arguments[0], parent));
        return;
    }
    char quoted[2 * CALL_QUOTE_SIZE] = "";
    for (size_t i = 1, size = 0; i < call->count && size < CALL_QUOTE_SIZE; i++)
        size += (size_t)snprintf(quoted + size, sizeof quoted - size, "'%.*s' ",
                                 TEXT_UP_TO(call_quotable(call, i), CALL_QUOTE_SIZE - size));
    problem_set(problem, "ERR unknown command '%.*s', with args beginning with: %s",
                CALL_QUOTE(call, 0), quoted);
}

static bool may_debug(const struct client *client)
{
    int64_t access = client->service->settings->enable_debug_command;
    return access == DEBUG_YES || (access == DEBUG_LOCAL && client->local);
}

static bool keys_fit(const struct call *call)
{
    const struct command *command = call->verb->command;
    size_t end = command_keys_end(command, call->count);
    for (size_t i = (size_t)command->keys.first; i < end; i += (size_t)command->keys.step) {
        if (call->arguments[i].size > ENTRY_MAX_KEY_SIZE)
            return false;
    }
    return true;
}

static inline bool is_admissible(const struct call *call, struct problem *problem)
{
    if (!call->verb) {
        describe_unknown(call, problem);
        return false;
    }
    const struct command *command = call->verb->command;
    if (!command_takes(command, call->count))
        return problem_set(problem, "ERR wrong number of arguments for '%s' command",
                           command->name);
    if (command->flags & DEBUGGING && !may_debug(call->client))
        return problem_set(problem,
                           "ERR DEBUG command not allowed. If the enable-debug-command option is "
                           "set to \"local\", you can run it from a local connection, otherwise "
                           "you need to set this option in the configuration file, and then "
                           "restart the server.");
    if (client_must_log_in(call->client) && !(command->flags & BEFORE_LOGIN))
        return problem_set(problem, "NOAUTH Authentication required.");
    if (command->flags & NO_MULTI && call->client->transaction.open)
        return problem_set(problem, "ERR Command not allowed inside a transaction");
    if (call->count > CALL_MAX_OPTIONS && command->keys.last >= 0 && !(command->flags & DEBUGGING))
        return problem_set(problem, "ERR '%s' takes at most %d arguments", command->name,
                           CALL_MAX_OPTIONS - 1);
    if (call->size > ENTRY_MAX_KEY_SIZE && !keys_fit(call))
        return problem_set(problem, "ERR key exceeds maximum allowed size (%zu bytes)",
                           ENTRY_MAX_KEY_SIZE);
    return true;
}

static void reject(struct call *call, const char *error)
{
    struct transaction *transaction = &call->client->transaction;
    if (call->verb)
        call->verb->counters.rejected++;
    if (call->verb && call->verb->command->flags & RUNS_QUEUE) {
        client_end_transaction(call->client);
        call_fail(call, "EXECABORT Transaction discarded because of: %s",
                  strncmp(error, "ERR ", 4) == 0 ? error + 4 : error);
        return;
    }
    if (transaction->open) {
        transaction->doomed = true;
        resp_writer_clear(&transaction->queue);
    }
    call_fail(call, "%s", error);
}

static void enqueue(struct call *call)
{
    struct transaction *transaction = &call->client->transaction;
    struct resp_writer *queue = &transaction->queue;
    size_t limit = (size_t)call->service->settings->max_transaction_size;
    if (!transaction->doomed) {
        /* The writer asks for more room than a header takes, so the exact test comes after. */
        queue->limit = limit + SHORT_REPLY_SIZE;
        resp_write_request(queue, call->arguments, call->count);
        if (queue->failed || queue->size > limit) {
            reject(call, queue->failed == RESP_NO_MEMORY
                             ? ERROR_NO_MEMORY
                             : "ERR queued commands would pass 'max-transaction-size'");
            return;
        }
    }
    transaction->count++;
    transaction->most_arguments = size_max(transaction->most_arguments, call->count);
    transaction->flags |= call->verb->command->flags;
    resp_write_status(call->reply, "QUEUED");
}

static inline bool is_worth_timing(const struct call *call)
{
    uint64_t threshold = (uint64_t)call->service->settings->slowlog_log_slower_than;
    return !(call->verb->command->flags & BRIEF) || call->size > TIMED_REQUEST_SIZE ||
           threshold < TIMED_THRESHOLD_US;
}

static void run_timed(struct call *call)
{
    int64_t start = system_steady_us();
    call->verb->command->run(call);
    int64_t duration = system_steady_us() - start;
    call->timed = true;
    call->verb->counters.nanoseconds += (uint64_t)duration * NS_PER_US;
    if (!call->suspended)
        slowlog_consider(call, duration);
}

/* A write's reply is small or lent, and is not to be lost; EXEC holds its own to the limit. */
static inline void execute(struct call *call)
{
    struct resp_writer *reply = call->reply;
    uint32_t flags = call->verb->command->flags;
    if (!(flags & (WRITES | RUNS_QUEUE)))
        reply->limit = reply->size + (size_t)call->service->settings->max_reply_size;
    if (resp_writer_reserve(reply, SHORT_REPLY_SIZE)) {
        if (is_worth_timing(call))
            run_timed(call);
        else
            call->verb->command->run(call);
    }

    reply->limit = SIZE_MAX;
    if (reply->failed)
        call_fail(call, reply->failed == RESP_NO_MEMORY ? ERROR_NO_MEMORY : ERROR_REPLY_SIZE);
    if (!call->suspended) {
        call->verb->counters.calls++;
        call->verb->counters.failed += call->failed;
        call->service->statistics.traffic.commands++;
    }
}

static void execute_provisionally(struct call *call, uint32_t flags)
{
    struct effects *effects = &call->service->ledger.effects;
    struct effects_mark mark = effects_mark(effects);
    dispatch_queued(call);
    effects_bind(effects, mark);
    ledger_note(call, flags);
}

void dispatch(struct call *call)
{
    struct client *client = call->client;
    bool provisional = call->service->ledger.store != NULL;
    if (provisional)
        ledger_admit(call);
    call->mark = resp_writer_mark(call->reply);
    client->last_verb = call->verb;

    struct problem problem;
    if (!is_admissible(call, &problem)) {
        if (looks_like_http(call))
            drop_http(call);
        else
            reject(call, problem.text);
        return;
    }
    uint32_t flags = call_flags(call);
    if (flags & WRITES && call->service->write_refusal) {
        reject(call, call->service->write_refusal);
        return;
    }
    if (flags & GROWS && call->service->settings->maxmemory > 0) {
        size_t queued = flags & RUNS_QUEUE ? client->transaction.queue.size : 0;
        enum room room = call_seek_room(call, call->size + queued);
        call->suspended = room == ROOM_COMING;
        if (room == ROOM_NONE)
            reject(call, ERROR_MAXMEMORY);
        if (room != ROOM_MADE)
            return;
    }
    if (client->transaction.open && !(flags & UNQUEUED))
        enqueue(call);
    else if (provisional)
        execute_provisionally(call, flags);
    else
        execute(call);
}

void dispatch_queued(struct call *call)
{
    call->mark = resp_writer_mark(call->reply);
    execute(call);
}
