/* CONFIG REWRITE: makes the settings file say what the server's settings are now. Lines that say so
 * already stay as they are, and so do comments and the settings that Levee ignores. Included files
 * are not changed, but overridden. */
#ifndef CONFIG_REWRITE_H
#define CONFIG_REWRITE_H

#include "config/settings.h"

/* The file is replaced in one step, and only by one that has been loaded and found to give these
 * settings. Waits for the disk. */
bool rewrite_config(const struct settings *settings, struct problem *problem);

#endif
