/* Connects a replica to its primary: looks the host up, tries each of its addresses in turn, and
 * makes a client of the connection. */
#ifndef NETWORK_DIALER_H
#define NETWORK_DIALER_H

#include "network/network.h"

/* Also checks the files that `tls-replication` will need, if the server starts as a replica. */
bool dialer_open(struct network *network, struct problem *problem);

/* Call at the end of each of a replica's turns. */
void dialer_advance(struct network *network);

/* Dialing must have been cancelled. */
void dialer_close(struct network *network);

#endif
