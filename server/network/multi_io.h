/* Reads or writes many sockets in the fewest system calls that the system allows: through the ring
 * if that is open, or else with io_submit, or else with a plain call for each. */
#ifndef NETWORK_MULTI_IO_H
#define NETWORK_MULTI_IO_H

#include "network/aio.h"
#include "network/ring.h"

/* Starts zeroed. */
struct multi_io {
    struct ring ring;
    struct aio aio;
};

/* Sets the result of each of up to TRANSFERS_AT_ONCE transfers. */
void multi_io_run(struct multi_io *multi_io, enum transfer_direction direction,
                  struct transfer *transfers, size_t count);

void multi_io_close(struct multi_io *multi_io);

#endif
