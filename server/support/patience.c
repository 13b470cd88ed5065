#include "support/patience.h"

#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "support/system.h"
#include "support/units.h"

enum {
    PAUSE_US = 10 * 1000,
    USUAL_SECONDS = 1,
    /* While a server is seen to be exiting. The kernel takes back a few gigabytes a second. */
    MOST_SECONDS = 60,
    /* In /proc/PID/stat: the place of the kernel's flags after the name, and the one for that. */
    FLAGS_FIELD = 7,
    EXITING_FLAG = 4,
};

static bool is_exiting_server(const char *path)
{
    static const char name[] = "(levee-server)";
    char line[512] = "";
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    const char *field = fgets(line, sizeof line, file) ? strstr(line, name) : NULL;
    fclose(file);
    /* A zombie has nothing left to let go of. */
    if (!field || field[sizeof name] == 'Z')
        return false;
    for (int i = 0; i < FLAGS_FIELD && field; i++)
        field = strchr(field + 1, ' ');
    return field && strtoul(field, NULL, 10) & EXITING_FLAG;
}

/* Whichever of its threads ends last frees its memory. */
static bool any_server_is_exiting(void)
{
    glob_t paths = {0};
    bool found = false;
    glob("/proc/[0-9]*/task/[0-9]*/stat", GLOB_NOSORT, NULL, &paths);
    for (size_t i = 0; i < paths.gl_pathc && !found; i++)
        found = is_exiting_server(paths.gl_pathv[i]);
    globfree(&paths);
    return found;
}

bool patience_wait(struct patience *patience)
{
    int64_t now_us = system_steady_us();
    if (patience->began_us == 0)
        patience->began_us = patience->renewed_us = now_us;
    if (now_us - patience->renewed_us >= USUAL_SECONDS * US_PER_SECOND / 2 &&
        now_us - patience->began_us < MOST_SECONDS * US_PER_SECOND && any_server_is_exiting())
        patience->renewed_us = now_us;
    system_pause(PAUSE_US);
    return now_us - patience->renewed_us < USUAL_SECONDS * US_PER_SECOND;
}
