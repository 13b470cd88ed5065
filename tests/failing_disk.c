/* Preloaded into a server, makes its disk fail or crawl on demand.
 *
 * The file that FAILING_DISK names holds "CALLS SKIP COUNT": which calls fail (letters from w for
 * write, s for sync, r for rename, t for truncate and p for making a thread), after how many have
 * succeeded, and how many times. It is rewritten as they happen. With the letter h, a snapshot's
 * writes hang instead, until the file is gone. DISK_SPEED is the bytes a second that each thread or
 * process can write. */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define EXPORTED __attribute__((visibility("default")))

static bool strikes(char call)
{
    const char *path = getenv("FAILING_DISK");
    int file = path ? open(path, O_RDWR) : -1;
    if (file < 0)
        return false;
    flock(file, LOCK_EX);
    char plan[64] = "";
    char *end = read(file, plan, sizeof plan - 1) > 0 ? strchr(plan, ' ') : NULL;
    bool struck = false;
    if (end && memchr(plan, call, (size_t)(end - plan))) {
        long letters = end - plan;
        long skip = strtol(end, &end, 10);
        long count = strtol(end, NULL, 10);
        struck = skip == 0 && count > 0;
        int size = snprintf(plan, sizeof plan, " %9ld %9ld", skip - (skip > 0), count - struck);
        syscall(SYS_pwrite64, file, plan, size, letters);
    }
    close(file);
    return struck;
}

static int fail(int error)
{
    errno = error;
    return -1;
}

static bool is_snapshot(int file)
{
    char link[64];
    char path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    return readlink(link, path, sizeof path - 1) > 0 &&
           (strstr(path, "/temp-dump.rdb") || strstr(path, ".aof.base")) && !strstr(path, ".empty");
}

static void delay(int file, size_t size)
{
    const char *speed = getenv("DISK_SPEED");
    if (speed) {
        long long ns = (long long)size * 1000000000 / strtoll(speed, NULL, 10);
        nanosleep(&(struct timespec){ns / 1000000000, ns % 1000000000}, NULL);
    }
    while (getenv("FAILING_DISK") && is_snapshot(file) && strikes('h'))
        nanosleep(&(struct timespec){0, 2000000}, NULL);
}

/* A failing write leaves half of its bytes behind. */
EXPORTED ssize_t write(int file, const void *data, size_t size)
{
    struct stat status;
    bool is_data = file > STDERR_FILENO && fstat(file, &status) == 0 && S_ISREG(status.st_mode);
    if (is_data)
        delay(file, size);
    bool fails = is_data && strikes('w');
    ssize_t written = syscall(SYS_write, file, data, fails ? size / 2 : size);
    return fails ? fail(ENOSPC) : written;
}

EXPORTED int fsync(int file)
{
    return strikes('s') ? fail(EIO) : (int)syscall(SYS_fsync, file);
}

EXPORTED int fdatasync(int file)
{
    return fsync(file);
}

EXPORTED int sync_file_range(int file, off_t offset, off_t size, unsigned flags)
{
    return strikes('s') ? fail(EIO) : (int)syscall(SYS_sync_file_range, file, offset, size, flags);
}

EXPORTED int rename(const char *from, const char *to)
{
    return strikes('r') ? fail(EIO) : renameat(AT_FDCWD, from, AT_FDCWD, to);
}

EXPORTED int ftruncate(int file, off_t size)
{
    return strikes('t') ? fail(EIO) : (int)syscall(SYS_ftruncate, file, size);
}

EXPORTED int pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                            void *(*start)(void *), void *argument)
{
    __typeof__(pthread_create) *next;
    *(void **)&next = dlsym(RTLD_NEXT, "pthread_create");
    return strikes('p') ? EAGAIN : next(thread, attributes, start, argument);
}
