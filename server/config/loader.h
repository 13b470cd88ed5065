/* Gathers the settings at start: from a file and standard input, then variables, then flags. */
#ifndef CONFIG_LOADER_H
#define CONFIG_LOADER_H

#include "config/file.h"

/* Stops at the first fault. */
bool loader_load(struct loader *loader, char **arguments, char **environment);

#endif
