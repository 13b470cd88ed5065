/* The folder of the append-only log, and the manifest that says which files in it count.
 *
 * A file is complete and synced before a manifest lists it, and is removed only after a manifest
 * that does not list it is synced. So whichever manifest a crash leaves, its files are there. */
#ifndef PERSISTENCE_AOF_FOLDER_H
#define PERSISTENCE_AOF_FOLDER_H

#include "persistence/disk.h"
#include "persistence/manifest.h"

struct aof_folder {
    const struct settings *settings;
    struct worker *closer;
    struct resp_writer manifest; /* as last read or written */
    int64_t last_base;           /* the highest sequence numbers in use */
    int64_t last_increment;
    bool is_new; /* the rewrite under way has made it */
};

/* The manifest's text, for manifest_next. */
static inline struct resp_string aof_folder_listing(const struct aof_folder *folder)
{
    return (struct resp_string){folder->manifest.data, folder->manifest.size};
}

struct path aof_folder_path(const struct aof_folder *folder, const char *name);
struct path aof_folder_manifest_path(const struct aof_folder *folder);

/* Where a rewrite makes its base or its increment. */
struct path aof_folder_draft_path(const struct aof_folder *folder, enum manifest_type type);

/* Raises the sequence numbers past the files that are there. Returns whether there are any. */
bool aof_folder_survey(struct aof_folder *folder);

/* Whether a first manifest was on its way, so that files without one are only leftovers. */
bool aof_folder_is_unfinished(const struct aof_folder *folder);

/* Removes the drafts, and the folder if it was made for them. */
void aof_folder_discard_drafts(const struct aof_folder *folder);

/* The rest return 0 or an errno value. This one makes the folder if need be. */
int aof_folder_prepare(struct aof_folder *folder);

/* Adds a new, empty increment to the log, and opens it. */
int aof_folder_add_increment(struct aof_folder *folder, int *file);

/* Makes the draft base, and the draft increment if wanted, the whole log, and removes the other
 * files. `*replaced` says whether the manifest was replaced. If that is so and it fails, a crash
 * may leave either manifest, and the files of both are kept. */
int aof_folder_install(struct aof_folder *folder, bool with_increment, bool *replaced);

#endif
