/* Runs the handlers of commands that have passed every check, and counts them. */
#ifndef DISPATCH_EXECUTE_H
#define DISPATCH_EXECUTE_H

#include "dispatch/latency.h"

enum {
    /* Holds any reply to a write that has no value in it, so that none is lost after the change. */
    EXECUTE_SHORT_REPLY = 64
};

enum queue_outcome {
    QUEUE_RAN,
    QUEUE_RAN_MUTE, /* its replies outgrew max-reply-size, and are dropped; its writes all ran */
    QUEUE_STOPPED,  /* the work limit says why */
};

/* For a reply that could not be written. */
void execute_fail_reply(struct call *call);

/* A write's reply is small or lent, and is not to be lost; EXEC holds its own to the limit. */
static inline void execute(struct call *call)
{
    struct resp_writer *reply = call->reply;
    if (!(call->verb->command->flags & (WRITES | RUNS_QUEUE)))
        reply->limit = reply->size + (size_t)call->service->settings->max_reply_size;
    if (resp_writer_reserve(reply, EXECUTE_SHORT_REPLY)) {
        if (latency_is_wanted(call))
            latency_measure(call);
        else
            call->verb->command->run(call);
    }

    reply->limit = SIZE_MAX;
    if (reply->failed)
        execute_fail_reply(call);
    if (!call->suspended && !call->keyspace->shortage.met) {
        call->verb->counters.calls++;
        call->verb->counters.failed += call->failed;
        call->service->statistics.traffic.commands++;
    }
}

/* Runs requests that were kept as bytes, with nothing in between. Their replies follow `start`.
 * After a shortage of memory it goes on, to learn how much they need. */
enum queue_outcome execute_queue(struct client *client, struct resp_string queue,
                                 struct resp_mark start, struct work_limit *limit);

#endif
