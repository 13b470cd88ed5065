/* TLS handshakes. A few hundred bytes from a stranger ask for a millisecond's work and some tens of
 * kilobytes, so handshakes wait in line, with their bytes still in their sockets.
 *
 * They run in short slices, and for half of the time at most while others send commands. One begins
 * only if the strangers' allowance has room for it. Failing that, the newest takes the place of the
 * stranger whose own began first, once that has had its chance. */
#ifndef NETWORK_HANDSHAKES_H
#define NETWORK_HANDSHAKES_H

#include "network/connection.h"

/* Loads the certificates if there is a port for TLS. Call handshakes_close either way. */
bool handshakes_open(struct network *network, struct problem *problem);

/* Every connection must be closed. */
void handshakes_close(struct network *network);

/* For a connection whose socket is ready for the next step. It is not to be polled meanwhile. */
void handshakes_join(struct connection *connection);

/* For a replica: the first says whether it could make a handshake with the present settings, and
 * the second begins one. */
bool handshakes_check_dialing(struct network *network, struct problem *problem);
bool handshakes_dial(struct connection *connection, struct problem *problem);

/* Call at the end of each turn: the first before clients get attention, and the second after. */
void handshakes_run(struct network *network);
void handshakes_plan(struct network *network);

#endif
