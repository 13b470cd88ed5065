#include "persistence/aof_folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "persistence/mapping.h"

struct path aof_folder_path(const struct aof_folder *folder, const char *name)
{
    return disk_path("%s/%s", folder->settings->appenddirname, name);
}

struct path aof_folder_manifest_path(const struct aof_folder *folder)
{
    return disk_path("%s/%s.manifest", folder->settings->appenddirname,
                     folder->settings->appendfilename);
}

static struct path temporary_path(const struct aof_folder *folder, const char *suffix)
{
    return disk_path("%s/temp-%s.%s", folder->settings->appenddirname,
                     folder->settings->appendfilename, suffix);
}

struct path aof_folder_draft_path(const struct aof_folder *folder, enum manifest_type type)
{
    return temporary_path(folder, type == MANIFEST_BASE ? "base" : "incr");
}

static struct path manifest_draft_path(const struct aof_folder *folder)
{
    return temporary_path(folder, "manifest");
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

bool aof_folder_survey(struct aof_folder *folder)
{
    struct manifest_entry entry;
    for (struct resp_string rest = aof_folder_listing(folder); manifest_next(&rest, &entry);)
        count_in(folder, &entry);
    return for_each_file(folder, count_in) > 0;
}

bool aof_folder_is_unfinished(const struct aof_folder *folder)
{
    return access(manifest_draft_path(folder).text, F_OK) == 0;
}

void aof_folder_discard_drafts(const struct aof_folder *folder)
{
    disk_remove(folder->closer, aof_folder_draft_path(folder, MANIFEST_BASE).text);
    disk_remove(folder->closer, aof_folder_draft_path(folder, MANIFEST_INCREMENT).text);
    if (folder->is_new)
        rmdir(folder->settings->appenddirname);
}

int aof_folder_prepare(struct aof_folder *folder)
{
    int error = disk_create_folder(folder->settings->appenddirname);
    folder->is_new = error == 0;
    return error == EEXIST ? 0 : error;
}

/* Truncated rather than unlinked, because aof_folder_is_unfinished goes by it. */
static int open_manifest_draft(const struct aof_folder *folder)
{
    return disk_open_for_writing(manifest_draft_path(folder).text, O_TRUNC);
}

static int announce_first_manifest(const struct aof_folder *folder)
{
    int draft = open_manifest_draft(folder);
    if (draft < 0)
        return errno;
    close(draft);
    int error = disk_sync_folder(folder->settings->appenddirname);
    return error ? error : disk_sync_folder(".");
}

/* If it is `*replaced`, `text` and the folder's manifest change places. */
static int store_manifest(struct aof_folder *folder, struct resp_writer *text, bool *replaced)
{
    const char *name = folder->settings->appenddirname;
    /* The names of the files that it lists must be on disk first. */
    int error = disk_sync_folder(name);
    if (error)
        return error;
    int file = open_manifest_draft(folder);
    error = file < 0 ? errno : disk_finish(file, disk_write_pieces(file, text));
    if (error)
        return error;
    if (rename(manifest_draft_path(folder).text, aof_folder_manifest_path(folder).text) < 0)
        return errno;
    struct resp_writer old = folder->manifest;
    folder->manifest = *text;
    *text = old;
    *replaced = true;
    return disk_sync_folder(name);
}

static struct manifest_entry next_entry(const struct aof_folder *folder, enum manifest_type type)
{
    int64_t last = type == MANIFEST_BASE ? folder->last_base : folder->last_increment;
    return manifest_entry_for(folder->settings->appendfilename, last + 1, type);
}

int aof_folder_add_increment(struct aof_folder *folder, int *file)
{
    struct manifest_entry added = next_entry(folder, MANIFEST_INCREMENT);
    *file = disk_create(aof_folder_path(folder, added.name).text);
    if (*file < 0)
        return errno;
    struct resp_writer text;
    struct manifest_entry entry;
    bool replaced = false;
    resp_writer_init(&text, folder->manifest.memory);
    for (struct resp_string rest = aof_folder_listing(folder); manifest_next(&rest, &entry);)
        manifest_add(&text, &entry);
    manifest_add(&text, &added);
    int error = store_manifest(folder, &text, &replaced);
    resp_writer_clear(&text);
    if (error)
        close(*file);
    if (!replaced)
        unlink(aof_folder_path(folder, added.name).text);
    return error;
}

static void remove_if_unlisted(struct aof_folder *folder, const struct manifest_entry *file)
{
    struct manifest_entry entry;
    struct path path = aof_folder_path(folder, file->name);
    for (struct resp_string rest = aof_folder_listing(folder); manifest_next(&rest, &entry);) {
        if (strcmp(entry.name, file->name) == 0)
            return;
    }
    if (strcmp(path.text, aof_folder_manifest_path(folder).text) != 0)
        disk_remove(folder->closer, path.text);
}

/* Those that the last manifest had, whatever their names, and any that a crash has left. */
static void remove_old_files(struct aof_folder *folder, struct resp_string last_manifest)
{
    struct manifest_entry entry;
    while (manifest_next_of_any_type(&last_manifest, &entry))
        remove_if_unlisted(folder, &entry);
    for_each_file(folder, remove_if_unlisted);
}

static int store_drafts(struct aof_folder *folder, const struct manifest_entry *entries,
                        size_t count, bool *replaced)
{
    struct mapping last;
    struct resp_writer text;
    /* From the disk, since it was not loaded if the log was off. */
    int error = mapping_open(&last, aof_folder_manifest_path(folder).text) == ENOENT
                    ? announce_first_manifest(folder)
                    : 0;
    resp_writer_init(&text, folder->manifest.memory);
    for (size_t i = 0; i < count && !error; i++) {
        if (rename(aof_folder_draft_path(folder, entries[i].type).text,
                   aof_folder_path(folder, entries[i].name).text) < 0)
            error = errno;
        manifest_add(&text, &entries[i]);
    }
    if (!error)
        error = store_manifest(folder, &text, replaced);
    if (!error)
        remove_old_files(folder, last.bytes);
    resp_writer_clear(&text);
    mapping_close(&last);
    return error;
}

int aof_folder_install(struct aof_folder *folder, bool with_increment, bool *replaced)
{
    bool has_leftovers = aof_folder_survey(folder) && aof_folder_is_unfinished(folder);
    const struct manifest_entry entries[] = {next_entry(folder, MANIFEST_BASE),
                                             next_entry(folder, MANIFEST_INCREMENT)};
    size_t count = with_increment ? 2 : 1;
    *replaced = false;
    int error = store_drafts(folder, entries, count, replaced);
    for (size_t i = 0; i < count && !*replaced; i++)
        disk_remove(folder->closer, aof_folder_path(folder, entries[i].name).text);
    if (!*replaced && !has_leftovers)
        unlink(manifest_draft_path(folder).text);
    return error;
}
