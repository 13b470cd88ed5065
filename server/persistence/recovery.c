/* Finding the data at start. */
#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "persistence/persistence.h"
#include "persistence/replay.h"

/* Puts the file's name before what is wrong with it. */
static bool blame(const struct persistence *persistence, const char *path, struct problem *problem)
{
    return problem_set(problem,
                       "cannot load %s/%s: %s. The file is untouched; repair it, restore a backup, "
                       "or move it away",
                       persistence->service->settings->dir, path, problem->text);
}

/* A dangling link is not a missing file: it may point into a volume that is not mounted. */
static bool is_missing(const char *path)
{
    struct stat status;
    return lstat(path, &status) < 0 && errno == ENOENT;
}

static bool is_empty(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && status.st_size == 0;
}

static bool map(const char *path, struct mapping *file, struct problem *problem)
{
    int error = mapping_open(file, path);
    return !error || problem_set(problem, "%s", strerror(error));
}

static bool load_snapshot(struct persistence *persistence, struct problem *problem)
{
    const char *path = persistence->service->settings->dbfilename;
    struct rdb_summary *summary = &persistence->loaded;
    struct mapping file;
    if (is_missing(path))
        return true;
    bool loaded =
        map(path, &file, problem) &&
        rdb_read(&persistence->service->keyspace, &file, false, summary, problem) &&
        (summary->size == file.bytes.size ||
         problem_set(problem, "damaged at offset %zu: bytes follow the end", summary->size));
    mapping_close(&file);
    return loaded || blame(persistence, path, problem);
}

static bool load_log_file(struct persistence *persistence, const char *path, bool may_be_torn,
                          size_t *whole, struct problem *problem)
{
    struct service *service = persistence->service;
    struct mapping file;
    bool loaded = map(path, &file, problem) &&
                  replay_file(service, &file, whole, &persistence->loaded, problem);
    mapping_close(&file);
    if (!loaded)
        return blame(persistence, path, problem);
    if (*whole == file.bytes.size)
        return true;
    if (!may_be_torn || !service->settings->aof_load_truncated) {
        problem_set(problem, "it is torn at offset %zu, and %s", *whole,
                    may_be_torn ? "aof-load-truncated is no" : "that is not the end of the log");
        return blame(persistence, path, problem);
    }
    log_write(&service->log, LOG_WARNING,
              "%s ends in an unfinished command or transaction: the last %zu bytes, from offset "
              "%zu, are cut off",
              path, file.bytes.size - *whole, *whole);
    return true;
}

static bool rest_is_empty(const struct aof_folder *folder, struct resp_string rest)
{
    struct manifest_entry entry;
    while (manifest_next(&rest, &entry)) {
        if (!is_empty(aof_folder_path(folder, entry.name).text))
            return false;
    }
    return true;
}

/* Returns the descriptor, or -1. */
static int open_whole_part(const char *path, size_t size)
{
    int file = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
    if (file >= 0 && (ftruncate(file, (off_t)size) < 0 || disk_sync(file) != 0)) {
        int error = errno;
        close(file);
        errno = error;
        return -1;
    }
    return file;
}

static bool cannot_write(const char *path, int error, struct problem *problem)
{
    return problem_set(problem, "cannot write %s: %s; make it writable for this user", path,
                       strerror(error));
}

/* Each increment from the last with contents on is opened in turn, and the last stays open. */
static bool load_listed_files(struct persistence *persistence, struct problem *problem)
{
    struct aof_folder *folder = &persistence->aof_folder;
    struct aof *aof = &persistence->aof;
    struct resp_string rest = {folder->manifest.data, folder->manifest.size};
    for (struct manifest_entry entry; manifest_next(&rest, &entry);) {
        struct path path = aof_folder_path(folder, entry.name);
        bool is_end = entry.type == MANIFEST_INCREMENT && rest_is_empty(folder, rest);
        size_t size = 0;
        if (entry.type == MANIFEST_BASE && strstr(entry.name, ".base.rdb") && is_empty(path.text)) {
            problem_set(problem, "damaged at offset 0: it is empty");
            return blame(persistence, path.text, problem);
        }
        if (!load_log_file(persistence, path.text, is_end, &size, problem))
            return false;
        aof->size_after_rewrite += size;
        if (!is_end)
            continue;
        if (aof->file >= 0)
            close(aof->file);
        aof->file = open_whole_part(path.text, size);
        aof->size = size;
        if (aof->file < 0)
            return cannot_write(path.text, errno, problem);
    }
    return true;
}

