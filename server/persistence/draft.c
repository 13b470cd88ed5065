#include "persistence/draft.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "support/list.h"

/* Bytes go out to the disk steadily, and no more than the second size are ever on their way. So a
 * slow disk slows the writer evenly, the last sync is short, and the log's syncs get their turn. */
#define SEND_SIZE MIB
#define MAX_IN_FLIGHT (16 * MIB)

static int send_range(int file, size_t start, size_t end, unsigned flags)
{
    if (end <= start || sync_file_range(file, (off_t)start, (off_t)(end - start), flags) == 0)
        return 0;
    /* It is only advice where the system lacks it. A failed write is reported just once. */
    return errno == ENOSYS || errno == EINVAL || errno == EPERM || errno == EOPNOTSUPP ? 0 : errno;
}

static int write_file(struct sink *sink, const char *data, size_t size)
{
    struct draft *draft = CONTAINER_OF(sink, struct draft, sink);
    if (draft->file < 0)
        draft->file = disk_create(draft->path.text);
    int error = draft->file < 0 ? errno : disk_write(draft->file, data, size);
    size_t start = draft->size / SEND_SIZE * SEND_SIZE;
    draft->size += size;
    size_t end = draft->size / SEND_SIZE * SEND_SIZE;
    if (!error)
        error = send_range(draft->file, start, end, SYNC_FILE_RANGE_WRITE);
    return error ? error
                 : send_range(draft->file, size_excess(start, MAX_IN_FLIGHT),
                              size_excess(end, MAX_IN_FLIGHT), SYNC_FILE_RANGE_WAIT_BEFORE);
}

static int close_file(struct sink *sink, int error)
{
    struct draft *draft = CONTAINER_OF(sink, struct draft, sink);
    if (draft->file >= 0)
        error = disk_finish(draft->file, error);
    if (!error && draft->final.text[0])
        error = rename(draft->path.text, draft->final.text) < 0 ? errno : disk_sync_folder(".");
    if (error)
        unlink(draft->path.text);
    return error;
}

void draft_init(struct draft *draft, struct path path, struct path final)
{
    *draft = (struct draft){{write_file, close_file}, path, final, -1};
}
