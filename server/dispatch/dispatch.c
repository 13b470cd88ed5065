#include "dispatch/dispatch.h"

#include <stdio.h>

#include "clients/limits.h"
#include "clients/waiting.h"
#include "dispatch/commit.h"
#include "dispatch/pause.h"
#include "dispatch/unit.h"

/* A queue doubles up to about this size, and then grows by a size class. */
#define SHORT_QUEUE_SIZE (64 * KIB)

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
    log_throttled(&service->log, &service->clients.throttle, LOG_WARNING,
                  "Dropped an HTTP request from %s: a web page may be trying to reach this port",
                  call->client->address);
    client_kill(call->client);
}

SELDOM static void describe_unknown(const struct call *call, struct problem *problem)
{
    struct service *service = call->service;
    if (call->client->input.refusal) {
        problem_set(problem, "%s", call->client->input.refusal);
        call->client->input.refusal = NULL;
        return;
    }
    const char *remark =
        missing_note(&service->missing, call->client, call->arguments, call->count);
    if (call->count > 1 && registry_resolve(&service->registry, call->arguments, 1)) {
        char parent[TEXT_NAME_SIZE];
        problem_set(problem, "ERR unknown subcommand '%.*s'. Try %s HELP.%s%s", CALL_QUOTE(call, 1),
                    text_upper(call->arguments[0], parent), remark[0] ? " " : "", remark);
        return;
    }
    char quoted[2 * CALL_QUOTE_SIZE] = "";
    for (size_t i = 1, size = 0; i < call->count && size < CALL_QUOTE_SIZE; i++)
        size += (size_t)snprintf(quoted + size, sizeof quoted - size, "'%.*s' ",
                                 TEXT_UP_TO(call_quotable(call, i), CALL_QUOTE_SIZE - size));
    problem_set(problem, "ERR unknown command '%.*s', with args beginning with: %s%s",
                CALL_QUOTE(call, 0), quoted, remark);
}

static bool may_debug(const struct client *client)
{
    int64_t access = client->clients->settings->enable_debug_command;
    return access == DEBUG_YES || (access == DEBUG_LOCAL && client->local);
}

/* For the states in which only some commands run. */
static bool suits_state(const struct call *call, struct problem *problem)
{
    const struct service *service = call->service;
    const struct command *command = call->verb->command;
    if (client_only_listens(call->client) && !(command->traits & WHILE_SUBSCRIBED))
        return problem_set(
            problem,
            "ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / "
            "QUIT / RESET are allowed in this context",
            command->name);
    if (service->loading && !(command->flags & WHILE_LOADING) && !call->client->replays)
        return problem_set(problem, ERROR_LOADING);
    /* A write is told that this is a replica, by which Sentinel's clients look for the primary. */
    uint32_t flags = call_flags(call);
    bool needs_data = !(flags & (WHILE_STALE | WRITES)) || (flags & RUNS_QUEUE && flags & READS);
    return !service->role.read_refusal || !needs_data ||
           problem_set(problem, "%s", service->role.read_refusal);
}

SELDOM static bool is_permitted(const struct call *call, struct problem *problem)
{
    const struct command *command = call->verb->command;
    if (command->flags & DEBUGGING && !may_debug(call->client))
        return problem_set(problem,
                           "ERR DEBUG command not allowed. If the enable-debug-command option is "
                           "set to \"local\", you can run it from a local connection, otherwise "
                           "you need to set this option in the configuration file, and then "
                           "restart the server.");
    if (client_must_log_in(call->client) && !(command->flags & BEFORE_LOGIN))
        return problem_set(problem, "NOAUTH Authentication required.");
    if (!suits_state(call, problem))
        return false;
    if (command->flags & NO_MULTI && call->client->transaction.open)
        return problem_set(problem, "ERR Command not allowed inside a transaction");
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
    bool is_usual = !(command->flags & (DEBUGGING | NO_MULTI)) && call->client->logged_in &&
                    !call->service->loading && !call->service->role.read_refusal &&
                    !call->client->subscriber;
    return (is_usual || is_permitted(call, problem)) && call_fits(call, problem);
}

static void enqueue(struct call *call)
{
    struct transaction *transaction = &call->client->transaction;
    struct resp_writer *queue = &transaction->queue;
    struct resp_mark mark = resp_writer_mark(queue);
    size_t limit = (size_t)call->service->settings->max_transaction_size;
    if (resp_writer_reserve(call->reply, EXECUTE_SHORT_REPLY) && !transaction->doomed) {
        /* The writer asks for more room than a header takes, so the exact test comes after. Its
         * limit also keeps a large queue from doubling. An inline request grows when it is kept. */
        size_t most = queue->size + call->size + call->count * EXECUTE_SHORT_REPLY;
        queue->limit = size_min(limit, most + size_max(most / SIZE_CLASS_STEPS, SHORT_QUEUE_SIZE)) +
                       EXECUTE_SHORT_REPLY;
        resp_write_request(queue, call->arguments, call->count);
    }
    if (queue->failed == RESP_OVER_LIMIT || queue->size > limit) {
        unit_refuse(call, "ERR queued commands would pass 'max-transaction-size'");
    } else if (queue->failed || call->reply->failed) {
        resp_writer_rewind(queue, mark);
        unit_wait_for_memory(call);
    } else {
        transaction->count++;
        transaction->flags |= call->verb->command->flags;
        transaction->has_slow_command |= call_may_be_slow(call);
        transaction->publishes |= call->verb->command->traits & PUBLISHES;
        transaction->arguments += call->count - 1;
        resp_write_status(call->reply, "QUEUED");
    }
}

