/* Rewriting the append-only log. The data as it stands becomes a new base, while changes go to a
 * new increment as well as to the old one. Those two files then replace all the others. Until that
 * moment the log is as it would be without the rewrite, so one that fails leaves nothing behind.
 *
 * A rewrite also starts the log, if the settings call for one. */
#ifndef PERSISTENCE_AOF_REWRITE_H
#define PERSISTENCE_AOF_REWRITE_H

#include "persistence/aof.h"
#include "persistence/aof_folder.h"
#include "persistence/claims.h"
#include "persistence/job.h"

struct aof_rewrite {
    struct job_kind job;
    struct jobs *jobs;
    struct claims *claims;
    struct aof *aof;
    struct aof_folder *folder;
};

void aof_rewrite_init(struct aof_rewrite *rewrite, struct jobs *jobs, struct claims *claims,
                      struct aof *aof, struct aof_folder *folder);

/* Whether one was asked for, or the log is not whole without one. */
bool aof_rewrite_is_owed(const struct aof_rewrite *rewrite);

bool aof_rewrite_is_due(const struct aof_rewrite *rewrite);

#endif
