/* Gives clients their turns. Requests run in batches (batch.h), and the clock is read once a batch.
 */
#ifndef DISPATCH_PIPELINE_H
#define DISPATCH_PIPELINE_H

#include "dispatch/service.h"

enum {
    PIPELINE_MAX_ARRIVALS = 64
};

/* Bytes that follow whatever the client's input holds. */
struct arrival {
    struct client *client;
    struct resp_string bytes;
};

/* Gives each client one turn, in order, and keeps in its input what does not run. Its state then
 * says what it waits for. No client may be listed twice. */
void pipeline_serve(const struct arrival *arrivals, size_t count);

/* Gives a turn to those who waited for a snapshot (clients/waiting.h), as far as there is room.
 * Call when it has written some more, between two commits. False if it is to be called again in
 * the next turn. */
bool pipeline_resume(struct service *service);

#endif
