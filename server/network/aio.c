#include "network/aio.h"

#include <assert.h>
#include <errno.h>
#include <linux/aio_abi.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Asking for no events shows, before any is owed, that the call which collects them is allowed. */
static bool open_context(struct aio *aio)
{
    aio_context_t context = 0;
    if (syscall(SYS_io_setup, (long)TRANSFERS_AT_ONCE, &context) != 0)
        return false;
    aio->context = context;
    return syscall(SYS_io_getevents, context, 0L, 0L, NULL, NULL) == 0;
}

static size_t submit(const struct aio *aio, enum transfer_direction direction,
                     const struct transfer *transfers, size_t count)
{
    struct iocb requests[TRANSFERS_AT_ONCE];
    struct iocb *list[TRANSFERS_AT_ONCE];
    for (size_t i = 0; i < count; i++) {
        requests[i] = (struct iocb){
            .aio_data = i,
            .aio_lio_opcode = direction == TRANSFER_READ ? IOCB_CMD_PREAD : IOCB_CMD_PWRITE,
            .aio_fildes = (uint32_t)transfers[i].descriptor,
            .aio_buf = (uintptr_t)transfers[i].data,
            .aio_nbytes = transfers[i].size,
        };
        list[i] = &requests[i];
    }
    long taken = syscall(SYS_io_submit, aio->context, count, list);
    return taken > 0 ? (size_t)taken : 0;
}

static void collect(const struct aio *aio, struct transfer *transfers, size_t awaited)
{
    struct io_event events[TRANSFERS_AT_ONCE];
    while (awaited > 0) {
        long count = syscall(SYS_io_getevents, aio->context, awaited, awaited, events, NULL);
        assert(count >= 0 || errno == EINTR);
        for (long i = 0; i < count; i++, awaited--)
            transfers[events[i].data].result = (ssize_t)events[i].res;
    }
}

size_t aio_run(struct aio *aio, enum transfer_direction direction, struct transfer *transfers,
               size_t count)
{
    if (!aio->context && !aio->refused)
        aio->refused = !open_context(aio);
    size_t taken = aio->refused ? 0 : submit(aio, direction, transfers, count);
    collect(aio, transfers, taken);
    return taken;
}

void aio_close(struct aio *aio)
{
    if (aio->context)
        syscall(SYS_io_destroy, aio->context);
    aio->context = 0;
}
