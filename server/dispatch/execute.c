#include "dispatch/execute.h"

#include "dispatch/batch.h"

void execute_fail_reply(struct call *call)
{
    if (call->reply->failed == RESP_OVER_LIMIT) {
        call_fail(call, ERROR_REPLY_SIZE);
        return;
    }
    resp_writer_rewind(call->reply, call->mark);
    call_fail_memory(call);
}

static void execute_within(struct call *call, struct work_limit *limit)
{
    struct budget *budget = &call->service->memory->budget;
    size_t lent = budget->bytes[MEMORY_LENT];
    uint32_t flags = call->verb->command->flags;
    call->within = limit;
    call->mark = resp_writer_mark(call->reply);
    if (!(flags & QUICK)) {
        work_limit_start(limit);
        execute(call);
        work_limit_stop(limit, call->size, flags & WRITES);
    } else {
        execute(call);
        work_limit_count_copy(limit, call->reply->size - call->mark.size);
    }
    /* It has replaced a value that its own reply holds on to. */
    if (budget->bytes[MEMORY_LENT] > lent && call->reply->loan_count > 0 &&
        !budget_grant(budget, MEMORY_BUFFERS, 0, 0))
        call_fail_memory(call);
}

enum queue_outcome execute_queue(struct client *client, struct resp_string queue,
                                 struct resp_mark start, struct work_limit *limit)
{
    struct service *service = service_of(client);
    size_t most = start.size + (size_t)service->settings->max_reply_size;
    enum queue_outcome outcome = QUEUE_RAN;
    struct batch batch;
    while (queue.size > 0 && !limit->passed) {
        batch_begin(&batch, client->database);
        if (batch_add_kept(&batch, client, queue) != RESP_COMPLETE) {
            service->keyspace.shortage.met = true;
            return outcome;
        }
        batch_prefetch(&batch);
        for (struct call *call = batch.calls; call < batch.calls + batch.count && !limit->passed;
             call++) {
            if (outcome == QUEUE_RAN || !(call_flags(call) & READS))
                execute_within(call, limit);
            if (outcome == QUEUE_RAN_MUTE || client->replies.size > most) {
                outcome = QUEUE_RAN_MUTE;
                resp_writer_rewind(&client->replies, start);
            }
            size_t ran = call->suspended ? 0 : call->size;
            client_end_listing(client);
            queue = (struct resp_string){queue.data + ran, queue.size - ran};
        }
        batch_end(&batch, service->memory);
    }
    return queue.size > 0 ? QUEUE_STOPPED : outcome;
}
