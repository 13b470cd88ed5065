/* Many transfers in one system call, through io_uring. Each is done when that call returns, so the
 * kernel keeps no buffer and starts no thread. */
#ifndef NETWORK_RING_H
#define NETWORK_RING_H

/* Old versions of liburing use this keyword, which C11 lacks. */
#define typeof __typeof__
#include <liburing.h>
#undef typeof

#include "network/transfer.h"

/* Starts zeroed. */
struct ring {
    struct io_uring queues;
    bool is_open;
};

/* Leaves it closed if the system refuses, as Docker does by default. */
void ring_open(struct ring *ring);

/* Returns how many of the first transfers it has run. If that is not all, the ring is closed. */
size_t ring_run(struct ring *ring, enum transfer_direction direction, struct transfer *transfers,
                size_t count);

void ring_close(struct ring *ring);

#endif
