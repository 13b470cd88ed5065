#include "replication/apply.h"

#include "dispatch/batch.h"
#include "dispatch/commit.h"
#include "dispatch/messages.h"
#include "dispatch/unit.h"
#include "keyspace/shortage.h"
#include "persistence/foreign_writes.h"

enum {
    SLICE_US = 1000
};

struct slice {
    struct applier *applier;
    struct service *service;
    struct resp_string input;
    struct problem *problem;
    int64_t deadline_us;
    size_t committed;
    size_t offset;             /* of the next command */
    size_t whole;              /* the end of the last unit */
    struct database *database; /* as that left it */
    bool in_transaction;
    bool in_unit; /* one that can be undone, from `start` */
    struct savepoint start;
    enum apply_outcome outcome;
};

static bool stop(struct slice *slice, enum apply_outcome outcome)
{
    slice->outcome = outcome;
    return false;
}

static bool damaged(struct slice *slice, const char *damage)
{
    problem_set(slice->problem, "its stream is damaged: %s", damage);
    return stop(slice, APPLY_DAMAGED);
}

/* `why` goes on from the command's name. */
static bool refuse(struct slice *slice, const struct call *call, struct resp_string why)
{
    char name[TEXT_NAME_SIZE];
    problem_set(slice->problem, "it sent the command %s, which %.*s",
                text_upper(call->arguments[0], name), TEXT_UP_TO(why, CALL_QUOTE_SIZE));
    return stop(slice, APPLY_REFUSED);
}

static bool is_bracket(const struct resp_string *arguments, size_t count, const char *name)
{
    return count == 1 && text_is(arguments[0], name);
}

/* Whether all of the transaction that starts at the slice's offset has arrived. */
static bool find_exec(struct slice *slice)
{
    struct applier *applier = slice->applier;
    for (;;) {
        struct resp_string name;
        struct resp_request request = {&name, 1};
        size_t offset = slice->offset + applier->scanned;
        struct resp_string rest = {slice->input.data + offset, slice->input.size - offset};
        enum resp_outcome outcome =
            resp_parse(&applier->scanner, &BATCH_STRICT_RULES, rest, &request);
        if (outcome == RESP_INCOMPLETE)
            return stop(slice, APPLY_NEEDS_INPUT);
        if (outcome == RESP_MALFORMED)
            return damaged(slice, request.error);
        applier->scanned += request.size;
        if (outcome == RESP_COMPLETE && is_bracket(&name, request.count, "exec")) {
            applier->scanned = 0;
            return true;
        }
    }
}

/* Only what a primary sends: writes, and what goes with them. */
static bool is_allowed(const struct call *call)
{
    const struct command *command = call->verb ? call->verb->command : NULL;
    return command &&
           (command->flags & WRITES || command->traits & PUBLISHES || call_is(call, 0, "select"));
}

static bool run_own(struct slice *slice, struct call *call)
{
    struct problem why;
    if (!is_allowed(call))
        return refuse(slice, call, text_of("Levee lacks, or takes from no primary"));
    if (!command_takes(call->verb->command, call->count))
        return refuse(slice, call, text_of("has the wrong number of arguments"));
    if (!call_fits(call, &why)) {
        problem_set(&why, "fails here: %s", why.text);
        return refuse(slice, call, text_of(why.text));
    }
    execute(call);
    if (!call->failed || call->keyspace->shortage.met)
        return true;
    const char *error = call->reply->data + call->mark.size + 1;
    problem_set(&why, "fails here: %.*s",
                (int)size_excess(call->reply->size - call->mark.size, strlen("-\r\n")), error);
    if (!(call->verb->command->traits & PUBLISHES))
        return refuse(slice, call, text_of(why.text));
    log_throttled(&slice->service->log, &slice->service->clients.throttle, LOG_WARNING,
                  "A PUBLISH of the primary %s", why.text);
    return true;
}

static bool run(struct slice *slice, struct call *call)
{
    struct problem why;
    if (call->verb && call->verb->command->traits & PUBLISHES)
        return run_own(slice, call);
    if (call->count == 3 && call_is(call, 0, "replconf") && call_is(call, 1, "getack")) {
        slice->applier->owes_confirmation = true;
        return true;
    }
    enum foreign_outcome outcome = foreign_writes_apply(call, &why);
    if (outcome == FOREIGN_NOT_ONE)
        return run_own(slice, call);
    /* It changes no key, and nobody here can listen. */
    if (call_is(call, 0, "spublish"))
        missing_note(&slice->service->missing, call->client, call->arguments, call->count);
    return outcome == FOREIGN_APPLIED || call->keyspace->shortage.met ||
           refuse(slice, call, (struct resp_string){why.text, strcspn(why.text, ";")});
}

