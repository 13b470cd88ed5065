/* Two clients run any commands while the log is kept, and sometimes fails. Replaying what the log
 * accepted must give the same data. A zero byte ends a turn, and the byte after it picks the next
 * client and whether the disk fails. */
#include "dispatch/commit.h"
#include "service_kit.h"
#include "target.h"

#define MEMORY_CEILING (8 * MIB)

enum {
    SECOND_CLIENT = 1,
    DISK_FAILS = 2,
    TIDY = 4,
};

struct disk {
    struct sandbox *writer;
    struct sandbox *replica;
    bool failing;
    bool failed; /* in this turn */
};

static const char *failure(void *context)
{
    const struct disk *disk = context;
    return disk->failed ? "MISCONF" : NULL;
}

static bool store(void *context, const struct resp_writer *text)
{
    struct disk *disk = context;
    /* Undoing needs memory, and the server would rather stop than go on without. */
    disk->writer->memory.ceiling = 0;
    disk->failed = disk->failing;
    if (disk->failed)
        return false;
    sandbox_replay(disk->replica, &disk->writer->service.feed, text);
    disk->writer->memory.ceiling = MEMORY_CEILING;
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct disk disk = {sandbox_open(), sandbox_open()};
    struct service *service = &disk.writer->service;
    commit_open(service, (struct feed_reader){store, failure, &disk});
    const char *end = (const char *)data + size;
    for (const char *turn = (const char *)data; turn < end;) {
        unsigned choices = (unsigned char)*turn++;
        size_t length = strnlen(turn, (size_t)(end - turn));
        disk.failing = choices & DISK_FAILS;
        disk.writer->memory.ceiling = MEMORY_CEILING;
        sandbox_feed(&disk.writer->clients[choices & SECOND_CLIENT],
                     (struct resp_string){turn, length});
        if (choices & TIDY)
            sandbox_tidy(disk.writer);
        commit_pending(service);
        disk.failed = false;
        turn += size_min(length + 1, (size_t)(end - turn));
    }
    assert(sandbox_digest(disk.writer) == sandbox_digest(disk.replica));
    sandbox_close(disk.writer);
    sandbox_close(disk.replica);
    return 0;
}
