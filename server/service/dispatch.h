/* Decides whether a request may run, in the order that Redis decides it, and runs or queues it. */
#ifndef SERVICE_DISPATCH_H
#define SERVICE_DISPATCH_H

#include "service/call.h"

/* There must be at least one argument. */
static inline struct call dispatch_prepare(struct client *client,
                                           const struct resp_string *arguments, size_t count,
                                           size_t size)
{
    struct service *service = client->service;
    return (struct call){client,
                         service,
                         &service->keyspace,
                         &client->replies,
                         registry_resolve(&service->registry, arguments, count),
                         arguments,
                         count,
                         size};
}

/* Writes one reply, unless the call is suspended or its client is closed. */
void dispatch(struct call *call);

/* The part of that which is left for a command that was queued. */
void dispatch_queued(struct call *call);

#endif
