#include "persistence/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support/sharing.h"

struct path disk_path(const char *format, ...)
{
    struct path path;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(path.text, sizeof path.text, format, arguments);
    va_end(arguments);
    return path;
}

int disk_open_for_writing(const char *path, int flags)
{
    int file = open(path, O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC | flags, S_IRUSR | S_IWUSR);
    if (file >= 0)
        sharing_follow_folder(file, path);
    return file;
}

int disk_create(const char *path)
{
    unlink(path);
    return disk_open_for_writing(path, O_EXCL | O_APPEND);
}

int disk_create_folder(const char *path)
{
    if (mkdir(path, S_IRWXU) < 0)
        return errno;
    int folder = open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (folder >= 0) {
        sharing_follow_folder(folder, path);
        close(folder);
    }
    return 0;
}

int disk_write(int file, const char *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t written = write(file, data + done, size - done);
        if (written < 0 && errno != EINTR)
            return errno;
        done += written > 0 ? (size_t)written : 0;
    }
    return 0;
}

int disk_write_pieces(int file, const struct resp_writer *text)
{
    int error = text->failed ? ENOMEM : 0;
    for (size_t i = 0; i < resp_writer_pieces(text) && !error; i++) {
        struct resp_string piece = resp_writer_piece(text, i);
        error = disk_write(file, piece.data, piece.size);
    }
    return error;
}

int disk_sync(int file)
{
    return fdatasync(file) < 0 ? errno : 0;
}

int disk_sync_folder(const char *folder)
{
    int file = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (file < 0)
        return errno;
    /* Some file systems have no such operation. */
    int error = fsync(file) < 0 && errno != EINVAL ? errno : 0;
    close(file);
    return error;
}

int disk_finish(int file, int error)
{
    if (!error)
        error = disk_sync(file);
    return close(file) < 0 && !error ? errno : error;
}

bool disk_is_missing(const char *path)
{
    struct stat status;
    return lstat(path, &status) < 0 && errno == ENOENT;
}

bool disk_is_file(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

size_t disk_size(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 ? (size_t)status.st_size : 0;
}

struct closing {
    struct task task;
    int file;
};

static void close_file(struct task *task)
{
    close(CONTAINER_OF(task, struct closing, task)->file);
}

static void free_closing(struct task *task)
{
    free(CONTAINER_OF(task, struct closing, task));
}

int disk_hold(const char *path)
{
    return open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
}

void disk_close_later(struct worker *worker, int file)
{
    struct closing *closing = file >= 0 && worker->started ? malloc(sizeof *closing) : NULL;
    if (closing) {
        *closing = (struct closing){{close_file, free_closing}, file};
        worker_submit(worker, &closing->task);
    } else if (file >= 0) {
        close(file);
    }
}

void disk_remove(struct worker *worker, const char *path)
{
    int file = disk_hold(path);
    unlink(path);
    disk_close_later(worker, file);
}
