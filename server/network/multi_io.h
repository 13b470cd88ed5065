/* Reads or writes many sockets with one system call, through io_uring.
 *
 * No transfer waits, so each is done when that call returns: the kernel keeps no buffer and starts
 * no thread. Without a ring, and for a single socket, each transfer is a plain call. */
#ifndef NETWORK_MULTI_IO_H
#define NETWORK_MULTI_IO_H

#include <liburing.h>
#include <stdbool.h>

enum {
    MULTI_IO_MAX_TRANSFERS = 64
};

enum multi_io_direction {
    MULTI_IO_READ,
    MULTI_IO_WRITE,
};

struct transfer {
    int descriptor;
    char *data;
    size_t size;
    ssize_t result; /* as from recv or send, but an error is its negated number */
};

/* Starts zeroed, and then has no ring. */
struct multi_io {
    struct io_uring ring;
    bool has_ring;
};

/* Asks the system for a ring. Docker, for one, refuses by default. */
void multi_io_open(struct multi_io *multi_io);

/* Tries each transfer once, and sets its result. A ring that fails is given up. */
void multi_io_run(struct multi_io *multi_io, enum multi_io_direction direction,
                  struct transfer *transfers, size_t count);

void multi_io_close(struct multi_io *multi_io);

#endif
