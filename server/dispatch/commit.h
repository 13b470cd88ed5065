/* Group commit. Units of work end at once, but while the feed is open their changes stay in the
 * undo log, and their replies are provisional, until the feed's reader has taken them. One commit,
 * and so one sync, serves a whole turn, and no reply leaves before it.
 *
 * If the reader fails, every change since the last commit is undone, and the replies that depended
 * on them are written again: a write gets an error, and a read runs a second time. So no client
 * ever sees a change that a failure took back. */
#ifndef DISPATCH_COMMIT_H
#define DISPATCH_COMMIT_H

#include "dispatch/call.h"

/* Why writes are refused now, as an error, or NULL. */
static inline const char *commit_refusal(const struct service *service)
{
    if (service->role.write_refusal)
        return service->role.write_refusal;
    const struct settings *settings = service->settings;
    const char *failure = feed_failure(&service->feed);
    if (service->snapshots_fail && !failure && settings->save[0] &&
        settings->stop_writes_on_bgsave_error)
        return "MISCONF Levee is configured to save RDB snapshots, but it's currently unable to "
               "persist to disk. Writes are refused until a snapshot succeeds "
               "(stop-writes-on-bgsave-error); the log has the cause.";
    return failure;
}

/* Each of these commits first. A follower that is all zeros is none. */
void commit_open(struct service *service, struct feed_reader reader);
void commit_close(struct service *service);
void commit_set_follower(struct service *service, struct feed_follower follower);

static inline bool commit_is_pending(const struct service *service)
{
    return service->keyspace.undo_log.size > 0;
}

/* Whether so much is pending that it should not wait for the end of the turn. */
bool commit_is_due(const struct service *service);

/* Returns whether the changes were kept. It may rewrite any client's replies, so no mark in them
 * stays valid. A client may have only one run between calls. */
bool commit_pending(struct service *service);

/* The call has just run, while changes are pending. False if memory is refused. */
bool commit_note_reply(const struct call *call, uint32_t flags);

/* Takes back the changes that came after the undo log had `size` bytes, or ends the process. */
void commit_undo(struct service *service, size_t size);

#endif
