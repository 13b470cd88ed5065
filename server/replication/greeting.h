/* What a replica says to its primary before the data comes, a request at a time, and what it makes
 * of the answers. */
#ifndef REPLICATION_GREETING_H
#define REPLICATION_GREETING_H

#include "replication/history.h"

enum greeting_outcome {
    GREETING_GOES_ON, /* the next request has been written */
    GREETING_FAILED,
    GREETING_FULL_SYNC,
    GREETING_PARTIAL_SYNC,
};

struct greeting {
    const struct settings *settings;
    struct resp_writer *requests;
    size_t carrying_limit;
    /* Where this server stands, if it is to go on from there. Afterwards, where the primary says.
     */
    struct stream_position position;
    int step; /* starts as 0 */
};

void greeting_begin(struct greeting *greeting);

/* `answer` is one line, without its end. */
enum greeting_outcome greeting_hear(struct greeting *greeting, struct resp_string answer,
                                    struct problem *problem);

#endif
