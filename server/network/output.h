/* Gets a client's replies onto its socket. Usually one write takes them all. What is left moves
 * aside, and goes out a bounded part in each turn while new replies gather behind it. */
#ifndef NETWORK_OUTPUT_H
#define NETWORK_OUTPUT_H

#include "network/connection.h"

/* False if the connection is lost. While bytes remain, `sending` is set, and the client is put up
 * for attention whenever some have gone. */
bool output_send(struct connection *connection);

/* Sends the usual replies of all the clients that need attention, in fewer system calls than one
 * each. Whatever it leaves is for output_send. */
void output_send_together(struct network *network);

#endif
