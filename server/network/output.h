/* Gets a client's replies onto its socket. Usually one write takes them all. What is left moves
 * aside, and goes out a bounded part in each turn while new replies gather behind it. */
#ifndef NETWORK_OUTPUT_H
#define NETWORK_OUTPUT_H

#include "network/connection.h"

/* False if memory runs out. While bytes remain, `sending` is set. */
bool output_send(struct connection *connection);

/* For a socket that has room again. Puts the client up for attention. */
void output_continue(struct connection *connection);

/* Sends the usual replies of up to TRANSFERS_AT_ONCE connections at once, or those of all the
 * clients that need attention. Whatever these leave is for output_send. */
void output_send_together(struct network *network, struct connection *const *connections,
                          size_t count);
void output_send_pending(struct network *network);

#endif
