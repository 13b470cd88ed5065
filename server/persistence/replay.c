#include "persistence/replay.h"

#include "dispatch/batch.h"
#include "dispatch/dispatch.h"
#include "keyspace/reclaim.h"
#include "persistence/foreign_writes.h"

enum {
    /* Between two looks at the clock, unless a command may have been slow. */
    STEPS_PER_PAUSE = 64
};

struct replay {
    struct client client;
    struct mapping *mapping;
    struct resp_string file; /* without the zeros at its end */
    struct resp_request request;
    struct problem *problem;
    unsigned steps;
};

enum step {
    STEP_DONE,
    STEP_TORN,
    STEP_FAILED,
};

static struct resp_string from(const struct replay *replay, size_t offset)
{
    return (struct resp_string){replay->file.data + offset, replay->file.size - offset};
}

static enum resp_outcome parse(struct replay *replay, size_t offset)
{
    struct resp_request *request = &replay->request;
    enum resp_outcome outcome =
        resp_parse(&(struct resp_parser){0}, &BATCH_STRICT_RULES, from(replay, offset), request);
    if (outcome != RESP_NEEDS_ROOM)
        return outcome;
    size_t each = sizeof *request->arguments;
    void *arguments =
        memory_resize(replay->client.clients->memory, MEMORY_SCRATCH, request->arguments,
                      request->capacity * each, request->count * each);
    if (!arguments)
        return outcome;
    request->arguments = arguments;
    request->capacity = request->count;
    return resp_parse(&(struct resp_parser){0}, &BATCH_STRICT_RULES, from(replay, offset), request);
}

/* False if the server is to stop. */
static bool pause_at(struct replay *replay, size_t offset)
{
    replay->steps = 0;
    return mapping_pause(replay->mapping, offset) || problem_set(replay->problem, "interrupted");
}

/* Parses the command at `*offset`, after any annotations, and moves past it. */
static enum step next(struct replay *replay, size_t *offset)
{
    mapping_move(replay->mapping, *offset);
    if (++replay->steps >= STEPS_PER_PAUSE && !pause_at(replay, *offset))
        return STEP_FAILED;
    struct resp_string rest = from(replay, *offset);
    if (rest.size > 0 && rest.data[0] == '#') {
        const char *end = memchr(rest.data, '\n', rest.size);
        replay->request.count = 0;
        *offset += end ? (size_t)(end + 1 - rest.data) : 0;
        return end ? STEP_DONE : STEP_TORN;
    }
    switch (parse(replay, *offset)) {
    case RESP_COMPLETE:
        *offset += replay->request.size;
        return STEP_DONE;
    case RESP_INCOMPLETE:
        return STEP_TORN;
    case RESP_MALFORMED:
        problem_set(replay->problem, RDB_DAMAGED "%s" RDB_MEND, *offset, replay->request.error);
        return STEP_FAILED;
    default:
        problem_set(replay->problem, "out of memory");
        return STEP_FAILED;
    }
}

static bool is_command(const struct replay *replay, const char *name)
{
    return replay->request.count == 1 && text_is(replay->request.arguments[0], name);
}

static enum step find_exec(struct replay *replay, size_t offset)
{
    for (;;) {
        size_t start = offset;
        enum step step = next(replay, &offset);
        if (step != STEP_DONE || is_command(replay, "exec"))
            return step;
        if (is_command(replay, "multi")) {
            problem_set(replay->problem, RDB_DAMAGED "MULTI inside a transaction" RDB_MEND, start);
            return STEP_FAILED;
        }
    }
}

static const char *advice_for(struct resp_string error)
{
    if (memmem(error.data, error.size, "DB index", strlen("DB index")))
        return "raise --databases, as far as it goes";
    if (memmem(error.data, error.size, "OOM", strlen("OOM")))
        return RDB_GIVE_MEMORY;
    if (memmem(error.data, error.size, "key exceeds", strlen("key exceeds")))
        return "delete such keys, " FOREIGN_WRITES_ADVICE;
    return FOREIGN_WRITES_ADVICE "; if that cannot load it either, it is damaged";
}

/* After a failure, `problem` goes on from "the command X at offset N". */
static bool apply(struct call *call, struct problem *problem)
{
    struct resp_writer *replies = call->reply;
    enum foreign_outcome outcome = foreign_writes_apply(call, problem);
    if (outcome != FOREIGN_NOT_ONE)
        return outcome == FOREIGN_APPLIED;
    if (!call->verb || !(call->verb->command->flags & WRITES || call_is(call, 0, "select"))) {
        foreign_writes_advise(call, problem);
        return false;
    }
    dispatch(call);
    if (call->failed || replies->failed) {
        struct resp_string error =
            replies->failed
                ? text_of("OOM")
                : (struct resp_string){replies->data + 1, size_excess(replies->size, 3)};
        return problem_set(problem, "fails: %.*s; %s", (int)error.size, error.data,
                           advice_for(error));
    }
    resp_writer_rewind(replies, (struct resp_mark){0});
    return true;
}

static bool run(struct replay *replay, size_t offset)
{
    struct call call;
    call_prepare(&call, &replay->client, &replay->request);
    if (!apply(&call, replay->problem))
        return problem_set(replay->problem, "the command '%.*s' at offset %zu %s",
                           CALL_QUOTE(&call, 0), offset, replay->problem->text);
    if (!call.verb || call_may_be_slow(&call))
        replay->steps = STEPS_PER_PAUSE;
    /* As the background tasks did while the log was written. */
    while (reclaim_flushed(call.keyspace)) {
        if (!pause_at(replay, offset))
            return false;
    }
    /* The budget is off, so nothing else keeps holes and spare pages small under maxmemory. */
    bool is_limited = call.service->settings->maxmemory > 0;
    reclaim_holes(call.keyspace, is_limited);
    if (is_limited)
        memory_trim(call.service->memory, MIB);
    return true;
}

static bool run_commands(struct replay *replay, size_t *whole)
{
    while (*whole < replay->file.size) {
        size_t offset = *whole;
        enum step step = next(replay, &offset);
        bool is_bracket =
            step == STEP_DONE && (is_command(replay, "multi") || is_command(replay, "exec"));
        if (is_bracket && is_command(replay, "multi"))
            step = find_exec(replay, offset);
        if (step != STEP_DONE)
            return step == STEP_TORN;
        if (!is_bracket && replay->request.count > 0 && !run(replay, *whole))
            return false;
        *whole = offset;
    }
    return true;
}

bool replay_file(struct service *service, struct mapping *mapping, size_t *whole,
                 struct rdb_summary *summary, struct problem *problem)
{
    struct resp_string file = mapping->bytes;
    *whole = 0;
    if (file.size > 0 && (file.data[0] == RDB_MAGIC[0] || file.data[0] == 'V')) {
        if (!rdb_read(&service->keyspace, mapping, true, summary, problem))
            return false;
        *whole = summary->size;
    }
    file.size = size_max(*whole, mapping_size_without_zeros(mapping));
    if (!mapping_pause(mapping, *whole))
        return problem_set(problem, "interrupted");

    struct replay replay = {.mapping = mapping, .file = file, .problem = problem};
    client_init(&replay.client, &service->clients, 0);
    replay.client.logged_in = replay.client.replays = true;
    bool ran = run_commands(&replay, whole);
    memory_release(service->memory, MEMORY_SCRATCH, replay.request.arguments,
                   replay.request.capacity * sizeof *replay.request.arguments);
    client_destroy(&replay.client);
    return ran;
}
