/* Joins the snapshot file and the append-only log, and decides when their jobs run. */
#ifndef PERSISTENCE_PERSISTENCE_H
#define PERSISTENCE_PERSISTENCE_H

#include "persistence/aof_rewrite.h"
#include "persistence/crc64.h"
#include "persistence/dump.h"
#include "persistence/rdb_reader.h"

struct persistence {
    struct service *service;
    struct claims claims;
    struct loading loading;
    struct rdb_summary loaded;
    struct jobs jobs;
    struct dump dump;
    struct aof_folder aof_folder;
    struct aof aof;
    struct aof_rewrite rewrite;
    struct crc64 payload_crc; /* see payload.h */
    uint64_t entries_seen;    /* as written, when those who wait for that were last served */
    bool line_is_due;         /* they are to be served though no more is written */
};

enum last_save {
    SAVE_IF_SCHEDULED,
    SAVE_ALWAYS,
    SAVE_NEVER,
};

/* Touches no file. The persistence must not move afterwards. */
void persistence_init(struct persistence *persistence, struct service *service, uv_loop_t *loop);

/* Checks that the files which `settings` call for can be written, keeps other servers off them, and
 * starts the threads that will write them. */
bool persistence_claim(struct persistence *persistence, const struct settings *settings,
                       struct problem *problem);

/* Commits, and acts on a FLUSHALL or a change of `appendonly`. Call before replies are sent, and
 * before a job starts. */
void persistence_settle(struct persistence *persistence);

/* Call at the end of each turn, before replies are sent. Settles, takes in what the workers have
 * done, and serves the clients who waited for that. */
void persistence_end_turn(struct persistence *persistence);

/* Call after that and the background tasks. Returns whether the next turn should not wait. */
bool persistence_advance(struct persistence *persistence);

/* Call every SERVICE_TICK_MS. */
void persistence_tick(struct persistence *persistence);

/* For a full sync, which keeps jobs from beginning. No commit may be pending for the second. */
bool persistence_has_due_job(const struct persistence *persistence);
void persistence_begin_due_job(struct persistence *persistence);

/* Whether the log is wanted and takes nothing, because it or the rewrite to start it has failed. */
bool persistence_log_is_down(const struct persistence *persistence);

/* Call before a full sync replaces the keys. The files keep the old ones until new files are whole.
 */
void persistence_leave_data(struct persistence *persistence);

/* Makes the data safe and sets the service stopping. If that fails, the server goes on unless
 * forced. While the server lacks its data, it touches no file. */
bool persistence_stop(struct persistence *persistence, enum last_save last_save, bool force);

/* The loop must run once more afterwards. */
void persistence_close(struct persistence *persistence);

#endif
