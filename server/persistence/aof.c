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

static bool append(void *context, const struct resp_writer *text)
{
    struct aof *aof = context;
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
    if (error && (aof->unsynced || aof->syncing))
        note_failed_sync(aof, error);
    aof->unsynced = false;
    return error;
}

void aof_switch(struct aof *aof, int file, size_t size)
{
    if (!feed_is_open(&aof->service->feed))
        commit_open(aof->service, (struct feed_reader){append, failure, aof});
    aof->service->feed.selected = SIZE_MAX;
    disk_close_later(aof->loop, aof->file);
    aof->earlier_size += aof->size;
    aof->file = file;
    aof->size = size;
    aof->unsynced = false;
}

void aof_stop(struct aof *aof)
{
    if (aof->state == AOF_OFF)
        return;
    commit_close(aof->service);
    aof_seal(aof);
    end_failing(aof);
    disk_close_later(aof->loop, aof->file);
    aof->file = -1;
    aof->size = aof->earlier_size = 0;
    aof->state = AOF_OFF;
}

static void on_synced(uv_fs_t *request)
{
    struct aof *aof = CONTAINER_OF(request, struct aof, sync_request);
    aof->syncing = false;
    disk_close_later(aof->loop, request->file);
    if (request->result < 0 && aof->state != AOF_OFF)
        note_failed_sync(aof, (int)-request->result);
    uv_fs_req_cleanup(request);
}

/* On a descriptor of its own, so that the log can move to another file meanwhile. */
static void sync_in_background(struct aof *aof)
{
    int file = fcntl(aof->file, F_DUPFD_CLOEXEC, 0);
    aof->sync_began_us = aof->service->steady_us;
    aof->syncs++;
    if (file < 0) {
        aof_seal(aof);
        return;
    }
    aof->unsynced = false;
    aof->syncing = true;
    uv_fs_fdatasync(aof->loop, &aof->sync_request, file, on_synced);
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

void aof_tick(struct aof *aof)
{
    const struct service *service = aof->service;
    if (aof->state == AOF_OFF || aof->has_gap)
        return;
    if (aof->error && probe(aof) == 0) {
        end_failing(aof);
        log_write(&service->log, LOG_WARNING, "The append-only log can be written again");
    }
    if (aof->unsynced && !aof->syncing && service->settings->appendfsync != SYNC_NO &&
        service->steady_us - aof->sync_began_us >= US_PER_SECOND - SERVICE_TICK_MS * US_PER_MS / 2)
        sync_in_background(aof);
}
