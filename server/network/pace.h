/* Decides when the loop should pause before it looks for more input.
 *
 * Under many clients that each send now and then, most of the server's time goes to waking and
 * polling for one request at a time. A short pause lets several gather, which then share a poll and
 * a batch. It also delays each of them, so the loop pauses only while
 *
 *   - requests come fast enough that a pause gathers several, and
 *   - next to no client is eager: back with its next request within a few pauses of its last reply.
 *
 * So a quiet server never pauses, nor does one on which some client runs a chain of requests. */
#ifndef NETWORK_PACE_H
#define NETWORK_PACE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts zeroed. */
struct pace {
    int64_t window_start_us;
    int64_t arrivals; /* in this window */
    int64_t eager;    /* of those */
    size_t in_turn;
    bool gathering; /* by the last window's figures */
};

/* Input has come from a client that was silent for `silence_us`. */
void pace_note_arrival(struct pace *pace, int64_t silence_us, int64_t pause_us);

/* Call as each turn ends. Returns whether to pause for `pause_us`, which may be 0. */
bool pace_end_turn(struct pace *pace, int64_t now_us, int64_t pause_us);

#endif
