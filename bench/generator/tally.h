/* Counts RESP2 replies as their bytes pass, however those are split, and keeps none of them. */
#ifndef BENCH_GENERATOR_TALLY_H
#define BENCH_GENERATOR_TALLY_H

#include <resp/text.h>

enum {
    TALLY_MAX_REPLIES = 64
};

struct tally {
    size_t owed;     /* replies and elements that have yet to begin */
    size_t elements; /* of those, that belong to an array */
    size_t replies;  /* that have begun */
    uint64_t nulls;  /* a bit for each of the last TALLY_MAX_REPLIES, the latest lowest */
    size_t skipped;  /* bytes still to come of a string, which need not be looked at */
    char type;       /* of the line that is being read, or 0 */
    bool negative;
    size_t number;
};

/* False at an error, or at a reply that is not owed. */
bool tally_add(struct tally *tally, struct resp_string bytes);

static inline bool tally_is_settled(const struct tally *tally)
{
    return tally->owed == 0 && tally->skipped == 0;
}

#endif
