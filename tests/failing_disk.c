/* Preloaded into a server, makes its disk fail on demand.
 *
 * The file that FAILING_DISK names holds "CALLS SKIP COUNT": which calls fail (letters from w for
 * write, s for sync, r for rename and t for truncate), after how many have succeeded, and how many
 * times. It is rewritten as they happen, so a forked child shares it. */
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define EXPORTED __attribute__((visibility("default")))

static bool strikes(char call)
{
    const char *path = getenv("FAILING_DISK");
    int file = path ? open(path, O_RDWR) : -1;
    if (file < 0)
        return false;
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

/* A failing write leaves half of its bytes behind. */
EXPORTED ssize_t write(int file, const void *data, size_t size)
{
    struct stat status;
    bool fails = file > STDERR_FILENO && fstat(file, &status) == 0 && S_ISREG(status.st_mode) &&
                 strikes('w');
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

EXPORTED int rename(const char *from, const char *to)
{
    return strikes('r') ? fail(EIO) : renameat(AT_FDCWD, from, AT_FDCWD, to);
}

EXPORTED int ftruncate(int file, off_t size)
{
    return strikes('t') ? fail(EIO) : (int)syscall(SYS_ftruncate, file, size);
}
