/* Keeps two servers off the same files, and finds out early whether those can be written. */
#ifndef PERSISTENCE_CLAIMS_H
#define PERSISTENCE_CLAIMS_H

#include "config/settings.h"

struct claims {
    const struct settings *settings;
    int folder;                /* open once anything is claimed in it, or -1 */
    struct patience *patience; /* at start, with a server that may be on its way out; or NULL */
    uint64_t held[2];          /* offsets, for the snapshot and the log */
    size_t held_count;
};

/* Holds the name in the data folder until claims_release. */
bool claims_take(struct claims *claims, const char *name, struct problem *problem);

/* `folder` is "." or in the data folder. */
bool claims_check_writable(const struct claims *claims, const char *folder,
                           struct problem *problem);

void claims_release(struct claims *claims);

#endif
