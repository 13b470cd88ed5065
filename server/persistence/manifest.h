/* The list of the files that make up the append-only log, as Redis 7 writes it: a line such as
 * "file appendonly.aof.1.base.rdb seq 1 type b" for the base, and one for each increment. */
#ifndef PERSISTENCE_MANIFEST_H
#define PERSISTENCE_MANIFEST_H

#include "support/text.h"

enum {
    MANIFEST_MAX_LINE_SIZE = 1024
};

enum manifest_type {
    MANIFEST_BASE = 'b',
    MANIFEST_INCREMENT = 'i',
    MANIFEST_HISTORY = 'h', /* no longer needed */
};

struct manifest_entry {
    char name[MANIFEST_MAX_LINE_SIZE];
    int64_t sequence;
    enum manifest_type type;
};

/* Checks every line, and that there is a file to load and at most one base, before the rest. */
bool manifest_check(struct resp_string text, struct problem *problem);

/* Takes the next base or increment off the front of a checked manifest. False at its end. */
bool manifest_next(struct resp_string *text, struct manifest_entry *entry);

/* The same with history too, for any text. */
bool manifest_next_of_any_type(struct resp_string *text, struct manifest_entry *entry);

void manifest_add(struct resp_writer *text, const struct manifest_entry *entry);

/* The entry that this server makes for a new file. */
struct manifest_entry manifest_entry_for(const char *stem, int64_t sequence,
                                         enum manifest_type type);

/* Whether `name` is one that it or Redis might have made. If so, fills in `entry`. */
bool manifest_recognise(const char *stem, const char *name, struct manifest_entry *entry);

#endif
