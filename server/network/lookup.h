/* Finds a host's addresses without holding up the loop. A name is looked up on a thread of its own,
 * which nobody waits for. libuv's pool would end the process if the system refused it a thread, and
 * would hold up the server's exit for a name server that does not answer. */
#ifndef NETWORK_LOOKUP_H
#define NETWORK_LOOKUP_H

#include <netdb.h>

#include "config/endpoint.h"

struct lookup;

/* NULL, with errno set, if the system gives no memory or no thread. */
struct lookup *lookup_begin(const struct endpoint *endpoint);

bool lookup_is_done(struct lookup *lookup);

/* Once it is done: a list that lasts as long as it does; or NULL, and `*error` says why. */
const struct addrinfo *lookup_addresses(const struct lookup *lookup, const char **error);

/* It need not be done. Accepts NULL. */
void lookup_end(struct lookup *lookup);

#endif
