#include "persistence/archive.h"

#include <dirent.h>
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

struct path archive_path(const struct archive *archive, const char *name)
{
    return disk_path("%s/%s", archive->settings->appenddirname, name);
}

struct path archive_manifest_path(const struct archive *archive)
{
    return disk_path("%s/%s.manifest", archive->settings->appenddirname,
                     archive->settings->appendfilename);
}

static struct path draft_path(const struct archive *archive)
{
    return disk_path("%s/temp-%s.manifest", archive->settings->appenddirname,
                     archive->settings->appendfilename);
}

/* Returns how many files it visited. */
static size_t for_each_file(struct archive *archive,
                            void (*visit)(struct archive *, const struct manifest_entry *))
{
    DIR *folder = opendir(archive->settings->appenddirname);
    size_t count = 0;
    for (const struct dirent *file; folder && (file = readdir(folder));) {
        struct manifest_entry entry;
        if (manifest_recognise(archive->settings->appendfilename, file->d_name, &entry)) {
            visit(archive, &entry);
            count++;
        }
    }
    if (folder)
        closedir(folder);
    return count;
}

static void count_in(struct archive *archive, const struct manifest_entry *entry)
{
    int64_t *last = entry->type == MANIFEST_BASE ? &archive->last_base : &archive->last_increment;
    if (entry->sequence > *last)
        *last = entry->sequence;
}

static struct resp_string listing(const struct archive *archive)
{
    return (struct resp_string){archive->manifest.data, archive->manifest.size};
}

bool archive_survey(struct archive *archive)
{
    struct manifest_entry entry;
    for (struct resp_string rest = listing(archive); manifest_next(&rest, &entry);)
        count_in(archive, &entry);
    return for_each_file(archive, count_in) > 0;
}

bool archive_is_unfinished(const struct archive *archive)
{
    return access(draft_path(archive).text, F_OK) == 0;
}

/* Never unlinked, because archive_is_unfinished goes by it. */
static int open_draft(const struct archive *archive)
{
    return open(draft_path(archive).text, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC,
                S_IRUSR | S_IWUSR);
}

int archive_prepare(struct archive *archive)
{
    const char *folder = archive->settings->appenddirname;
    if (mkdir(folder, S_IRWXU) < 0 && errno != EEXIST)
        return errno;
    archive_survey(archive);
    if (access(archive_manifest_path(archive).text, F_OK) == 0)
        return 0;
    int draft = open_draft(archive);
    if (draft < 0)
        return errno;
    close(draft);
    int error = disk_sync_folder(folder);
    return error ? error : disk_sync_folder(".");
}

/* Takes over `text` if it succeeds, and clears it otherwise. */
static int store_manifest(struct archive *archive, struct resp_writer *text)
{
    const char *folder = archive->settings->appenddirname;
    /* The names of the files that it lists must be on disk first. */
    int error = disk_sync_folder(folder);
    int file = error ? -1 : open_draft(archive);
    if (file >= 0)
        error = disk_publish(file, disk_write_pieces(file, text), draft_path(archive).text,
                             archive_manifest_path(archive).text, folder);
    else if (!error)
        error = errno;
    resp_writer_clear(error ? text : &archive->manifest);
    if (!error)
        archive->manifest = *text;
    return error;
}

static void add_last(const struct archive *archive, enum manifest_type type,
                     struct resp_writer *text)
{
    struct manifest_entry entry = manifest_entry_for(
        archive->settings->appendfilename,
        type == MANIFEST_BASE ? archive->last_base : archive->last_increment, type);
    manifest_add(text, &entry);
}

int archive_add_increment(struct archive *archive, bool listed, int *file)
{
    struct manifest_entry entry = manifest_entry_for(archive->settings->appendfilename,
                                                     ++archive->last_increment, MANIFEST_INCREMENT);
    *file = disk_create(archive_path(archive, entry.name).text);
    if (*file < 0)
        return errno;
    if (!listed)
        return 0;
    struct resp_writer text;
    resp_writer_init(&text, archive->manifest.memory);
    for (struct resp_string rest = listing(archive); manifest_next(&rest, &entry);)
        manifest_add(&text, &entry);
    add_last(archive, MANIFEST_INCREMENT, &text);
    int error = store_manifest(archive, &text);
    /* The file stays: a manifest that lists it may have reached the disk all the same. */
    if (error)
        close(*file);
    return error;
}

static void remove_if_unlisted(struct archive *archive, const struct manifest_entry *file)
{
    struct manifest_entry entry;
    for (struct resp_string rest = listing(archive); manifest_next(&rest, &entry);) {
        if (strcmp(entry.name, file->name) == 0)
            return;
    }
    disk_remove(archive->loop, archive_path(archive, file->name).text);
}

int archive_rebase(struct archive *archive, bool with_increment)
{
    struct resp_writer text;
    resp_writer_init(&text, archive->manifest.memory);
    add_last(archive, MANIFEST_BASE, &text);
    if (with_increment)
        add_last(archive, MANIFEST_INCREMENT, &text);
    int error = store_manifest(archive, &text);
    if (!error)
        for_each_file(archive, remove_if_unlisted);
    return error;
}
