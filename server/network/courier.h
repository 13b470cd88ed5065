/* Writes to many sockets with two system calls, however many there are.
 *
 * It uses Linux's io_submit, which on a non-blocking socket writes at once, as write(2) would.
 * Unlike io_uring, that is allowed by Docker's default seccomp profile and starts no threads. */
#ifndef NETWORK_COURIER_H
#define NETWORK_COURIER_H

#include <resp/text.h>

enum {
    COURIER_MAX_PARCELS = 64
};

struct parcel {
    int descriptor; /* non-blocking */
    struct resp_string bytes;
    size_t sent;
};

/* Starts zeroed. */
struct courier {
    unsigned long context; /* the kernel's, or 0 before the first delivery */
    bool refused;          /* the system has none to give */
};

/* Sets each parcel's `sent`. That is 0 if its socket is full or broken, or if this system cannot
 * write that way; the caller's own write then tells which. */
void courier_deliver(struct courier *courier, struct parcel *parcels, size_t count);

void courier_close(struct courier *courier);

#endif