static bool is_quick(const struct transaction *transaction)
{
    return !transaction->has_slow_command && transaction->count <= CALL_FEW_ARGUMENTS &&
           transaction->arguments <= CALL_FEW_ARGUMENTS &&
           transaction->watches.bytes <= CALL_SHORT_REQUEST;
}

/* Logging in never waits, so that a newcomer is served as soon as anyone. */
static inline bool must_wait_in_line(const struct call *call, uint32_t flags)
{
    if (call->client->replays ||
        (flags & RUNS_QUEUE ? is_quick(&call->client->transaction) : flags & BEFORE_LOGIN))
        return false;
    return !fairness_admit(&call->service->fairness, call->client);
}

static inline bool must_commit_first(const struct call *call, uint32_t flags)
{
    return flags & COMMITS_FIRST || call_needs_checkpoint(flags) || commit_is_due(call->service);
}

static bool check_write(struct call *call, uint32_t flags)
{
    struct budget *budget = &call->service->memory->budget;
    enum room room = ROOM_MADE;
    const char *refusal = commit_refusal(call->service);
    if (budget->limits.memory > 0 && !refusal) {
        budget->refused = (struct need){0};
        budget->storing = flags & GROWS;
        if (budget->storing)
            room = budget_admit(budget, call->size);
        /* Eviction may have tried a commit. */
        call->mark = resp_writer_mark(call->reply);
        refusal = commit_refusal(call->service);
    }
    if (refusal || room == ROOM_NONE)
        unit_refuse(call, refusal ? refusal : ERROR_MAXMEMORY);
    else
        call->suspended = room != ROOM_MADE;
    if (!refusal && room == ROOM_STALLED)
        waiting_join(call->client, false);
    return !refusal && room == ROOM_MADE;
}

/* Returns whether the write may go on. If not, it is refused or suspended. */
static inline bool admit_write(struct call *call, uint32_t flags)
{
    return (call->service->memory->budget.limits.memory == 0 && !commit_refusal(call->service)) ||
           check_write(call, flags);
}

/* Nothing is evicted while a script runs, so it pays beforehand as a write does. If there is no
 * room, it is refused or held back only when it comes to write. Returns whether it may go on. */
static bool admit_script(struct call *call)
{
    struct budget *budget = &call->service->memory->budget;
    struct script_unit *unit = &call->service->scripts.unit;
    *unit = (struct script_unit){ROOM_MADE};
    if (budget->limits.memory > 0) {
        budget->refused = (struct need){0};
        unit->room = budget_admit(budget, call->size);
        call->mark = resp_writer_mark(call->reply);
    }
    call->suspended = unit->room == ROOM_COMING;
    return !call->suspended;
}

/* A script in a transaction cannot wait once that has begun, so it counts as a write. So does
 * PUBLISH, which adds to what the replicas must catch up on. */
static bool is_known_to_write(const struct call *call)
{
    uint32_t flags = call_flags(call);
    const struct transaction *transaction = &call->client->transaction;
    return flags & WRITES || (flags & RUNS_SCRIPT && transaction->open) ||
           call->verb->command->traits & PUBLISHES ||
           (flags & RUNS_QUEUE && transaction->publishes);
}

void dispatch(struct call *call)
{
    struct client *client = call->client;
    call->mark = resp_writer_mark(call->reply);
    client->last_verb = call->verb;

    struct problem problem;
    if (!is_admissible(call, &problem)) {
        if (looks_like_http(call))
            drop_http(call);
        else
            unit_refuse(call, problem.text);
        return;
    }
    if (call->keyspace->paused && pause_holds(call, is_known_to_write(call)))
        return;
    uint32_t flags = call->verb->command->flags;
    if (client->transaction.open && !(flags & UNQUEUED)) {
        if (!(flags & WRITES) || admit_write(call, flags))
            enqueue(call);
        return;
    }
    if (call_may_be_slow(call)) {
        flags = call_flags(call);
        call->suspended = must_wait_in_line(call, flags);
        if (call->suspended || (flags & RUNS_SCRIPT && !admit_script(call)))
            return;
    }
    if (commit_is_pending(call->service) && must_commit_first(call, flags)) {
        commit_pending(call->service);
        call->mark = resp_writer_mark(call->reply);
    }
    if (!(flags & WRITES) || admit_write(call, flags))
        unit_run(call, flags);
}
