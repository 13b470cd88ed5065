/* Lets a large value gather in its socket, so that the loop wakes for it once and not for each
 * piece. The socket's low-water mark is raised to what the request has announced and not yet sent.
 * That is only done while several such values arrive at once: a lone one is answered sooner if it
 * is read while it is being sent.
 *
 * Every tick lowers all marks. So a slow sender's bytes are still read and counted as activity, and
 * no connection can wait for ever on a mark that its socket has no room to reach. */
#ifndef NETWORK_WATERMARK_H
#define NETWORK_WATERMARK_H

#include "network/connection.h"

/* Call after each read from the connection, before the loop polls again. */
void watermark_adjust(struct connection *connection);

void watermarks_lower(struct network *network);

#endif
