/* Plays a tape to a server on loopback. It never sleeps, so it wants a core of its own.
 *
 * A connection has one batch of requests out at a time. A batch that is due takes the connection
 * that has been idle longest, or waits for one, and its latency counts from when it was due. */
#ifndef BENCH_GENERATOR_DRIVE_H
#define BENCH_GENERATOR_DRIVE_H

#include <time.h>

#include "dial/channel.h"
#include "generator/tape.h"
#include "load/histogram.h"

struct drive_plan {
    const struct tape *tape;
    /* For a cache: after a null reply, the request with the same number on this tape goes out with
     * the next batch, and is not counted. May be NULL. */
    const struct tape *refills;
    const struct channel_context *tls; /* or NULL */
    uint16_t port;
    clockid_t server_clock;
    size_t connections;
    size_t depth; /* requests in a batch, at most TALLY_MAX_REPLIES */
    double rate;  /* batches a second, at random moments; 0 for whenever a connection is idle */
    int64_t duration_ns;
    size_t first; /* request; the tape is a loop. Also seeds the random moments. */
};

struct drive_result {
    uint64_t requests;
    uint64_t nulls;
    size_t next; /* on the tape */
    int64_t elapsed_ns;
    int64_t idle_ns; /* with no reply to read: while there is some, the server sets the pace */
    int64_t server_cpu_ns;
    struct histogram latencies; /* of batches */
};

/* Warms up for a fifth of the duration first. False, with a message, on any error or error reply.
 */
bool drive(const struct drive_plan *plan, struct drive_result *result);

#endif
