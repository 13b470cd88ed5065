#include "persistence/recovery.h"

#include <ctype.h>
#include <errno.h>
#include <unistd.h>

#include "persistence/replay.h"
#include "persistence/salvage.h"

enum {
    /* Ends a snapshot that a primary has streamed, and so one from `redis-cli --rdb -`. */
    STREAM_MARKER_SIZE = 40
};

/* Puts the file's name before what is wrong with it. */
static bool blame(const struct persistence *persistence, const char *path, struct problem *problem)
{
    return problem_set(problem, "cannot load %s/%s, which is untouched: %s",
                       persistence->service->settings->dir, path, problem->text);
}

static bool is_empty(const char *path)
{
    return disk_is_file(path) && disk_size(path) == 0;
}

static bool map(const char *path, struct mapping *file, struct problem *problem)
{
    int error = mapping_open(file, path);
    return !error || problem_set(problem, "%s%s", strerror(error),
                                 error == ENOMEM ? "; " RDB_GIVE_MEMORY : RDB_MEND);
}

static bool check_end(struct resp_string file, size_t end, struct problem *problem)
{
    size_t digits = 0;
    while (end + digits < file.size && digits < STREAM_MARKER_SIZE &&
           isxdigit((unsigned char)file.data[end + digits]))
        digits++;
    return end == file.size || (digits == STREAM_MARKER_SIZE && end + digits == file.size) ||
           problem_set(problem, RDB_DAMAGED "bytes follow the end" RDB_MEND, end);
}

static bool load_snapshot(struct persistence *persistence, struct problem *problem)
{
    const char *path = persistence->service->settings->dbfilename;
    struct rdb_summary *summary = &persistence->loaded;
    struct mapping file;
    if (disk_is_missing(path))
        return true;
    bool loaded = map(path, &file, problem);
    file.loading = &persistence->loading;
    file.loading->total_bytes = file.bytes.size;
    loaded = loaded && rdb_read(&persistence->service->keyspace, &file, false, summary, problem) &&
             check_end(file.bytes, summary->size, problem);
    mapping_close(&file);
    return loaded || blame(persistence, path, problem);
}

static bool cannot_write(const char *path, int error, struct problem *problem)
{
    return problem_set(problem, "cannot write %s: %s; make it writable for this user", path,
                       strerror(error));
}

/* Damage can look like a torn end, so the bytes are kept. */
static bool set_tail_aside(struct persistence *persistence, const char *path, size_t whole,
                           struct problem *problem)
{
    const struct service *service = persistence->service;
    size_t size = disk_size(path);
    struct path copy;
    if (whole >= size)
        return true;
    int error = salvage_tail(path, whole, &persistence->loading, &copy);
    if (error)
        return problem_set(problem,
                           "%s is torn at offset %zu, and the rest cannot be kept in %s: %s; make "
                           "room for %zu bytes there",
                           path, whole, copy.text, strerror(error), size - whole);
    log_write(&service->log, LOG_WARNING,
              "%s ends in an unfinished command or transaction: the last %zu bytes, from offset "
              "%zu, are cut off%s%s",
              path, size - whole, whole, copy.text[0] ? ", and kept in " : "", copy.text);
    return true;
}

