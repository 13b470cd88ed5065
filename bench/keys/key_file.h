/* Keys as text: one on each line. \xHH stands for any byte and \\ for a backslash; any other
 * backslash stands for itself. Spaces and tabs at a line's end are dropped, and blank lines are
 * skipped. */
#ifndef BENCH_KEYS_KEY_FILE_H
#define BENCH_KEYS_KEY_FILE_H

#include <stdio.h>

#include "keys/key_set.h"

/* The path in a set's name of the form "file:PATH", or NULL. */
const char *key_file_path(const char *name);

/* Reads the first `count` keys, or all if that is 0. Complains if it returns false. */
bool key_file_read(const char *path, size_t count, struct key_set *keys);

void key_file_write(const struct key_set *keys, FILE *out);

#endif
