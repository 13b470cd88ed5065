/* A file that is read through memory. Pages that the reader has passed are given up, so loading a
 * file takes little more resident memory than the data in it. */
#ifndef PERSISTENCE_MAPPING_H
#define PERSISTENCE_MAPPING_H

#include "support/text.h"
#include "support/units.h"

#define MAPPING_WINDOW (512 * KIB)

/* With only `bytes` set, it stands for memory that is no file's. */
struct mapping {
    struct resp_string bytes;
    bool of_file;
    size_t position;
    struct loading *loading; /* that hears of the reader's progress, or NULL */
};

/* Returns 0 or an errno value. mapping_close is safe either way, and keeps the size. */
int mapping_open(struct mapping *mapping, const char *path);
void mapping_close(const struct mapping *mapping);

/* The reader is now at `offset`, which may be before where it was. Every byte stays readable. */
void mapping_move(struct mapping *mapping, size_t offset);

/* The same, at a point where clients may be served. Reads the clock. False if the reader is to give
 * up, because the server is stopping. */
bool mapping_pause(struct mapping *mapping, size_t offset);

/* A power cut can leave a file longer than what reached it. Clients may be served meanwhile, and
 * the result is too large if the server is to stop. */
size_t mapping_size_without_zeros(struct mapping *mapping);

#endif
