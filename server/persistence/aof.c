#include "persistence/aof.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "dispatch/commit.h"

enum {
    PROBE_LINE_SIZE = 64,
    /* More than the slack in a file's last block, which a full disk still accepts. */
    MIN_PROBE_SIZE = 8 * 1024,
    MAX_PROBE_SIZE = 64 * 1024,
};

static void begin_failing(struct aof *aof, int error)
{
    if (!aof->error)
        log_write(
            &aof->service->log, LOG_WARNING,
            "Cannot write the append-only log: %s. Writes are refused until the disk recovers",
            strerror(error));
    aof->error = error;
    snprintf(aof->refusal, sizeof aof->refusal, "MISCONF Errors writing to the AOF file: %s",
             strerror(error));
}

static void end_failing(struct aof *aof)
{
    aof->error = 0;
    aof->has_gap = false;
}

static int cut_back(const struct aof *aof)
{
    return ftruncate(aof->file, (off_t)aof->size) < 0 ? errno : 0;
}

static const char *failure(void *context)
{
    const struct aof *aof = context;
    return aof->error ? aof->refusal : NULL;
}

static bool append_to_log(struct aof *aof, const struct resp_writer *text)
{
    bool syncs = aof->service->settings->appendfsync == SYNC_ALWAYS;
    int error = aof->has_gap ? aof->error : disk_write_pieces(aof->file, text);
    if (!error && syncs) {
        error = disk_sync(aof->file);
        aof->syncs++;
        aof->has_gap = error && aof->unsynced;
    }
    if (error) {
        aof->failed_size = resp_writer_length(text);
        cut_back(aof);
        begin_failing(aof, error);
        return false;
    }
    aof->size += resp_writer_length(text);
    aof->unsynced = !syncs;
    return true;
}

static bool append(void *context, const struct resp_writer *text)
{
    struct aof *aof = context;
    struct aof_next *next = &aof->next;
    if (aof->state == AOF_ON && !append_to_log(aof, text))
        return false;
    if (next->file >= 0 && !next->error) {
        next->error = disk_write_pieces(next->file, text);
        next->size += resp_writer_length(text);
    }
    return true;
}

static void note_failed_sync(struct aof *aof, int error)
{
    aof->has_gap = true;
    begin_failing(aof, error);
    commit_pending(aof->service);
}

int aof_seal(struct aof *aof)
{
    int error = aof->error ? cut_back(aof) : 0;
    if (error || aof->has_gap)
        return error;
    error = disk_sync(aof->file);
    if (error && (aof->unsynced || aof_is_syncing(aof)))
        note_failed_sync(aof, error);
    aof->unsynced = false;
    return error;
}

static void run_sync(struct task *task)
{
    struct aof_sync *sync = CONTAINER_OF(task, struct aof_sync, task);
    sync->error = disk_sync(sync->file);
}

static void finish_sync(struct task *task)
{
    struct aof_sync *sync = CONTAINER_OF(task, struct aof_sync, task);
    struct aof *aof = sync->aof;
    if (sync->stale)
        disk_close_later(aof->closer, sync->file);
    else
        close(sync->file);
    sync->file = -1;
    if (!sync->error || sync->stale)
        return;
    if (sync == &aof->sync)
        note_failed_sync(aof, sync->error);
    else
        aof->next.error = sync->error;
}

/* On a descriptor of its own, so that the file can be given up meanwhile. */
static bool sync_in_background(struct aof_sync *sync, int file)
{
    sync->file = fcntl(file, F_DUPFD_CLOEXEC, 0);
    sync->stale = false;
    if (sync->file >= 0)
        worker_submit(&sync->aof->syncer, &sync->task);
    return sync->file >= 0;
}

void aof_init(struct aof *aof, struct service *service, struct worker *closer)
{
    struct aof_sync idle = {{run_sync, finish_sync}, aof, -1};
    *aof =
        (struct aof){service, closer, .file = -1, .next.file = -1, .sync = idle, .next_sync = idle};
    worker_init(&aof->syncer, closer->loop);
}

