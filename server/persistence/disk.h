/* The few ways in which persistence touches files. Paths start from the data folder, which is the
 * working one. Functions that return an int give 0 or an errno value, unless they say otherwise. */
#ifndef PERSISTENCE_DISK_H
#define PERSISTENCE_DISK_H

#include "config/settings.h"
#include "persistence/worker.h"

struct path {
    char text[2 * SETTING_TEXT_SIZE + 64];
};

PRINTF_LIKE(1) struct path disk_path(const char *format, ...);

/* Returns a descriptor, or -1. A file is made if need be, with the rights of support/sharing.h. */
int disk_open_for_writing(const char *path, int flags);

/* The same, for a new, empty file. Whatever had the name is unlinked, so neither a link nor a
 * process that still has it open can reach the new one. */
int disk_create(const char *path);
int disk_create_folder(const char *path);

int disk_write(int file, const char *data, size_t size);
int disk_write_pieces(int file, const struct resp_writer *text);
int disk_sync(int file);
int disk_sync_folder(const char *folder);

/* Syncs and closes `file`. After an earlier `error`, only closes it. */
int disk_finish(int file, int error);

/* A dangling link is not missing: it may point into a volume that is not mounted. */
bool disk_is_missing(const char *path);
bool disk_is_file(const char *path);

/* 0 if it is not known. */
size_t disk_size(const char *path);

/* Freeing a large file's blocks is slow, and happens when its last name and descriptor are gone.
 * These leave that to the worker, if it has a thread. disk_hold returns a descriptor or -1, and
 * disk_close_later accepts either. */
int disk_hold(const char *path);
void disk_close_later(struct worker *worker, int file);
void disk_remove(struct worker *worker, const char *path);

#endif