static bool load_log(struct persistence *persistence, struct problem *problem)
{
    struct aof_folder *folder = &persistence->aof_folder;
    struct aof *aof = &persistence->aof;
    struct path path = aof_folder_manifest_path(folder);
    struct mapping text;
    bool readable = map(path.text, &text, problem) && manifest_check(text.bytes, problem);
    resp_write_raw(&folder->manifest, text.bytes.data, readable ? text.bytes.size : 0);
    mapping_close(&text);
    if (!readable || (folder->manifest.failed && !problem_set(problem, "out of memory")))
        return blame(persistence, path.text, problem);
    aof_folder_survey(folder);
    if (!load_listed_files(persistence, problem))
        return false;

    int file = aof->file;
    size_t size = aof->size;
    int error = file < 0 ? aof_folder_add_increment(folder, true, &file) : 0;
    if (error)
        return cannot_write(folder->settings->appenddirname, error, problem);
    aof->file = -1;
    aof->size = 0;
    aof->earlier_size = aof->size_after_rewrite - size;
    aof->state = AOF_ON;
    aof_switch(aof, file, size);
    return true;
}

/* From the single file of Redis 6 and earlier, or else from the snapshot. */
static bool start_log(struct persistence *persistence, struct problem *problem)
{
    struct aof_folder *folder = &persistence->aof_folder;
    const char *single = folder->settings->appendfilename;
    if (aof_folder_survey(folder) && !aof_folder_is_unfinished(folder))
        return problem_set(problem,
                           "%s/%s is missing, though the log's files are there; restore it, or "
                           "move the folder away",
                           folder->settings->dir, aof_folder_manifest_path(folder).text);
    size_t size;
    return (is_missing(single) ? load_snapshot(persistence, problem)
                               : load_log_file(persistence, single, true, &size, problem)) &&
           rewrite_now(persistence, problem);
}

static void forget_replayed_commands(struct service *service)
{
    service_reset_statistics(service);
    slowlog_trim(&service->slowlog, service->memory, 0);
}

bool persistence_load(struct persistence *persistence, struct problem *problem)
{
    struct service *service = persistence->service;
    const struct settings *settings = service->settings;
    struct keyspace *keyspace = &service->keyspace;
    if (!persistence_claim(persistence, settings, problem))
        return false;
    int64_t started_us = service->steady_us;
    bool has_log = !is_missing(aof_folder_manifest_path(&persistence->aof_folder).text);
    bool loaded;
    keyspace->loading = true;
    if (settings->appendonly)
        loaded = has_log ? load_log(persistence, problem) : start_log(persistence, problem);
    else
        loaded = load_snapshot(persistence, problem);
    keyspace->loading = false;
    if (!loaded)
        return false;

    if (has_log && !settings->appendonly)
        log_write(&service->log, LOG_WARNING,
                  "The log in %s/%s is not read, because appendonly is no", settings->dir,
                  settings->appenddirname);
    forget_replayed_commands(service);
    persistence->saved_changes = keyspace->changes;
    persistence->saved_emptyings = keyspace->emptyings;
    persistence->snapshot_may_hold_keys = !is_missing(settings->dbfilename);
    size_t keys = 0;
    for (size_t i = 0; i < keyspace->database_count; i++)
        keys += store_count(keyspace->databases[i].store);
    service_read_clock(service);
    if (keys > 0)
        log_write(&service->log, LOG_NOTICE, "Loaded %zu keys in %.3f seconds", keys,
                  (double)(service->steady_us - started_us) / US_PER_SECOND);
    return true;
}
