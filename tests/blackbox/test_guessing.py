"""Guessing the password is slow, and keeps nobody out. Only lower bounds on time are asserted."""

import time

import pytest

from kit import allow_many_files, encode, wait_until

PASSWORD = "correct-horse"
TOLERATED = 5


@pytest.fixture
def server(start):
    return start("--requirepass", PASSWORD)


def arouse_suspicion(server):
    for _ in range(2 * TOLERATED):
        assert server.connect()("AUTH", "wrong").startswith("WRONGPASS")


def is_held(admin):
    """Whether a client's login waits to be judged."""
    return any(b" qbuf=0 " not in line for line in admin("CLIENT", "LIST").splitlines())


@pytest.mark.parametrize("guess", [("AUTH", "x"), ("HELLO", 3, "AUTH", "default", "x")])
def test_a_pipeline_of_guesses_is_judged_one_a_second(server, guess):
    admin, guesser = server.connect(source="127.0.0.2"), server.connect()
    admin("AUTH", PASSWORD)
    began = time.monotonic()
    guesser.send((encode(*guess) + encode("RESET")) * 500)
    wait_until(lambda: admin.info()["acl_access_denied_auth"] >= TOLERATED + 2)
    judged = admin.info()["acl_access_denied_auth"]
    assert judged <= TOLERATED + 1 + (time.monotonic() - began)
    assert "logins from that address are slowed down" in server.log()


def test_the_right_password_waits_too_so_hanging_up_early_tells_nothing(server):
    arouse_suspicion(server)
    began = time.monotonic()
    replies = server.connect().pipeline([("AUTH", PASSWORD), ("SET", "k", bytes(300_000))])
    assert replies == ["OK", "OK"] and time.monotonic() - began >= 0.1


def test_a_few_greedy_strangers_do_not_lift_the_wait(start):
    server = start("--requirepass", PASSWORD, "--maxmemory", "64mb")
    admin = server.connect()
    admin("AUTH", PASSWORD)
    arouse_suspicion(server)
    for _ in range(5):
        server.connect().send(encode(*[bytes(16_000)] * 10)[:-9000])
    wait_until(lambda: admin.info()["mem_strangers"] > 760_000)
    began = time.monotonic()
    assert server.connect()("AUTH", PASSWORD) == "OK" and time.monotonic() - began >= 0.1


def test_other_addresses_are_not_held(server):
    arouse_suspicion(server)
    admin = server.connect()
    admin("AUTH", PASSWORD)

    def is_judged_at_once(source):
        other = server.connect(source=source)
        other("RESET")
        other.send(encode("AUTH", PASSWORD))
        admin("PING")
        return not is_held(admin)

    # Two addresses share a record once in a thousand starts.
    assert any(map(is_judged_at_once, ["127.0.0.2", "127.0.0.3"]))
    assert not all(map(is_judged_at_once, ["127.0.0.1"] * 5))


@pytest.mark.parametrize("flags", [["--maxclients", 50], ["--maxmemory", "8mb"]])
def test_a_crowd_of_guessers_locks_nobody_out_even_from_its_own_address(start, flags):
    allow_many_files()
    server = start("--requirepass", PASSWORD, "--login-timeout", 0, *flags)
    arouse_suspicion(server)
    for number in range(1200):
        server.connect().send(encode("AUTH", "wrong") * 3)
        if number % 100 == 99:
            assert server.connect().pipeline([("AUTH", PASSWORD), ("PING",)]) == ["OK", "PONG"]


def test_no_error_tells_a_stranger_which_word_is_the_password(client):
    for form in [("NOPE", "{}"), ("CLIENT", "{}"), ("HELLO", "3", "{}"), ("{}",)]:
        right, wrong = (client(*(word.format(guess) for word in form)).replace(guess, "")
                        for guess in (PASSWORD, "corrupt-horse"))
        assert right == wrong
