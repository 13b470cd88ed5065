/* Runs a client's requests in batches: parse many, fetch their keys into cache together, and only
 * then execute them. Arguments are never copied, and the clock is read once a batch. */
#ifndef SERVICE_PIPELINE_H
#define SERVICE_PIPELINE_H

#include "service/client.h"

enum {
    PIPELINE_MAX_ARGUMENTS = 1024 * 1024
};

/* Gives the client one turn on `bytes`, which follow whatever its input holds, and keeps there
 * what does not run. The client's state then says what it waits for. */
void pipeline_feed(struct client *client, struct resp_string bytes);

#endif
