#include "scripting/run.h"

#include "clients/limits.h"
#include "dispatch/commit.h"
#include "dispatch/execute.h"
#include "keyspace/shortage.h"

enum {
    LOG_LINES_PER_SECOND = 100
};

/* As in Redis, a script that has begun to write is not refused half way. It may use the overdraft
 * then, and is undone if that is not enough. */
static bool is_held_to_limit(const struct run *run, uint32_t flags)
{
    return flags & GROWS && !(run->script->flags & SCRIPT_ALLOW_OOM) &&
           !(run->has_written && run->call->service->scripts.unit.room == ROOM_NONE);
}

const char *run_write_refusal(const struct run *run, uint32_t flags)
{
    const struct service *service = run->call->service;
    if (run->is_read_only)
        return "ERR Write commands are not allowed from read-only scripts.";
    if (commit_refusal(service))
        return commit_refusal(service);
    return is_held_to_limit(run, flags) && service->scripts.unit.room == ROOM_NONE ? ERROR_MAXMEMORY
                                                                                   : NULL;
}

static const char *refusal_of(const struct run *run, const struct call *call,
                              struct problem *problem)
{
    if (!call->verb) {
        missing_note(&call->service->missing, call->client, call->arguments, call->count);
        return "ERR Unknown Redis command called from script";
    }
    const struct command *command = call->verb->command;
    if (!command_takes(command, call->count))
        return "ERR Wrong number of args calling Redis command from script";
    if (command->flags & NO_SCRIPT)
        return "ERR This Redis command is not allowed from script";
    if (call->service->role.read_refusal && !(command->flags & (WHILE_STALE | WRITES)))
        return call->service->role.read_refusal;
    if (command->traits & PUBLISHES && run->is_read_only)
        return "ERR Write commands are not allowed from read-only scripts.";
    if (!call_fits(call, problem))
        return problem->text;
    return command->flags & WRITES ? run_write_refusal(run, command->flags) : NULL;
}

static void execute_admitted(struct run *run, struct call *call)
{
    struct service *service = call->service;
    uint32_t flags = call->verb->command->flags;
    if (flags & WRITES) {
        if (flags & GROWS && service->scripts.unit.room == ROOM_STALLED) {
            call->keyspace->shortage.met = call->keyspace->shortage.stalled = true;
            return;
        }
        service->memory->budget.storing = is_held_to_limit(run, flags);
        run->has_written = service->scripts.unit.wrote = true;
    }
    /* Most commands are about the script's first key, and a wrong guess is safe. */
    if (call->count <= CALL_FEW_ARGUMENTS && run->call->guess_count > 0) {
        call->guesses = run->call->guesses;
        call->guess_count = 1;
    }
    int version = call->reply->version;
    call->reply->version = run->version;
    call->reply->limit = SIZE_MAX;
    execute(call);
    call->reply->version = version;
    client_end_listing(call->client);
}

enum command_outcome run_command(struct run *run, const struct resp_request *request)
{
    struct call call;
    struct problem problem;
    call_prepare(&call, run->call->client, request);
    call.mark = run->call->mark;
    call.within = &run->limit;
    size_t unsent = resp_writer_length(call.reply);
    const char *refusal = refusal_of(run, &call, &problem);
    if (!refusal)
        execute_admitted(run, &call);
    else
        call_fail(&call, "%s", refusal);
    if (refusal && call.verb)
        call.verb->counters.rejected++;
    if (call.keyspace->shortage.met || call.reply->failed) {
        shortage_forget_keys(call.keyspace);
        return COMMAND_SHORT_OF_MEMORY;
    }
    run->largest_reply = size_max(run->largest_reply, resp_writer_length(call.reply) - unsent);
    return call.suspended ? COMMAND_OUT_OF_TIME : COMMAND_REPLIED;
}

void run_log(struct run *run, enum log_level level, const char *text)
{
    struct service *service = run->call->service;
    struct log_allowance *allowance = run->log_allowance;
    if (level < service->settings->loglevel)
        return;
    if (service->steady_us >= allowance->renewal_us)
        *allowance = (struct log_allowance){service->steady_us + US_PER_SECOND};
    if (allowance->lines < LOG_LINES_PER_SECOND)
        log_write(&service->log, level, "Script %s: %s", run->script->digest.text, text);
    else if (allowance->lines == LOG_LINES_PER_SECOND)
        log_write(&service->log, level, "Scripts' further lines in this second are not logged");
    allowance->lines += allowance->lines <= LOG_LINES_PER_SECOND;
}
