#include "network/courier.h"

#include <assert.h>
#include <errno.h>
#include <stdint.h>
#include <unistd.h>

enum {
    /* Fewer parcels take no more calls one by one. */
    MIN_TOGETHER = 3
};

#ifdef __linux__

#include <linux/aio_abi.h>
#include <sys/syscall.h>

/* Asking for no events shows, before any is owed, that the call which collects them is allowed. */
static bool open_context(struct courier *courier)
{
    aio_context_t context = 0;
    if (syscall(SYS_io_setup, (long)COURIER_MAX_PARCELS, &context) != 0)
        return false;
    courier->context = context;
    return syscall(SYS_io_getevents, context, 0L, 0L, NULL, NULL) == 0;
}

static size_t submit(const struct courier *courier, enum courier_errand errand,
                     const struct parcel *parcels, size_t count)
{
    struct iocb requests[COURIER_MAX_PARCELS];
    struct iocb *list[COURIER_MAX_PARCELS];
    for (size_t i = 0; i < count; i++) {
        requests[i] = (struct iocb){
            .aio_data = i,
            .aio_lio_opcode = errand == COURIER_READ ? IOCB_CMD_PREAD : IOCB_CMD_PWRITE,
            .aio_fildes = (uint32_t)parcels[i].descriptor,
            .aio_buf = (uintptr_t)parcels[i].data,
            .aio_nbytes = parcels[i].size,
        };
        list[i] = &requests[i];
    }
    long taken = syscall(SYS_io_submit, courier->context, count, list);
    return taken > 0 ? (size_t)taken : 0;
}

static void collect(const struct courier *courier, struct parcel *parcels, size_t awaited)
{
    struct io_event events[COURIER_MAX_PARCELS];
    while (awaited > 0) {
        long count = syscall(SYS_io_getevents, courier->context, awaited, awaited, events, NULL);
        assert(count >= 0 || errno == EINTR);
        for (long i = 0; i < count; i++, awaited--)
            parcels[events[i].data].result = (ssize_t)events[i].res;
    }
}

/* Returns how many of the first parcels it has carried. */
static size_t carry_together(struct courier *courier, enum courier_errand errand,
                             struct parcel *parcels, size_t count)
{
    if (!courier->context && !courier->refused)
        courier->refused = !open_context(courier);
    size_t taken = courier->refused ? 0 : submit(courier, errand, parcels, count);
    collect(courier, parcels, taken);
    return taken;
}

void courier_close(struct courier *courier)
{
    if (courier->context)
        syscall(SYS_io_destroy, courier->context);
    courier->context = 0;
}

#else

#define carry_together(courier, errand, parcels, count) 0

void courier_close(struct courier *courier)
{
    (void)courier;
}

#endif

static void carry_alone(enum courier_errand errand, struct parcel *parcel)
{
    ssize_t result = errand == COURIER_READ ? read(parcel->descriptor, parcel->data, parcel->size)
                                            : write(parcel->descriptor, parcel->data, parcel->size);
    parcel->result = result < 0 ? -errno : result;
}

void courier_carry(struct courier *courier, enum courier_errand errand, struct parcel *parcels,
                   size_t count)
{
    assert(count <= COURIER_MAX_PARCELS);
    size_t done = count >= MIN_TOGETHER ? carry_together(courier, errand, parcels, count) : 0;
    for (; done < count; done++)
        carry_alone(errand, &parcels[done]);
}
