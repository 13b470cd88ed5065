/* The snapshot file, dump.rdb: when it is saved, and what it is known to hold. */
#ifndef PERSISTENCE_DUMP_H
#define PERSISTENCE_DUMP_H

#include "persistence/claims.h"
#include "persistence/job.h"

struct dump {
    struct job_kind job;
    struct jobs *jobs;
    struct claims *claims;
    int64_t saved_at_us;     /* since 1970 */
    uint64_t saved_changes;  /* the keyspace's count that the file reflects */
    uint64_t saving_changes; /* and the save under way */
    uint64_t tried_emptying; /* the last `emptied_at` that was acted on */
    bool may_hold_keys;
};

void dump_init(struct dump *dump, struct jobs *jobs, struct claims *claims);

/* The data is now as it was loaded. */
void dump_note_loaded(struct dump *dump);

/* Keys that FLUSHALL took must not come back, so the file is emptied before that is answered. Takes
 * the same time whatever was written since. No commit may be pending. After a failure, it does
 * nothing for the same FLUSHALL unless it `insists`. */
void dump_follow_emptying(struct dump *dump, bool insists);

bool dump_is_due(const struct dump *dump);
uint64_t dump_unsaved_changes(const struct dump *dump);

#endif
