#include "support/log.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "support/sharing.h"
#include "support/system.h"

enum {
    MESSAGE_SIZE = 4096,
    PREFIX_SIZE = 96,
    ESCAPE_SIZE = 4,
};

static int open_log(const struct log *log)
{
    if (log->path[0] == '\0')
        return STDOUT_FILENO;
    const int flags = O_WRONLY | O_APPEND | O_CLOEXEC;
    int file = open(log->path, flags);
    if (file < 0 && errno == ENOENT && (file = open(log->path, flags | O_CREAT, 0640)) >= 0)
        sharing_follow_folder(file, log->path);
    return file;
}

static void close_log(const struct log *log, int file)
{
    if (log->path[0] != '\0' && file >= 0)
        close(file);
}

bool log_check(const struct log *log)
{
    int file = open_log(log);
    close_log(log, file);
    return file >= 0;
}

static void write_line(int file, const char *prefix, const char *message)
{
    char line[PREFIX_SIZE + ESCAPE_SIZE * MESSAGE_SIZE];
    size_t size = (size_t)snprintf(line, PREFIX_SIZE, "%s", prefix);
    for (size_t i = 0; message[i] && i < MESSAGE_SIZE - 1; i++) {
        unsigned char c = (unsigned char)message[i];
        if (c >= ' ' && c <= '~')
            line[size++] = (char)c;
        else
            size += (size_t)snprintf(line + size, ESCAPE_SIZE + 1, "\\x%02x", c);
    }
    line[size++] = '\n';
    /* A log that cannot be written has nowhere to say so. */
    ssize_t written = write(file, line, size);
    (void)written;
}

/* The prefix is Redis's, so that its log parsers work. */
__attribute__((format(printf, 4, 0))) static void emit(const struct log *log, enum log_level level,
                                                       uint64_t held_back, const char *format,
                                                       va_list arguments)
{
    char message[MESSAGE_SIZE];
    vsnprintf(message, sizeof message, format, arguments);
    size_t size = strlen(message);
    if (held_back > 0)
        snprintf(message + size, sizeof message - size, " (%" PRIu64 " more like this not logged)",
                 held_back);

    int64_t now = system_time_us();
    time_t seconds = now / US_PER_SECOND;
    struct tm local;
    char date[32];
    strftime(date, sizeof date, "%d %b %Y %H:%M:%S", localtime_r(&seconds, &local));
    char prefix[PREFIX_SIZE];
    snprintf(prefix, sizeof prefix, "%d:M %s.%03d %c ", (int)getpid(), date,
             (int)(now % US_PER_SECOND / US_PER_MS), ".-*#"[level]);

    int file = open_log(log);
    write_line(file, prefix, message);
    close_log(log, file);
}

void log_write(const struct log *log, enum log_level level, const char *format, ...)
{
    if (level < *log->level)
        return;
    va_list arguments;
    va_start(arguments, format);
    emit(log, level, 0, format, arguments);
    va_end(arguments);
}

void log_throttled(const struct log *log, struct log_throttle *throttle, enum log_level level,
                   const char *format, ...)
{
    if (level < *log->level)
        return;
    int64_t now = system_steady_us();
    if (now < throttle->quiet_until_us) {
        throttle->held_back++;
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    emit(log, level, throttle->held_back, format, arguments);
    va_end(arguments);
    *throttle = (struct log_throttle){.quiet_until_us = now + US_PER_SECOND};
}

void log_to_stderr(const char *message)
{
    write_line(STDERR_FILENO, "levee-server: ", message);
}
