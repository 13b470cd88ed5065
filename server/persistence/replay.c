#include "persistence/replay.h"

#include "dispatch/dispatch.h"
#include "keyspace/reclaim.h"

enum {
    /* A length that damage has made too large swallows the rest of the file, and so looks like a
     * torn end. If that end holds this many whole commands, it is taken for damage. */
    SWALLOWED_COMMANDS = 3,
    SWALLOWED_SEARCHES = 64,
};

static const struct resp_rules rules = {INT32_MAX, ENTRY_MAX_VALUE_SIZE, .strict = true};

struct replay {
    struct client client;
    struct mapping *mapping;
    struct resp_string file; /* without the zeros at its end */
    struct resp_request request;
    struct problem *problem;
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
        resp_parse(&(struct resp_parser){0}, &rules, from(replay, offset), request);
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
    return resp_parse(&(struct resp_parser){0}, &rules, from(replay, offset), request);
}

/* Parses the command at `*offset`, after any annotations, and moves past it. */
static enum step next(struct replay *replay, size_t *offset)
{
    mapping_move(replay->mapping, *offset);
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
        problem_set(replay->problem, "damaged at offset %zu: %s", *offset, replay->request.error);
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
            problem_set(replay->problem, "damaged at offset %zu: MULTI inside a transaction",
                        start);
            return STEP_FAILED;
        }
    }
}

static bool run(struct replay *replay, size_t offset)
{
    const struct resp_request *request = &replay->request;
    struct resp_writer *replies = &replay->client.replies;
    struct call call;
    call_prepare(&call, &replay->client, request);
    if (!call.verb || !(call.verb->command->flags & WRITES || call_is(&call, 0, "select")))
        return problem_set(
            replay->problem,
            "the command '%.*s' at offset %zu is not one of Levee's writes; it holds only strings",
            CALL_QUOTE(&call, 0), offset);
    dispatch(&call);
    if (call.failed || replies->failed)
        return problem_set(replay->problem, "the command '%s' at offset %zu fails: %.*s",
                           call.verb->command->name, offset, (int)size_excess(replies->size, 3),
                           replies->size > 0 ? replies->data + 1 : "");
    resp_writer_rewind(replies, (struct resp_mark){0});
    /* As the background tasks did while the log was written. */
    while (reclaim_flushed(call.keyspace))
        continue;
    reclaim_holes(call.keyspace, false);
    return true;
}

static bool hides_commands(struct replay *replay, size_t offset)
{
    for (int i = 0; i < SWALLOWED_SEARCHES; i++) {
        struct resp_string rest = from(replay, offset);
        const char *found = memmem(rest.data, rest.size, "\r\n*", 3);
        if (!found)
            return false;
        offset += (size_t)(found - rest.data) + 2;
        size_t commands = 0;
        for (; parse(replay, offset) == RESP_COMPLETE; commands++)
            offset += replay->request.size;
        if (offset == replay->file.size)
            return commands >= SWALLOWED_COMMANDS;
    }
    return false;
}

/* `offset` is where the unfinished command or transaction starts. */
static bool is_merely_torn(struct replay *replay, size_t offset)
{
    while (next(replay, &offset) == STEP_DONE)
        continue;
    return !hides_commands(replay, offset) ||
           problem_set(replay->problem,
                       "damaged at offset %zu: a length there runs over the commands after it",
                       offset);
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
            return step == STEP_TORN && is_merely_torn(replay, *whole);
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
    /* A power cut can leave a file longer than what reached it. */
    while (file.size > *whole && file.data[file.size - 1] == '\0')
        file.size--;

    struct replay replay = {.mapping = mapping, .file = file, .problem = problem};
    client_init(&replay.client, &service->clients, 0);
    replay.client.logged_in = true;
    bool ran = run_commands(&replay, whole);
    memory_release(service->memory, MEMORY_SCRATCH, replay.request.arguments,
                   replay.request.capacity * sizeof *replay.request.arguments);
    client_destroy(&replay.client);
    return ran;
}
