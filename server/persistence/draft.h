/* The sink that is a file. It is written under a name of its own, and takes its final name only
 * once it is whole and synced. Removing it from another thread makes it fail. */
#ifndef PERSISTENCE_DRAFT_H
#define PERSISTENCE_DRAFT_H

#include "persistence/disk.h"
#include "persistence/sink.h"

struct draft {
    struct sink sink;
    struct path path;
    struct path final; /* in the data folder; or empty, to leave it where it is */
    int file;
    size_t size;
};

/* Touches no file. */
void draft_init(struct draft *draft, struct path path, struct path final);

#endif