/* Each file is replayed from database 0, so it must begin with a SELECT. */
static void begin_file(struct aof *aof)
{
    if (!feed_has_reader(&aof->service->feed))
        commit_open(aof->service, (struct feed_reader){append, failure, aof});
    aof->service->feed.selected = SIZE_MAX;
}

static void use_file(struct aof *aof, int file, size_t size, size_t earlier_size)
{
    disk_close_later(aof->closer, aof->file);
    aof->sync.stale = true;
    aof->state = file >= 0 ? AOF_ON : AOF_OFF;
    aof->file = file;
    aof->size = size;
    aof->earlier_size = earlier_size;
    aof->size_after_rewrite = earlier_size + size;
    aof->unsynced = false;
}

void aof_open(struct aof *aof, int file, size_t size, size_t earlier_size)
{
    begin_file(aof);
    use_file(aof, file, size, earlier_size);
}

void aof_begin_next(struct aof *aof, int file)
{
    begin_file(aof);
    aof->next = (struct aof_next){file};
    if (aof->state == AOF_OFF)
        aof->state = AOF_STARTING;
}

int aof_seal_next(struct aof *aof)
{
    /* Only one sync hears of a failed write, and it may be the one that is under way. */
    worker_drain(&aof->syncer);
    return aof->next.error ? aof->next.error : disk_sync(aof->next.file);
}

void aof_move_to_next(struct aof *aof, size_t base_size, int error)
{
    use_file(aof, aof->next.file, aof->next.size, base_size);
    aof->next = (struct aof_next){-1};
    aof->has_gap = false;
    if (error)
        note_failed_sync(aof, error);
}

void aof_drop_next(struct aof *aof)
{
    if (aof->state == AOF_STARTING) {
        commit_close(aof->service);
        aof->state = AOF_OFF;
    }
    disk_close_later(aof->closer, aof->next.file);
    aof->next = (struct aof_next){-1};
    aof->next_sync.stale = true;
}

void aof_stop(struct aof *aof)
{
    if (aof->state == AOF_OFF)
        return;
    commit_close(aof->service);
    aof_seal(aof);
    end_failing(aof);
    use_file(aof, -1, 0, 0);
}

void aof_close(struct aof *aof)
{
    aof_stop(aof);
    worker_close(&aof->syncer);
}

/* Appends annotations, which a replay skips, and takes them off again. */
static int probe(struct aof *aof)
{
    char text[MAX_PROBE_SIZE];
    size_t size = size_min(MIN_PROBE_SIZE + aof->failed_size / PROBE_LINE_SIZE * PROBE_LINE_SIZE,
                           sizeof text);
    memset(text, '#', size);
    for (size_t end = PROBE_LINE_SIZE; end <= size; end += PROBE_LINE_SIZE) {
        text[end - 2] = '\r';
        text[end - 1] = '\n';
    }
    int error = cut_back(aof);
    if (!error)
        error = disk_write(aof->file, text, size);
    int sealing_error = aof_seal(aof);
    return error ? error : sealing_error;
}

static bool sync_is_due(const struct aof *aof)
{
    const struct service *service = aof->service;
    return aof->unsynced && !aof_is_syncing(aof) && service->settings->appendfsync != SYNC_NO &&
           service->steady_us - aof->sync_began_us >=
               US_PER_SECOND - SERVICE_TICK_MS * US_PER_MS / 2;
}

static void tend_log(struct aof *aof)
{
    if (aof->error && probe(aof) == 0) {
        end_failing(aof);
        log_write(&aof->service->log, LOG_WARNING, "The append-only log can be written again");
    }
    if (!sync_is_due(aof))
        return;
    aof->sync_began_us = aof->service->steady_us;
    aof->syncs++;
    if (!sync_in_background(&aof->sync, aof->file))
        aof_seal(aof);
    aof->unsynced = false;
}

void aof_tick(struct aof *aof)
{
    struct aof_next *next = &aof->next;
    if (aof->state == AOF_ON && !aof->has_gap)
        tend_log(aof);
    /* So that little is left for the sync at the end of the rewrite, which clients wait for. */
    if (next->size > next->synced_size && aof->next_sync.file < 0 &&
        sync_in_background(&aof->next_sync, next->file))
        next->synced_size = next->size;
}
