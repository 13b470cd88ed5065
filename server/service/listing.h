/* A KEYS command that is spread over several turns of the loop. */
#ifndef SERVICE_LISTING_H
#define SERVICE_LISTING_H

#include "keyspace/walk.h"
#include "service/client.h"

struct listing {
    struct walk walk;
    struct resp_writer found; /* as bulk strings */
    size_t count;
};

/* Starts a walk over the client's database. False if memory runs out. */
bool listing_begin(struct client *client);

/* Does nothing if none is under way. */
void listing_end(struct client *client);

#endif
