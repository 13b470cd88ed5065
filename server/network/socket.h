/* Socket options, which libuv does not set on a socket that it only polls. */
#ifndef NETWORK_SOCKET_H
#define NETWORK_SOCKET_H

#include <stdbool.h>
#include <sys/socket.h>

static inline bool socket_set_option(int socket, int level, int name, int value)
{
    return setsockopt(socket, level, name, &value, sizeof value) == 0;
}

#endif
