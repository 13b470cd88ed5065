#include "network/courier.h"

#include <assert.h>

#ifdef __linux__

#include <errno.h>
#include <linux/aio_abi.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Asking for no events shows that the call which reports on writes is allowed too. */
static bool open_context(struct courier *courier)
{
    aio_context_t context = 0;
    if (syscall(SYS_io_setup, (long)COURIER_MAX_PARCELS, &context) != 0)
        return false;
    courier->context = context;
    return syscall(SYS_io_getevents, context, 0L, 0L, NULL, NULL) == 0;
}

static long submit(const struct courier *courier, const struct parcel *parcels, size_t count)
{
    struct iocb requests[COURIER_MAX_PARCELS];
    struct iocb *list[COURIER_MAX_PARCELS];
    for (size_t i = 0; i < count; i++) {
        requests[i] = (struct iocb){.aio_data = i,
                                    .aio_lio_opcode = IOCB_CMD_PWRITE,
                                    .aio_fildes = (uint32_t)parcels[i].descriptor,
                                    .aio_buf = (uintptr_t)parcels[i].bytes.data,
                                    .aio_nbytes = parcels[i].bytes.size};
        list[i] = &requests[i];
    }
    return syscall(SYS_io_submit, courier->context, count, list);
}

static void collect(const struct courier *courier, struct parcel *parcels, long awaited)
{
    struct io_event events[COURIER_MAX_PARCELS];
    while (awaited > 0) {
        long count = syscall(SYS_io_getevents, courier->context, awaited, awaited, events, NULL);
        assert(count >= 0 || errno == EINTR);
        for (long i = 0; i < count; i++, awaited--)
            parcels[events[i].data].sent = events[i].res > 0 ? (size_t)events[i].res : 0;
    }
}

static void deliver(struct courier *courier, struct parcel *parcels, size_t count)
{
    if (!courier->context && !courier->refused)
        courier->refused = !open_context(courier);
    if (!courier->refused)
        collect(courier, parcels, submit(courier, parcels, count));
}

void courier_close(struct courier *courier)
{
    if (courier->context)
        syscall(SYS_io_destroy, courier->context);
    courier->context = 0;
}

#else

static void deliver(struct courier *courier, struct parcel *parcels, size_t count)
{
    (void)parcels;
    (void)count;
    courier->refused = true;
}

void courier_close(struct courier *courier)
{
    (void)courier;
}

#endif

void courier_deliver(struct courier *courier, struct parcel *parcels, size_t count)
{
    assert(count <= COURIER_MAX_PARCELS);
    for (size_t i = 0; i < count; i++)
        parcels[i].sent = 0;
    deliver(courier, parcels, count);
}
