/* The server's log. A message is always one line of plain text: control characters, and bytes
 * outside ASCII, are written as \xHH. */
#ifndef SUPPORT_LOG_H
#define SUPPORT_LOG_H

#include <stdbool.h>

#include "support/units.h"

enum log_level {
    LOG_DEBUG,
    LOG_VERBOSE,
    LOG_NOTICE,
    LOG_WARNING,
    LOG_NOTHING, /* only as the least that is written */
};

struct log {
    const int64_t *level; /* the least that is written */
    const char *path;     /* "" for standard output; opened for each line, so it can be rotated */
};

/* Whether the log can be written. If not, errno says why. */
bool log_check(const struct log *log);

PRINTF_LIKE(3) void log_write(const struct log *log, enum log_level level, const char *format, ...);

/* Holds one kind of message, which clients can cause at will, to a line a second. Starts zeroed. */
struct log_throttle {
    int64_t quiet_until_us;
    uint64_t held_back;
};

PRINTF_LIKE(4)
void log_throttled(const struct log *log, struct log_throttle *throttle, enum log_level level,
                   const char *format, ...);

/* Writes one line to standard error, for a failure at start-up. */
void log_to_stderr(const char *message);

#endif
