/* What libuv does not do for a socket that it only polls. */
#ifndef NETWORK_SOCKET_H
#define NETWORK_SOCKET_H

#include <poll.h>
#include <stdbool.h>
#include <sys/socket.h>

static inline bool socket_set_option(int socket, int level, int name, int value)
{
    return setsockopt(socket, level, name, &value, sizeof value) == 0;
}

/* Also if there is input left to read. */
static inline bool socket_has_hung_up(int socket)
{
    return poll(&(struct pollfd){socket, POLLRDHUP}, 1, 0) > 0;
}

#endif
