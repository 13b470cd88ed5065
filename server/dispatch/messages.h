/* What PUBLISH sends. A unit of work may be undone or run again, so its messages wait here, and go
 * out once it has committed: to the subscribers, and through the feed to the replicas. A large
 * message is kept once, however many get it. */
#ifndef DISPATCH_MESSAGES_H
#define DISPATCH_MESSAGES_H

#include "dispatch/call.h"

/* Sets how many will get it. False if the call has failed, or its unit is lost. */
bool messages_add(struct call *call, struct resp_string channel, struct resp_string text,
                  size_t *receivers);

static inline bool messages_are_waiting(const struct service *service)
{
    return service->messages.records.size > 0;
}

/* Nothing may be waiting for its commit. Closes subscribers that have fallen behind. */
void messages_send(struct service *service);
void messages_drop(struct service *service);

/* Call now and then: a subscriber may also be behind for too long. */
void messages_judge_subscriber(struct client *client);

#endif
