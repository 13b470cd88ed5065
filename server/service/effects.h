/* Changes to the keyspace, written as plain commands that any Redis 7 can replay. They state
 * outcomes, so a replay does not depend on the time, on eviction, or on Levee's own commands. */
#ifndef SERVICE_EFFECTS_H
#define SERVICE_EFFECTS_H

#include "keyspace/keyspace.h"

struct effects {
    struct resp_writer text;
    uint64_t count;
    size_t selected; /* the database that a replay is in by now, or SIZE_MAX if unknown */
};

struct effects_mark {
    struct resp_mark text;
    uint64_t count;
};

void effects_record(struct effects *effects, const struct change *change);

static inline struct effects_mark effects_mark(const struct effects *effects)
{
    return (struct effects_mark){resp_writer_mark(&effects->text), effects->count};
}

/* Makes what was recorded since `mark` one transaction. */
void effects_bind(struct effects *effects, struct effects_mark mark);

#endif
