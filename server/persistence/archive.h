/* The folder of the append-only log, and the manifest that says which files in it count.
 *
 * A file is complete and synced before a manifest lists it, and is removed only after a manifest
 * that does not list it is synced. So whichever manifest a crash leaves, its files are there. */
#ifndef PERSISTENCE_ARCHIVE_H
#define PERSISTENCE_ARCHIVE_H

#include "persistence/disk.h"
#include "persistence/manifest.h"

struct archive {
    const struct settings *settings;
    uv_loop_t *loop;
    struct resp_writer manifest; /* as last read or written */
    int64_t last_base;           /* the highest sequence numbers in use */
    int64_t last_increment;
};

struct path archive_path(const struct archive *archive, const char *name);
struct path archive_manifest_path(const struct archive *archive);

/* Raises the sequence numbers past the files that are there. Returns whether there are any. */
bool archive_survey(struct archive *archive);

/* Whether a first manifest was on its way, so that files without one are only leftovers. */
bool archive_is_unfinished(const struct archive *archive);

/* The rest return 0 or an errno value. This one makes the folder if need be. */
int archive_prepare(struct archive *archive);

/* Adds a new, empty increment, to the manifest too if `listed`, and opens it. */
int archive_add_increment(struct archive *archive, bool listed, int *file);

/* Makes the last base, and the last increment if wanted, the whole log; removes the rest. */
int archive_rebase(struct archive *archive, bool with_increment);

#endif
