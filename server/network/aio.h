/* Many transfers in two system calls, through Linux's io_submit, which on a non-blocking socket
 * does the work at once. Docker's default seccomp profile allows it. */
#ifndef NETWORK_AIO_H
#define NETWORK_AIO_H

#include "network/transfer.h"

/* Starts zeroed. */
struct aio {
    unsigned long context; /* the kernel's, or 0 until it is first needed */
    bool refused;          /* the system has none to give */
};

/* Returns how many of the first transfers it has run. A write may raise SIGPIPE. */
size_t aio_run(struct aio *aio, enum transfer_direction direction, struct transfer *transfers,
               size_t count);

void aio_close(struct aio *aio);

#endif
