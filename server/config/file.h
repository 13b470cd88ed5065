/* Settings from a file in the style of redis.conf. */
#ifndef CONFIG_FILE_H
#define CONFIG_FILE_H

#include "config/directive.h"

/* Reads from the file system; refuses files over LOADER_MAX_FILE_SIZE. */
loader_read_file loader_read_from_disk;

/* Stops at the first fault. */
bool loader_load_file(struct loader *loader, const char *path);

#endif
