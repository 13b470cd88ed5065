#include "persistence/aof_folder.h"

#include <dirent.h>
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

struct path aof_folder_path(const struct aof_folder *folder, const char *name)
{
    return disk_path("%s/%s", folder->settings->appenddirname, name);
}

struct path aof_folder_manifest_path(const struct aof_folder *folder)
{
    return disk_path("%s/%s.manifest", folder->settings->appenddirname,
                     folder->settings->appendfilename);
}

static struct path draft_path(const struct aof_folder *folder)
{
    return disk_path("%s/temp-%s.manifest", folder->settings->appenddirname,
                     folder->settings->appendfilename);
}

/* Returns how many files it visited. */
static size_t for_each_file(struct aof_folder *folder,
                            void (*visit)(struct aof_folder *, const struct manifest_entry *))
{
    DIR *listed = opendir(folder->settings->appenddirname);
    size_t count = 0;
    for (const struct dirent *file; listed && (file = readdir(listed));) {
        struct manifest_entry entry;
        if (manifest_recognise(folder->settings->appendfilename, file->d_name, &entry)) {
            visit(folder, &entry);
            count++;
        }
    }
    if (listed)
        closedir(listed);
    return count;
}

static void count_in(struct aof_folder *folder, const struct manifest_entry *entry)
{
    int64_t *last = entry->type == MANIFEST_BASE ? &folder->last_base : &folder->last_increment;
    if (entry->sequence > *last)
        *last = entry->sequence;
}

static struct resp_string listing(const struct aof_folder *folder)
{
    return (struct resp_string){folder->manifest.data, folder->manifest.size};
}

bool aof_folder_survey(struct aof_folder *folder)
{
    struct manifest_entry entry;
    for (struct resp_string rest = listing(folder); manifest_next(&rest, &entry);)
        count_in(folder, &entry);
    return for_each_file(folder, count_in) > 0;
}

bool aof_folder_is_unfinished(const struct aof_folder *folder)
{
    return access(draft_path(folder).text, F_OK) == 0;
}

/* Never unlinked, because aof_folder_is_unfinished goes by it. */
static int open_draft(const struct aof_folder *folder)
{
    return open(draft_path(folder).text, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC,
                S_IRUSR | S_IWUSR);
}

int aof_folder_prepare(struct aof_folder *folder)
{
    const char *name = folder->settings->appenddirname;
    if (mkdir(name, S_IRWXU) < 0 && errno != EEXIST)
        return errno;
    aof_folder_survey(folder);
    if (access(aof_folder_manifest_path(folder).text, F_OK) == 0)
        return 0;
    int draft = open_draft(folder);
    if (draft < 0)
        return errno;
    close(draft);
    int error = disk_sync_folder(name);
    return error ? error : disk_sync_folder(".");
}

/* Takes over `text` if it succeeds, and clears it otherwise. */
static int store_manifest(struct aof_folder *folder, struct resp_writer *text)
{
    const char *name = folder->settings->appenddirname;
    /* The names of the files that it lists must be on disk first. */
    int error = disk_sync_folder(name);
    int file = error ? -1 : open_draft(folder);
    if (file >= 0)
        error = disk_publish(file, disk_write_pieces(file, text), draft_path(folder).text,
                             aof_folder_manifest_path(folder).text, name);
    else if (!error)
        error = errno;
    resp_writer_clear(error ? text : &folder->manifest);
    if (!error)
        folder->manifest = *text;
    return error;
}

static void add_last(const struct aof_folder *folder, enum manifest_type type,
                     struct resp_writer *text)
{
    struct manifest_entry entry = manifest_entry_for(
        folder->settings->appendfilename,
        type == MANIFEST_BASE ? folder->last_base : folder->last_increment, type);
    manifest_add(text, &entry);
}

int aof_folder_add_increment(struct aof_folder *folder, bool listed, int *file)
{
    struct manifest_entry entry = manifest_entry_for(folder->settings->appendfilename,
                                                     ++folder->last_increment, MANIFEST_INCREMENT);
    *file = disk_create(aof_folder_path(folder, entry.name).text);
    if (*file < 0)
        return errno;
    if (!listed)
        return 0;
    struct resp_writer text;
    resp_writer_init(&text, folder->manifest.memory);
    for (struct resp_string rest = listing(folder); manifest_next(&rest, &entry);)
        manifest_add(&text, &entry);
    add_last(folder, MANIFEST_INCREMENT, &text);
    int error = store_manifest(folder, &text);
    /* The file stays: a manifest that lists it may have reached the disk all the same. */
    if (error)
        close(*file);
    return error;
}

static void remove_if_unlisted(struct aof_folder *folder, const struct manifest_entry *file)
{
    struct manifest_entry entry;
    for (struct resp_string rest = listing(folder); manifest_next(&rest, &entry);) {
        if (strcmp(entry.name, file->name) == 0)
            return;
    }
    disk_remove(folder->loop, aof_folder_path(folder, file->name).text);
}

int aof_folder_rebase(struct aof_folder *folder, bool with_increment)
{
    struct resp_writer text;
    resp_writer_init(&text, folder->manifest.memory);
    add_last(folder, MANIFEST_BASE, &text);
    if (with_increment)
        add_last(folder, MANIFEST_INCREMENT, &text);
    int error = store_manifest(folder, &text);
    if (!error)
        for_each_file(folder, remove_if_unlisted);
    return error;
}
