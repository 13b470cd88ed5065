/* One read or write of a socket, that is tried once and never waits. */
#ifndef NETWORK_TRANSFER_H
#define NETWORK_TRANSFER_H

#include <stdbool.h>
#include <sys/types.h>

enum {
    TRANSFERS_AT_ONCE = 64
};

enum transfer_direction {
    TRANSFER_READ,
    TRANSFER_WRITE,
};

struct transfer {
    int descriptor; /* non-blocking */
    char *data;
    size_t size;
    ssize_t result; /* as from read or write, but an error is its negated number */
};

#endif
