/* Judges a large request by the size that it announces, before keys are evicted for its input. */
#ifndef DISPATCH_ANNOUNCED_H
#define DISPATCH_ANNOUNCED_H

#include "clients/client.h"

/* Refuses the request that is on its way if it cannot succeed. A large value that can be stored is
 * allowed beyond the clients' limit. */
void announced_judge(struct client *client);

/* While a snapshot is taken, after each run of a client. A write that is on its way may have
 * to wait before it takes more memory; see clients/waiting.h. */
void announced_hold_back(struct client *client);

/* Likewise during CLIENT PAUSE, when nothing can be evicted for a request. One that would be held
 * is held before the rest of it is read, and judged afterwards. */
void announced_pause(struct client *client);

#endif
