/* Settings from a file in the style of redis.conf. */
#ifndef CONFIG_FILE_H
#define CONFIG_FILE_H

#include "config/directive.h"

/* Sets the settings to their defaults, and readies a loader that reads from the file system. */
void loader_init(struct loader *loader, struct settings *settings);

/* These stop at the first fault. */
bool loader_load_file(struct loader *loader, const char *path);
bool loader_load_input(struct loader *loader);

/* The path may have wildcards, and then may match nothing. A relative one is tried from `dir`, as
 * in Redis, and from where the server started. Without wildcards that comes first, as in 0.1.0. */
bool loader_include(struct loader *loader, const struct directive *directive);

/* Takes the name off the front of a line, into `name`. It is empty for a comment or a blank line.
 */
bool loader_take_name(struct resp_string *line, char room[LOADER_MAX_LINE_SIZE],
                      struct resp_string *name, struct problem *problem);

#endif
