#include "network/multi_io.h"

#include <assert.h>
#include <errno.h>
#include <sys/socket.h>

enum {
    /* Fewer transfers take no more calls one by one. */
    MIN_FOR_RING = 2,
    MIN_FOR_AIO = 3,
};

static void run_alone(enum transfer_direction direction, struct transfer *transfer)
{
    ssize_t result = direction == TRANSFER_READ
                         ? recv(transfer->descriptor, transfer->data, transfer->size, 0)
                         : send(transfer->descriptor, transfer->data, transfer->size, MSG_NOSIGNAL);
    transfer->result = result < 0 ? -errno : result;
}

void multi_io_run(struct multi_io *multi_io, enum transfer_direction direction,
                  struct transfer *transfers, size_t count)
{
    assert(count <= TRANSFERS_AT_ONCE);
    size_t done = 0;
    if (multi_io->ring.is_open && count >= MIN_FOR_RING)
        done = ring_run(&multi_io->ring, direction, transfers, count);
    else if (count >= MIN_FOR_AIO)
        done = aio_run(&multi_io->aio, direction, transfers, count);
    for (; done < count; done++)
        run_alone(direction, &transfers[done]);
}

void multi_io_close(struct multi_io *multi_io)
{
    ring_close(&multi_io->ring);
    aio_close(&multi_io->aio);
}
