#include "network/multi_io.h"

#include <assert.h>

enum {
    SEND_FLAGS = MSG_DONTWAIT | MSG_NOSIGNAL
};

void multi_io_open(struct multi_io *multi_io)
{
    /* From Linux 5.7, which has this feature, a ring can send and receive without threads. */
    struct io_uring_params parameters = {0};
    multi_io->has_ring =
        io_uring_queue_init_params(MULTI_IO_MAX_TRANSFERS, &multi_io->ring, &parameters) == 0;
    if (!(parameters.features & IORING_FEAT_FAST_POLL))
        multi_io_close(multi_io);
}

void multi_io_close(struct multi_io *multi_io)
{
    if (multi_io->has_ring)
        io_uring_queue_exit(&multi_io->ring);
    multi_io->has_ring = false;
}

static void collect(struct io_uring *ring, size_t awaited)
{
    while (awaited > 0) {
        struct io_uring_cqe *completion = NULL;
        int status = io_uring_wait_cqe(ring, &completion);
        if (status == -EINTR)
            continue;
        assert(status == 0);
        struct transfer *transfer = io_uring_cqe_get_data(completion);
        transfer->result = completion->res;
        io_uring_cqe_seen(ring, completion);
        awaited--;
    }
}

/* Returns how many of the first transfers it has run. */
static size_t run_together(struct multi_io *multi_io, enum multi_io_direction direction,
                           struct transfer *transfers, size_t count)
{
    for (struct transfer *transfer = transfers; transfer < transfers + count; transfer++) {
        struct io_uring_sqe *request = io_uring_get_sqe(&multi_io->ring);
        if (direction == MULTI_IO_READ)
            io_uring_prep_recv(request, transfer->descriptor, transfer->data, transfer->size,
                               MSG_DONTWAIT);
        else
            io_uring_prep_send(request, transfer->descriptor, transfer->data, transfer->size,
                               SEND_FLAGS);
        io_uring_sqe_set_data(request, transfer);
    }
    int status = io_uring_submit(&multi_io->ring);
    size_t taken = status > 0 ? (size_t)status : 0;
    collect(&multi_io->ring, taken);
    /* The others would go with the next submission, when their buffers are no longer theirs. */
    if (taken < count)
        multi_io_close(multi_io);
    return taken;
}

static void run_alone(enum multi_io_direction direction, struct transfer *transfer)
{
    ssize_t result = direction == MULTI_IO_READ
                         ? recv(transfer->descriptor, transfer->data, transfer->size, MSG_DONTWAIT)
                         : send(transfer->descriptor, transfer->data, transfer->size, SEND_FLAGS);
    transfer->result = result < 0 ? -errno : result;
}

void multi_io_run(struct multi_io *multi_io, enum multi_io_direction direction,
                  struct transfer *transfers, size_t count)
{
    assert(count <= MULTI_IO_MAX_TRANSFERS);
    size_t done =
        multi_io->has_ring && count > 1 ? run_together(multi_io, direction, transfers, count) : 0;
    for (; done < count; done++)
        run_alone(direction, &transfers[done]);
}
