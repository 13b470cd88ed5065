#include "network/multi_io.h"

#include <assert.h>
#include <errno.h>
#include <stdint.h>
#include <unistd.h>

enum {
    /* Fewer transfers take no more calls one by one. */
    MIN_TOGETHER = 3
};

#ifdef __linux__

#include <linux/aio_abi.h>
#include <sys/syscall.h>

/* Asking for no events shows, before any is owed, that the call which collects them is allowed. */
static bool open_context(struct multi_io *multi_io)
{
    aio_context_t context = 0;
    if (syscall(SYS_io_setup, (long)MULTI_IO_MAX_TRANSFERS, &context) != 0)
        return false;
    multi_io->context = context;
    return syscall(SYS_io_getevents, context, 0L, 0L, NULL, NULL) == 0;
}

static size_t submit(const struct multi_io *multi_io, enum multi_io_direction direction,
                     const struct transfer *transfers, size_t count)
{
    struct iocb requests[MULTI_IO_MAX_TRANSFERS];
    struct iocb *list[MULTI_IO_MAX_TRANSFERS];
    for (size_t i = 0; i < count; i++) {
        requests[i] = (struct iocb){
            .aio_data = i,
            .aio_lio_opcode = direction == MULTI_IO_READ ? IOCB_CMD_PREAD : IOCB_CMD_PWRITE,
            .aio_fildes = (uint32_t)transfers[i].descriptor,
            .aio_buf = (uintptr_t)transfers[i].data,
            .aio_nbytes = transfers[i].size,
        };
        list[i] = &requests[i];
    }
    long taken = syscall(SYS_io_submit, multi_io->context, count, list);
    return taken > 0 ? (size_t)taken : 0;
}

static void collect(const struct multi_io *multi_io, struct transfer *transfers, size_t awaited)
{
    struct io_event events[MULTI_IO_MAX_TRANSFERS];
    while (awaited > 0) {
        long count = syscall(SYS_io_getevents, multi_io->context, awaited, awaited, events, NULL);
        assert(count >= 0 || errno == EINTR);
        for (long i = 0; i < count; i++, awaited--)
            transfers[events[i].data].result = (ssize_t)events[i].res;
    }
}

/* Returns how many of the first transfers it has run. */
static size_t run_together(struct multi_io *multi_io, enum multi_io_direction direction,
                           struct transfer *transfers, size_t count)
{
    if (!multi_io->context && !multi_io->refused)
        multi_io->refused = !open_context(multi_io);
    size_t taken = multi_io->refused ? 0 : submit(multi_io, direction, transfers, count);
    collect(multi_io, transfers, taken);
    return taken;
}

void multi_io_close(struct multi_io *multi_io)
{
    if (multi_io->context)
        syscall(SYS_io_destroy, multi_io->context);
    multi_io->context = 0;
}

#else

#define run_together(multi_io, direction, transfers, count) 0

void multi_io_close(struct multi_io *multi_io)
{
    (void)multi_io;
}

#endif

static void run_alone(enum multi_io_direction direction, struct transfer *transfer)
{
    ssize_t result = direction == MULTI_IO_READ
                         ? read(transfer->descriptor, transfer->data, transfer->size)
                         : write(transfer->descriptor, transfer->data, transfer->size);
    transfer->result = result < 0 ? -errno : result;
}

void multi_io_run(struct multi_io *multi_io, enum multi_io_direction direction,
                  struct transfer *transfers, size_t count)
{
    assert(count <= MULTI_IO_MAX_TRANSFERS);
    size_t done = count >= MIN_TOGETHER ? run_together(multi_io, direction, transfers, count) : 0;
    for (; done < count; done++)
        run_alone(direction, &transfers[done]);
}
