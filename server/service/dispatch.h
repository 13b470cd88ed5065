/* Decides whether a request may run, in the order that Redis decides it, and runs or queues it. */
#ifndef SERVICE_DISPATCH_H
#define SERVICE_DISPATCH_H

#include "service/call.h"

/* As dispatch_prepare, where the verb is known. Field by field, because a compiler clears a whole
 * struct of this size with an instruction that is slow to start. */
static inline void dispatch_prepare_as(struct call *call, struct client *client,
                                       const struct resp_request *request, struct verb *verb)
{
    call->client = client;
    call->service = client->service;
    call->keyspace = &client->service->keyspace;
    call->reply = &client->replies;
    call->verb = verb;
    call->arguments = request->arguments;
    call->count = request->count;
    call->size = request->size;
    call->outer = NULL;
    call->work = 0;
    call->guess_count = 0;
    call->failed = call->suspended = call->timed = false;
}

/* There must be at least one argument. */
static inline void dispatch_prepare(struct call *call, struct client *client,
                                    const struct resp_request *request)
{
    dispatch_prepare_as(
        call, client, request,
        registry_resolve(&client->service->registry, request->arguments, request->count));
}

/* Writes one reply, unless the call is suspended or its client is closed. */
void dispatch(struct call *call);

/* The part of that which is left for a command that was queued. */
void dispatch_queued(struct call *call);

#endif
