/* Runs the service on libuv: its turns, timers and signals.
 *
 * A turn of the loop reads once from each socket that is ready, and gives each client one run and,
 * unless they wait for a commit, its replies. At its end come the clients that still had work, the
 * commit, those who waited for a snapshot, the background tasks, what replicas are owed, the other
 * replies, TLS handshakes, and a step of the snapshot. */
#ifndef NETWORK_LOOP_H
#define NETWORK_LOOP_H

#include "network/network.h"
#include "support/patience.h"

/* Starts listening. Call network_close whether or not this succeeds. */
bool network_open(struct network *network, uv_loop_t *loop, struct service *service,
                  struct patience *patience, struct problem *problem);

/* Serves what has arrived, without waiting. */
void network_run_turn(struct network *network);

/* Serves until the service is stopping. */
void network_run(struct network *network);

/* Closes every connection and handle, and runs the loop until they are gone. */
void network_close(struct network *network);

#endif
