#include "scripting/verdict.h"

#include <inttypes.h>

#include "scripting/run.h"

/* Eviction pays for this much in any script. */
#define PAID_BYTES (512 * KIB)
/* The pages that a script takes are more than its bytes. Each attempt allows this much more. */
#define ATTEMPT_BYTES (256 * KIB)

enum {
    /* Of what it is sent or reads: enough to decode that as JSON. */
    PAID_MULTIPLE = 24,
    /* Of maxmemory, at most; or else the overdraft, and room to store and log its request. */
    MOST_PAID_SHARE = 4,
    REQUEST_COPIES = 4,
};

static const char *const errors[] = {
    [STOP_TIME] = "ERR the script passed 'script-time-limit', and was undone",
    [STOP_MEMORY] = "ERR the script passed 'script-memory-limit', and was undone",
    [STOP_DEPTH] = "ERR the script's calls nest too deeply (stack overflow), and it was undone",
    [STOP_REPLY_SIZE] = "ERR the script's reply would pass 'max-reply-size', and it was undone",
    [STOP_SHORTAGE] =
        "OOM the script needs more memory than 'maxmemory' or the system leaves, and was undone",
};

static size_t most_paid(const struct interpreter *interpreter, const struct budget *budget)
{
    size_t most =
        size_max(budget->limits.memory / MOST_PAID_SHARE,
                 budget_overdraft(budget) + REQUEST_COPIES * interpreter->run->call->size);
    return budget->limits.memory > 0 ? size_min(most, interpreter->limit_bytes)
                                     : interpreter->limit_bytes;
}

/* Returns whether the unit may look for the memory, and run again. */
static bool seek_memory(const struct interpreter *interpreter)
{
    const struct run *run = interpreter->run;
    const struct call *call = run->call;
    const struct budget *budget = &call->service->memory->budget;
    struct shortage *shortage = &call->keyspace->shortage;
    size_t taken = interpreter_taken(interpreter);
    size_t refused = size_excess(budget->refused.bytes, budget->total) + shortage->bytes;
    size_t wanted = taken + refused;
    size_t paid = PAID_BYTES + PAID_MULTIPLE * (call->size + run->largest_reply);
    size_t most = most_paid(interpreter, budget);
    /* What one command asks for is known, and it may evict for that as it would by itself. */
    if (!shortage->stalled && ((shortage->met ? taken : wanted) > paid || wanted > most))
        return false;
    /* It was stopped before it could show all that it needs. Its arguments will be in Lua, and
     * likely be stored. If it grows by small steps, a few attempts of half as much again find out.
     */
    size_t guess = size_max(refused < taken / 2 ? taken + taken / 2 : wanted,
                            2 * (call->size + call->size / SIZE_CLASS_STEPS));
    guess += call->client->attempts * ATTEMPT_BYTES;
    shortage->bytes += size_excess(size_min(guess, most), wanted);
    shortage->met = true;
    return true;
}

void verdict_give(const struct interpreter *interpreter, struct log_throttle *throttle)
{
    struct call *call = interpreter->run->call;
    struct service *service = call->service;
    enum stop stop = interpreter->stop;
    if (stop != STOP_SHORTAGE || !seek_memory(interpreter)) {
        if (stop == STOP_TIME)
            service->statistics.scripts_out_of_time++;
        else
            service->statistics.scripts_out_of_memory++;
        log_throttled(&service->log, throttle, LOG_WARNING,
                      "Stopped script %s of client id=%" PRIu64 " addr=%s: %s",
                      interpreter->run->script->digest.text, call->client->id,
                      call->client->address, errors[stop]);
        call_stop(call, errors[stop]);
    }
    resp_writer_rewind(call->reply, call->mark);
}

void verdict_note_need(const struct interpreter *interpreter)
{
    const struct call *call = interpreter->run->call;
    struct script_unit *unit = &call->service->scripts.unit;
    unit->finished++;
    unit->taken += size_excess(interpreter_taken(interpreter), REQUEST_COPIES * call->size);
}

void verdict_guess_need(struct call *call)
{
    const struct script_unit *unit = &call->service->scripts.unit;
    call->keyspace->shortage.bytes += call->size + unit->taken / size_max(unit->finished, 1);
}
