/* Keeps commands that may be slow from adding up in one turn of the loop.
 *
 * Once such commands have taken FAIRNESS_TURN_US of a turn, no more of them start in that turn or
 * in the next. Their clients wait in line, and are then served in order. Quick commands never wait
 * here, so one slow command at most comes between such a request and its reply. */
#ifndef DISPATCH_FAIRNESS_H
#define DISPATCH_FAIRNESS_H

#include "clients/client.h"

enum {
    FAIRNESS_TURN_US = 10 * 1000
};

struct fairness {
    struct list line;
    const struct client *admitted; /* for the rest of its run */
    int64_t spent_us;              /* in this turn */
    bool resting;                  /* for this turn */
    bool congested;                /* the last turn that was not a rest ran over */
};

void fairness_init(struct fairness *fairness);

/* Whether the client may start a slow command now. If not, it is in line. */
bool fairness_admit(struct fairness *fairness, struct client *client);

void fairness_end_turn(struct fairness *fairness);

#endif
