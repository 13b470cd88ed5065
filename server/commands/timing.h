/* The four ways to give an expiry: in seconds or milliseconds, from now or from 1970. */
#ifndef COMMANDS_TIMING_H
#define COMMANDS_TIMING_H

#include "dispatch/call.h"

enum timing {
    TIMING_EX,
    TIMING_PX,
    TIMING_EXAT,
    TIMING_PXAT,
    TIMING_NONE,
};

static inline bool timing_is_in_seconds(enum timing timing)
{
    return timing == TIMING_EX || timing == TIMING_EXAT;
}

static inline bool timing_is_relative(enum timing timing)
{
    return timing == TIMING_EX || timing == TIMING_PX;
}

/* The timing that an option names, or TIMING_NONE. */
enum timing timing_named(struct resp_string option);

/* Read the argument at `index` as milliseconds since 1970, or fail the call. */
bool timing_read(struct call *call, size_t index, enum timing timing, int64_t *expiry);
bool timing_read_positive(struct call *call, size_t index, enum timing timing, int64_t *expiry);

/* Gives a present key the expiry, or deletes it if that has come. */
void timing_apply(struct call *call, struct place *place, int64_t expiry);

#endif
