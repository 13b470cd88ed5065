/* Reads or writes many sockets with two system calls, however many there are.
 *
 * It uses Linux's io_submit, which on a non-blocking socket does the work at once. Unlike io_uring,
 * that is allowed by Docker's default seccomp profile and starts no threads. For few sockets, and
 * where the system refuses, it makes one plain call for each. */
#ifndef NETWORK_COURIER_H
#define NETWORK_COURIER_H

#include <stdbool.h>
#include <sys/types.h>

enum {
    COURIER_MAX_PARCELS = 64
};

enum courier_errand {
    COURIER_READ,
    COURIER_WRITE,
};

struct parcel {
    int descriptor; /* non-blocking */
    char *data;
    size_t size;
    ssize_t result; /* as from read or write, but an error is its negated number */
};

/* Starts zeroed. */
struct courier {
    unsigned long context; /* the kernel's, or 0 until it is first needed */
    bool refused;          /* the system has none to give */
};

/* Tries each parcel once, and sets its result. */
void courier_carry(struct courier *courier, enum courier_errand errand, struct parcel *parcels,
                   size_t count);

void courier_close(struct courier *courier);

#endif