static void begin_unit(struct slice *slice)
{
    slice->start = unit_begin(slice->service);
    slice->in_unit = true;
}

static bool commit(struct slice *slice)
{
    struct service *service = slice->service;
    service->keyspace.loading = false;
    if (!commit_pending(service)) {
        problem_set(slice->problem, APPLY_NO_LOG);
        slice->whole = slice->committed;
        slice->database = &service->keyspace.databases[slice->applier->history->database];
        return stop(slice, APPLY_FAILED);
    }
    messages_send(service);
    slice->committed = slice->whole;
    slice->applier->history->database = slice->database->index;
    return true;
}

static bool has_time(const struct slice *slice)
{
    service_read_clock(slice->service);
    return slice->service->steady_us < slice->deadline_us;
}

/* Messages go out before the next unit, whose undoing would drop them. */
static bool publish(struct slice *slice)
{
    if (!commit(slice))
        return false;
    slice->service->keyspace.loading = true;
    return has_time(slice);
}

/* Returns whether the slice goes on. */
static bool end_unit(struct slice *slice, bool ran)
{
    struct service *service = slice->service;
    bool kept = slice->in_unit ? unit_end(service, slice->start, ran)
                               : ran && !service->keyspace.shortage.met;
    slice->in_unit = slice->in_transaction = false;
    monitor_end_unit(service, !kept);
    if (kept) {
        slice->whole = slice->offset;
        slice->database = slice->applier->client->database;
        return messages_are_waiting(service) ? publish(slice) : !commit_is_due(service);
    }
    bool is_stalled = shortage_end(&service->keyspace).stalled;
    if (!ran)
        return false;
    problem_set(slice->problem, "the system gives no memory for its writes");
    return stop(slice, is_stalled ? APPLY_STALLED : APPLY_FAILED);
}

/* A single change cannot fail half way. */
static bool needs_undo_log(const struct call *call)
{
    return !call->verb || call->verb->command->flags & (MANY_WRITES | MANY_DELETES) ||
           call->keyspace->undo_log.open;
}

static bool step(struct slice *slice, struct call *call)
{
    bool begins = is_bracket(call->arguments, call->count, "multi");
    bool ends = is_bracket(call->arguments, call->count, "exec");
    if ((begins || ends) && slice->in_transaction == begins)
        return end_unit(slice, damaged(slice, "MULTI and EXEC do not pair"));
    if (begins && !find_exec(slice))
        return false;
    if (!slice->in_transaction && (begins || needs_undo_log(call)))
        begin_unit(slice);
    slice->in_transaction |= begins;
    slice->offset += call->size;
    call->mark = resp_writer_mark(call->reply);
    bool ran = begins || ends || run(slice, call);
    resp_writer_rewind(call->reply, call->mark);
    bool goes_on = slice->in_transaction && !ends && ran && !call->keyspace->shortage.met;
    return goes_on || end_unit(slice, ran);
}

static bool run_batch(struct slice *slice)
{
    struct client *client = slice->applier->client;
    struct resp_string rest = {slice->input.data + slice->offset,
                               slice->input.size - slice->offset};
    struct batch batch;
    batch_begin(&batch, client->database);
    enum resp_outcome outcome = batch_add_strict(&batch, client, rest);
    bool goes_on = outcome == RESP_COMPLETE;
    if (outcome == RESP_INCOMPLETE)
        stop(slice, APPLY_NEEDS_INPUT);
    else if (outcome == RESP_MALFORMED)
        damaged(slice, batch.room.error);
    slice->service->keyspace.shortage.met = outcome == RESP_NEEDS_ROOM;
    if (outcome == RESP_NEEDS_ROOM)
        end_unit(slice, true);
    batch_prefetch(&batch);
    for (size_t i = 0; goes_on && i < batch.count; i++)
        goes_on = step(slice, &batch.calls[i]);
    batch_end(&batch, slice->service->memory);
    return goes_on;
}

enum apply_outcome apply_stream(struct applier *applier, struct resp_string input, size_t *used,
                                struct problem *problem)
{
    struct history *history = applier->history;
    struct service *service = history->service;
    struct database *database = &service->keyspace.databases[history->database];
    struct slice slice = {applier,
                          service,
                          input,
                          problem,
                          service->steady_us + SLICE_US,
                          .database = database,
                          .outcome = APPLY_HAS_WORK};
    applier->client->database = database;
    service->keyspace.loading = true;
    while (run_batch(&slice) && (slice.in_transaction || has_time(&slice)))
        continue;
    commit(&slice);
    *used = slice.committed;
    spool_add_across(&history->backlog, input.data, slice.committed);
    return slice.outcome;
}
