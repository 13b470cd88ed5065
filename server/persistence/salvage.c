#include "persistence/salvage.h"

#include <errno.h>
#include <unistd.h>

#include "persistence/mapping.h"

static struct path unused_name(struct path stem)
{
    struct path path = stem;
    for (unsigned number = 2; !disk_is_missing(path.text) && number < UINT16_MAX; number++)
        path = disk_path("%s.%u", stem.text, number);
    return path;
}

static int copy_tail(struct mapping *from, size_t offset, const char *path)
{
    int file = disk_create(path);
    if (file < 0)
        return errno;
    int error = 0;
    for (; offset < from->bytes.size && !error; offset += MAPPING_WINDOW) {
        error = mapping_pause(from, offset)
                    ? disk_write(file, from->bytes.data + offset,
                                 size_min(from->bytes.size - offset, MAPPING_WINDOW))
                    : ECANCELED;
    }
    error = disk_finish(file, error);
    const char *slash = strrchr(path, '/');
    if (!error)
        error = disk_sync_folder(slash ? disk_path("%.*s", (int)(slash - path), path).text : ".");
    if (error)
        unlink(path);
    return error;
}

int salvage_tail(const char *path, size_t offset, struct loading *loading, struct path *copy)
{
    struct mapping file;
    *copy = (struct path){""};
    int error = mapping_open(&file, path);
    file.loading = loading;
    if (!error && mapping_size_without_zeros(&file) > offset) {
        *copy = unused_name(disk_path("%s.cut-%zu", path, offset));
        error = copy_tail(&file, offset, copy->text);
    }
    mapping_close(&file);
    return error;
}

void salvage_retire_single_file(const struct aof_folder *folder, const struct log *log,
                                bool taken_in)
{
    const char *single = folder->settings->appendfilename;
    if (!disk_is_file(single) || strcmp(single, folder->settings->dbfilename) == 0)
        return;
    struct path path = aof_folder_path(folder, single);
    bool moved = taken_in && rename(single, path.text) == 0;
    if (!moved)
        path = unused_name(disk_path("%s.retired", single));
    int error = moved || rename(single, path.text) == 0 ? disk_sync_folder(".") : errno;
    if (error)
        log_write(log, LOG_WARNING,
                  "%s is stale, and cannot be renamed: %s. Remove it, or it would be loaded in "
                  "place of a backup",
                  single, strerror(error));
    else if (moved)
        log_write(log, LOG_NOTICE, "%s was taken in, and stays as %s until the next rewrite",
                  single, path.text);
    else
        log_write(log, LOG_WARNING,
                  "%s is not part of the log in %s, and is renamed to %s. Delete it when it is no "
                  "longer wanted",
                  single, folder->settings->appenddirname, path.text);
}