static bool load_log_file(struct persistence *persistence, const char *path, bool may_be_torn,
                          size_t *whole, struct problem *problem)
{
    struct service *service = persistence->service;
    struct mapping file;
    bool loaded = map(path, &file, problem);
    file.loading = &persistence->loading;
    loaded = loaded && replay_file(service, &file, whole, &persistence->loaded, problem);
    mapping_close(&file);
    persistence->loading.earlier_bytes += file.bytes.size;
    if (!loaded)
        return blame(persistence, path, problem);
    if (*whole == file.bytes.size || (may_be_torn && service->settings->aof_load_truncated))
        return true;
    problem_set(problem, "it is torn at offset %zu, and %s" RDB_MEND, *whole,
                may_be_torn ? "aof-load-truncated is no" : "that is not the end of the log");
    return blame(persistence, path, problem);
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

/* The increment that the log goes on in. */
struct open_end {
    int file; /* or -1 */
    size_t size;
    size_t total_size; /* with the files before it */
};

/* Each increment from the last with contents on is opened in turn, and the last stays open. */
static bool load_listed_files(struct persistence *persistence, struct open_end *end,
                              struct problem *problem)
{
    struct aof_folder *folder = &persistence->aof_folder;
    struct resp_string listing = aof_folder_listing(folder);
    struct manifest_entry entry;
    for (struct resp_string rest = listing; manifest_next(&rest, &entry);)
        persistence->loading.total_bytes += disk_size(aof_folder_path(folder, entry.name).text);
    for (struct resp_string rest = listing; manifest_next(&rest, &entry);) {
        struct path path = aof_folder_path(folder, entry.name);
        bool is_end = entry.type == MANIFEST_INCREMENT && rest_is_empty(folder, rest);
        size_t size = 0;
        if (entry.type == MANIFEST_BASE && strstr(entry.name, ".base.rdb") && is_empty(path.text)) {
            problem_set(problem, RDB_DAMAGED "it is empty" RDB_MEND, size);
            return blame(persistence, path.text, problem);
        }
        if (!load_log_file(persistence, path.text, is_end, &size, problem) ||
            !set_tail_aside(persistence, path.text, size, problem))
            return false;
        end->total_size += size;
        if (!is_end)
            continue;
        if (end->file >= 0)
            close(end->file);
        end->file = open_whole_part(path.text, size);
        end->size = size;
        if (end->file < 0)
            return cannot_write(path.text, errno, problem);
    }
    return true;
}

static bool load_manifest(struct persistence *persistence, struct problem *problem)
{
    struct aof_folder *folder = &persistence->aof_folder;
    struct path path = aof_folder_manifest_path(folder);
    struct mapping text;
    bool readable =
        map(path.text, &text, problem) &&
        (manifest_check(text.bytes, problem) || problem_set(problem, "%s" RDB_MEND, problem->text));
    resp_write_raw(&folder->manifest, text.bytes.data, readable ? text.bytes.size : 0);
    mapping_close(&text);
    return (readable && (!folder->manifest.failed || problem_set(problem, "out of memory"))) ||
           blame(persistence, path.text, problem);
}

/* Redis writes a manifest that lists the single file of Redis 6, and only then moves that. */
static void finish_upgrade(const struct aof_folder *folder)
{
    const char *single = folder->settings->appendfilename;
    struct path moved = aof_folder_path(folder, single);
    struct resp_string listing = aof_folder_listing(folder);
    struct manifest_entry first;
    if (manifest_next(&listing, &first) && strcmp(first.name, single) == 0 &&
        disk_is_missing(moved.text) && rename(single, moved.text) == 0)
        disk_sync_folder(".");
}

static bool load_log(struct persistence *persistence, struct problem *problem)
{
    struct aof_folder *folder = &persistence->aof_folder;
    struct open_end end = {-1};
    if (!load_manifest(persistence, problem))
        return false;
    finish_upgrade(folder);
    if (!load_listed_files(persistence, &end, problem)) {
        disk_close_later(folder->closer, end.file);
        return false;
    }
    aof_folder_survey(folder);
    int error = end.file < 0 ? aof_folder_add_increment(folder, &end.file) : 0;
    if (error)
        return cannot_write(folder->settings->appenddirname, error, problem);
    aof_open(&persistence->aof, end.file, end.size, end.total_size - end.size);
    aof_folder_discard_drafts(folder);
    salvage_retire_single_file(folder, &persistence->service->log, false);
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
    size_t size = 0;
    persistence->loading.total_bytes = disk_size(single);
    if (!(disk_is_missing(single) ? load_snapshot(persistence, problem)
                                  : load_log_file(persistence, single, true, &size, problem)) ||
        !job_run_now(&persistence->jobs, &persistence->rewrite.job, problem))
        return false;
    /* Without a copy of its torn end, the whole file is kept. */
    salvage_retire_single_file(folder, &persistence->service->log,
                               set_tail_aside(persistence, single, size, problem));
    return true;
}

static void report(const struct persistence *persistence, bool has_log)
{
    struct service *service = persistence->service;
    const struct settings *settings = service->settings;
    const struct keyspace *keyspace = &service->keyspace;
    if (!settings->appendonly && (has_log || disk_is_file(settings->appendfilename)))
        log_write(&service->log, LOG_WARNING,
                  "The log in %s/%s is not read, because appendonly is no", settings->dir,
                  has_log ? settings->appenddirname : settings->appendfilename);
    size_t keys = 0;
    for (size_t i = 0; i < keyspace->database_count; i++)
        keys += store_count(keyspace->databases[i].store);
    service_read_clock(service);
    if (keys > 0)
        log_write(&service->log, LOG_NOTICE, "Loaded %zu keys in %.3f seconds", keys,
                  (double)(service->steady_us - persistence->loading.began_us) / US_PER_SECOND);
}

bool recovery_load(struct persistence *persistence, struct problem *problem)
{
    struct service *service = persistence->service;
    bool has_log = !disk_is_missing(aof_folder_manifest_path(&persistence->aof_folder).text);
    bool loaded;
    service->keyspace.loading = true;
    service_apply_settings(service);
    if (service->settings->appendonly)
        loaded = has_log ? load_log(persistence, problem) : start_log(persistence, problem);
    else
        loaded = load_snapshot(persistence, problem);
    service->keyspace.loading = false;
    if (!loaded)
        return false;
    /* They have the commands that were replayed. */
    service_reset_statistics(service);
    slowlog_trim(&service->slowlog, service->memory, 0);
    dump_note_loaded(&persistence->dump);
    report(persistence, has_log);
    return true;
}
