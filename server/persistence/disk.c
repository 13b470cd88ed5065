#include "persistence/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <levee/hash.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

struct path disk_path(const char *format, ...)
{
    struct path path;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(path.text, sizeof path.text, format, arguments);
    va_end(arguments);
    return path;
}

int disk_create(const char *path)
{
    unlink(path);
    return open(path, O_WRONLY | O_CREAT | O_EXCL | O_APPEND | O_CLOEXEC, S_IRUSR | S_IWUSR);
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

int disk_publish(int file, int error, const char *from, const char *to, const char *folder)
{
    if (!error)
        error = disk_sync(file);
    if (close(file) < 0 && !error)
        error = errno;
    if (!error && rename(from, to) < 0)
        error = errno;
    return error ? error : disk_sync_folder(folder);
}

static void on_closed(uv_fs_t *request)
{
    uv_fs_req_cleanup(request);
    free(request);
}

void disk_close_later(uv_loop_t *loop, int file)
{
    if (file < 0)
        return;
    uv_fs_t *request = malloc(sizeof *request);
    if (!request || uv_fs_close(loop, request, file, on_closed) < 0) {
        free(request);
        close(file);
    }
}

void disk_remove(uv_loop_t *loop, const char *path)
{
    int file = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    unlink(path);
    disk_close_later(loop, file);
}

/* A lock on one byte of the folder itself, at an offset made from the name, leaves no file behind
 * and ends with the process. A folder takes only shared locks, so each claimant takes one and then
 * asks whether anybody else has. All versions must agree on the offset. */
int disk_claim(int folder, const char *name)
{
    static const struct levee_hash_parameters fixed = {UINT64_C(0x0123456789abcdef), {0, 1, 0, 0}};
    uint64_t offset = levee_hash_key_reference(&fixed, (struct levee_bytes){name, strlen(name)});
    struct flock lock = {
        .l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = (off_t)offset, .l_len = 1};
    if (fcntl(folder, F_OFD_SETLK, &lock) < 0)
        return errno;
    lock.l_type = F_WRLCK;
    if (fcntl(folder, F_OFD_GETLK, &lock) < 0)
        return errno;
    return lock.l_type == F_UNLCK ? 0 : EBUSY;
}
