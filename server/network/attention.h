/* What happens to a connection at the end of a turn: it sends, reads on, runs again or closes.
 *
 * Closing a socket with input unread would reset it, and the peer could lose the error that says
 * why. So after its last reply a connection lingers: it stops writing, and discards input until
 * the peer closes too or a moment has passed. */
#ifndef NETWORK_ATTENTION_H
#define NETWORK_ATTENTION_H

#include "network/connection.h"

enum {
    CONNECTION_MAX_LINGERING = 8
};

/* Sends its replies, and does whatever its client's state calls for next. */
void connection_attend(struct connection *connection);

/* Closes those that have lingered long enough by `now_us`. */
void connections_end_lingering(struct network *network, int64_t now_us);

#endif
