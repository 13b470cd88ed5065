#include "network/ring.h"

#include <assert.h>

void ring_open(struct ring *ring)
{
    /* From Linux 5.7, which has this feature, a ring can send and receive without threads. */
    struct io_uring_params parameters = {0};
    ring->is_open = io_uring_queue_init_params(TRANSFERS_AT_ONCE, &ring->queues, &parameters) == 0;
    if (!(parameters.features & IORING_FEAT_FAST_POLL))
        ring_close(ring);
}

void ring_close(struct ring *ring)
{
    if (ring->is_open)
        io_uring_queue_exit(&ring->queues);
    ring->is_open = false;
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

size_t ring_run(struct ring *ring, enum transfer_direction direction, struct transfer *transfers,
                size_t count)
{
    for (struct transfer *transfer = transfers; transfer < transfers + count; transfer++) {
        struct io_uring_sqe *request = io_uring_get_sqe(&ring->queues);
        if (direction == TRANSFER_READ)
            io_uring_prep_recv(request, transfer->descriptor, transfer->data, transfer->size,
                               MSG_DONTWAIT);
        else
            io_uring_prep_send(request, transfer->descriptor, transfer->data, transfer->size,
                               MSG_DONTWAIT | MSG_NOSIGNAL);
        io_uring_sqe_set_data(request, transfer);
    }
    int status = io_uring_submit(&ring->queues);
    size_t taken = status > 0 ? (size_t)status : 0;
    collect(&ring->queues, taken);
    /* The others would go with the next submission, when their buffers are no longer theirs. */
    if (taken < count)
        ring_close(ring);
    return taken;
}
