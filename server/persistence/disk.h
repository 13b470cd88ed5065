/* The few ways in which persistence touches files. Paths start from the data folder, which is the
 * working one. Functions that return an int give 0 or an errno value, unless they say otherwise. */
#ifndef PERSISTENCE_DISK_H
#define PERSISTENCE_DISK_H

#include <uv.h>

#include "config/settings.h"

struct path {
    char text[2 * SETTING_TEXT_SIZE + 64];
};

PRINTF_LIKE(1) struct path disk_path(const char *format, ...);

/* A new, empty file that only its owner can read, or -1. Whatever had the name is unlinked, so
 * neither a link nor a process that still has it open can reach the new one. */
int disk_create(const char *path);

int disk_write(int file, const char *data, size_t size);
int disk_write_pieces(int file, const struct resp_writer *text);
int disk_sync(int file);
int disk_sync_folder(const char *folder);

/* Syncs and closes `file`, renames it, and syncs the folder. After an earlier `error`, only closes.
 */
int disk_publish(int file, int error, const char *from, const char *to, const char *folder);

/* Freeing a large file's blocks is slow, and happens when its last descriptor closes. These leave
 * that to another thread. disk_close_later accepts -1. */
void disk_close_later(uv_loop_t *loop, int file);
void disk_remove(uv_loop_t *loop, const char *path);

/* Claims a name in an open folder until that is closed. EBUSY if another process has it. */
int disk_claim(int folder, const char *name);

#endif
