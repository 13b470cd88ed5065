/* CLIENT PAUSE. Until its time is up, requests that could write, or all requests, are held, and no
 * key is expired or evicted. */
#ifndef DISPATCH_PAUSE_H
#define DISPATCH_PAUSE_H

#include "dispatch/call.h"

/* A pause that is under way only gets stricter and longer. Call pause_settle next. */
void pause_extend(struct pause *pause, enum pause_mode mode, int64_t until_us);

/* Ends a pause whose time is up, and brings the keyspace into line. No unit of work may be running,
 * unless it is the command that has changed the pause. */
void pause_settle(struct service *service);

/* Call once a turn. Under maxmemory, held clients go on a few at a time, so that eviction can keep
 * up with their input. */
void pause_release(struct service *service);

/* To a command with these flags. */
bool pause_applies(const struct client *client, uint32_t flags, bool writes);

/* Suspends the call and holds its client, if there is a pause that applies to it. Whether a lone
 * script `writes` is known only once it is found, so that asks again. */
bool pause_holds(struct call *call, bool writes);

#endif
