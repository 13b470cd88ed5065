/* Each way of running transfers behaves as the plain calls do. */
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "kit.h"
#include "network/multi_io.h"

enum {
    SOCKETS = 6,
    MORE_THAN_FITS = 16 * 1024 * 1024,
};

struct street {
    struct multi_io multi_io;
    struct transfer transfers[SOCKETS];
    int peers[SOCKETS];
    char texts[SOCKETS][8];
};

enum way {
    RING,
    AIO,
    PLAIN
};

static void open_street(struct street *street, const enum way *way)
{
    memset(street, 0, sizeof *street);
    street->multi_io.aio.refused = *way == PLAIN;
    if (*way == RING)
        ring_open(&street->multi_io.ring);
    if (*way == RING && !street->multi_io.ring.is_open)
        skip();
    for (size_t i = 0; i < SOCKETS; i++) {
        int pair[2];
        assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pair), 0);
        street->transfers[i] =
            (struct transfer){pair[0], street->texts[i], sizeof street->texts[i]};
        street->peers[i] = pair[1];
    }
}

static void close_now(int *descriptor)
{
    close(*descriptor);
    *descriptor = -1;
}

static void close_street(struct street *street)
{
    for (size_t i = 0; i < SOCKETS; i++) {
        close_now(&street->transfers[i].descriptor);
        close_now(&street->peers[i]);
    }
    multi_io_close(&street->multi_io);
}

static void each_read_has_its_own_outcome(void **state)
{
    struct street street;
    open_street(&street, *state);
    assert_int_equal(write(street.peers[0], "one", 3), 3);
    close_now(&street.peers[2]);
    assert_int_equal(write(street.peers[3], "more than fits", 14), 14);
    close_now(&street.transfers[4].descriptor);
    assert_int_equal(write(street.peers[5], "last", 4), 4);

    multi_io_run(&street.multi_io, TRANSFER_READ, street.transfers, SOCKETS);
    const ssize_t expected[SOCKETS] = {3, -EAGAIN, 0, 8, -EBADF, 4};
    for (size_t i = 0; i < SOCKETS; i++)
        assert_int_equal(street.transfers[i].result, expected[i]);
    assert_string_equal(street.texts[0], "one");
    assert_memory_equal(street.texts[3], "more tha", 8);
    assert_string_equal(street.texts[5], "last");
    close_street(&street);
}

static void a_write_takes_what_fits_and_never_waits(void **state)
{
    static char large[MORE_THAN_FITS];
    struct street street;
    open_street(&street, *state);
    memcpy(street.texts[0], "sent 2x.", 8);
    street.transfers[1].data = large;
    street.transfers[1].size = sizeof large;
    close_now(&street.peers[2]);

    multi_io_run(&street.multi_io, TRANSFER_WRITE, street.transfers, SOCKETS);
    assert_int_equal(street.transfers[0].result, 8);
    assert_in_range(street.transfers[1].result, 1, sizeof large - 1);
    assert_int_equal(street.transfers[2].result, -EPIPE);
    multi_io_run(&street.multi_io, TRANSFER_WRITE, street.transfers, SOCKETS);
    assert_int_equal(street.transfers[1].result, -EAGAIN);
    char received[32] = "";
    assert_int_equal(read(street.peers[0], received, sizeof received), 16);
    assert_string_equal(received, "sent 2x.sent 2x.");
    close_street(&street);
}

static void a_ring_that_fails_is_given_up_and_no_transfer_runs_twice(void **state)
{
    struct street street;
    open_street(&street, *state);
    assert_int_equal(dup2(street.peers[0], street.multi_io.ring.queues.ring_fd),
                     street.multi_io.ring.queues.ring_fd);
    multi_io_run(&street.multi_io, TRANSFER_WRITE, street.transfers, SOCKETS);
    assert_false(street.multi_io.ring.is_open);
    for (size_t i = 0; i < SOCKETS; i++) {
        char received[32];
        assert_int_equal(street.transfers[i].result, 8);
        assert_int_equal(read(street.peers[i], received, sizeof received), 8);
    }
    close_street(&street);
}

int main(void)
{
    enum way ways[] = {RING, AIO, PLAIN};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(each_read_has_its_own_outcome, &ways[RING]),
        cmocka_unit_test_prestate(each_read_has_its_own_outcome, &ways[AIO]),
        cmocka_unit_test_prestate(each_read_has_its_own_outcome, &ways[PLAIN]),
        cmocka_unit_test_prestate(a_write_takes_what_fits_and_never_waits, &ways[RING]),
        cmocka_unit_test_prestate(a_write_takes_what_fits_and_never_waits, &ways[AIO]),
        cmocka_unit_test_prestate(a_write_takes_what_fits_and_never_waits, &ways[PLAIN]),
        cmocka_unit_test_prestate(a_ring_that_fails_is_given_up_and_no_transfer_runs_twice,
                                  &ways[RING]),
    };
    signal(SIGPIPE, SIG_IGN);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
