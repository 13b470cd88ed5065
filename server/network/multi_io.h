/* Reads or writes many sockets with two system calls, however many there are.
 *
 * It uses Linux's io_submit, which on a non-blocking socket does the work at once. Unlike io_uring,
 * that is allowed by Docker's default seccomp profile and starts no threads. For few sockets, and
 * where the system refuses, it makes one plain call for each. */
#ifndef NETWORK_MULTI_IO_H
#define NETWORK_MULTI_IO_H

#include <stdbool.h>
#include <sys/types.h>

enum {
    MULTI_IO_MAX_TRANSFERS = 64
};

enum multi_io_direction {
    MULTI_IO_READ,
    MULTI_IO_WRITE,
};

struct transfer {
    int descriptor; /* non-blocking */
    char *data;
    size_t size;
    ssize_t result; /* as from read or write, but an error is its negated number */
};

/* Starts zeroed. */
struct multi_io {
    unsigned long context; /* the kernel's, or 0 until it is first needed */
    bool refused;          /* the system has none to give */
};

/* Tries each transfer once, and sets its result. */
void multi_io_run(struct multi_io *multi_io, enum multi_io_direction direction,
                  struct transfer *transfers, size_t count);

void multi_io_close(struct multi_io *multi_io);

#endif
