/* Decides when snapshots and rewrites run, and sees the data in at start and out at the end. */
#ifndef PERSISTENCE_PERSISTENCE_H
#define PERSISTENCE_PERSISTENCE_H

#include "persistence/aof.h"
#include "persistence/aof_folder.h"
#include "persistence/child.h"
#include "persistence/rdb.h"

/* How one kind of job has been going. */
struct job_record {
    bool scheduled;
    uint64_t successes;
    uint64_t failures; /* in a row */
    int64_t last_seconds;
    int64_t ended_us;
};

struct persistence {
    struct service *service;
    uv_loop_t *loop;
    int folder; /* open once anything is claimed in it, or -1 */
    struct child child;
    struct rdb_summary loaded;

    struct job_record snapshots;
    int64_t saved_at_us;     /* since 1970 */
    uint64_t saved_changes;  /* the keyspace's count that the snapshot on disk reflects */
    uint64_t saving_changes; /* and the one under way */
    uint64_t saved_emptyings;
    bool snapshot_may_hold_keys;

    struct job_record rewrites;
    bool increment_is_last; /* the open one has the folder's last sequence number */
    struct aof_folder aof_folder;
    struct aof aof;
};

enum last_save {
    SAVE_IF_SCHEDULED,
    SAVE_ALWAYS,
    SAVE_NEVER,
};

/* Touches no file. */
void persistence_init(struct persistence *persistence, struct service *service, uv_loop_t *loop);

/* Reads the log or else the snapshot. A file that cannot be read is left as it is. */
bool persistence_load(struct persistence *persistence, struct problem *problem);

/* Checks that the files which `settings` call for can be written, and keeps other servers off them.
 */
bool persistence_claim(struct persistence *persistence, const struct settings *settings,
                       struct problem *problem);
bool persistence_claim_name(struct persistence *persistence, const char *name,
                            struct problem *problem);

/* Call before replies are sent. */
void persistence_end_turn(struct persistence *persistence);

/* Call every SERVICE_TICK_MS. */
void persistence_tick(struct persistence *persistence);

/* Makes the data safe and sets the service stopping. If that fails, the server goes on unless
 * forced. */
bool persistence_stop(struct persistence *persistence, enum last_save last_save, bool force);

/* The loop must run once more afterwards. */
void persistence_close(struct persistence *persistence);

void job_record_end(struct job_record *record, const struct persistence *persistence,
                    int64_t started_us, bool succeeded);

/* Whether enough time has passed since a failure to try again. */
bool job_record_has_rested(const struct job_record *record, const struct persistence *persistence);

/* snapshot.c. No commit may be pending. snapshot_begin needs the child to be free. */
bool snapshot_save(struct persistence *persistence, struct problem *problem);
bool snapshot_begin(struct persistence *persistence, struct problem *problem);
void snapshot_end(struct persistence *persistence, int error);
void snapshot_abandon(struct persistence *persistence);
bool snapshot_is_due(const struct persistence *persistence);
uint64_t snapshot_unsaved_changes(const struct persistence *persistence);

/* rewrite.c, likewise. A rewrite also starts the log if the settings call for one. */
bool rewrite_now(struct persistence *persistence, struct problem *problem);
bool rewrite_begin(struct persistence *persistence, struct problem *problem);
void rewrite_end(struct persistence *persistence, int error);
void rewrite_abandon(struct persistence *persistence);
bool rewrite_is_owed(const struct persistence *persistence);
bool rewrite_is_due(const struct persistence *persistence);

#endif
