/* Each test runs twice: carrying parcels together, and as on a system that refuses to. */
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "kit.h"
#include "network/courier.h"

enum {
    SOCKETS = 6,
    MORE_THAN_FITS = 16 * 1024 * 1024,
};

struct street {
    struct parcel parcels[SOCKETS];
    int peers[SOCKETS];
    char texts[SOCKETS][8];
};

static void open_street(struct street *street)
{
    memset(street, 0, sizeof *street);
    for (size_t i = 0; i < SOCKETS; i++) {
        int pair[2];
        assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pair), 0);
        street->parcels[i] = (struct parcel){pair[0], street->texts[i], sizeof street->texts[i]};
        street->peers[i] = pair[1];
    }
}

static void close_now(int *descriptor)
{
    close(*descriptor);
    *descriptor = -1;
}

static void close_street(struct street *street, struct courier *courier)
{
    for (size_t i = 0; i < SOCKETS; i++) {
        close_now(&street->parcels[i].descriptor);
        close_now(&street->peers[i]);
    }
    courier_close(courier);
}

static void each_read_has_its_own_outcome(void **state)
{
    struct courier courier = *(const struct courier *)*state;
    struct street street;
    open_street(&street);
    assert_int_equal(write(street.peers[0], "one", 3), 3);
    close_now(&street.peers[2]);
    assert_int_equal(write(street.peers[3], "more than fits", 14), 14);
    close_now(&street.parcels[4].descriptor);
    assert_int_equal(write(street.peers[5], "last", 4), 4);

    courier_carry(&courier, COURIER_READ, street.parcels, SOCKETS);
    const ssize_t expected[SOCKETS] = {3, -EAGAIN, 0, 8, -EBADF, 4};
    for (size_t i = 0; i < SOCKETS; i++)
        assert_int_equal(street.parcels[i].result, expected[i]);
    assert_string_equal(street.texts[0], "one");
    assert_memory_equal(street.texts[3], "more tha", 8);
    assert_string_equal(street.texts[5], "last");
    close_street(&street, &courier);
}

static void a_write_takes_what_fits_and_never_waits(void **state)
{
    static char large[MORE_THAN_FITS];
    struct courier courier = *(const struct courier *)*state;
    struct street street;
    open_street(&street);
    memcpy(street.texts[0], "sent 2x.", 8);
    street.parcels[1].data = large;
    street.parcels[1].size = sizeof large;
    close_now(&street.peers[2]);

    courier_carry(&courier, COURIER_WRITE, street.parcels, SOCKETS);
    assert_int_equal(street.parcels[0].result, 8);
    assert_in_range(street.parcels[1].result, 1, sizeof large - 1);
    assert_int_equal(street.parcels[2].result, -EPIPE);
    courier_carry(&courier, COURIER_WRITE, street.parcels, SOCKETS);
    assert_int_equal(street.parcels[1].result, -EAGAIN);
    char received[32] = "";
    assert_int_equal(read(street.peers[0], received, sizeof received), 16);
    assert_string_equal(received, "sent 2x.sent 2x.");
    close_street(&street, &courier);
}

int main(void)
{
    struct courier willing = {0};
    struct courier refused = {.refused = true};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(each_read_has_its_own_outcome, &willing),
        cmocka_unit_test_prestate(each_read_has_its_own_outcome, &refused),
        cmocka_unit_test_prestate(a_write_takes_what_fits_and_never_waits, &willing),
        cmocka_unit_test_prestate(a_write_takes_what_fits_and_never_waits, &refused),
    };
    signal(SIGPIPE, SIG_IGN);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
