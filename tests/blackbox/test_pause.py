"""CLIENT PAUSE and UNPAUSE."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from kit import MIB, allow_many_files, encode, wait_until

LONG = 10**7


def hold(server, admin, *commands):
    """A client whose last command is held."""
    client, before = server.connect(), admin.info()["blocked_clients"]
    client.pipeline(commands[:-1])
    client.send(encode(*commands[-1]))
    wait_until(lambda: admin.info()["blocked_clients"] == before + 1)
    return client


@pytest.mark.parametrize("commands, reply", [
    ([("INCR", "n")], 1), ([("EVAL", "return redis.call('incr', 'n')", 0)], 1),
    ([("MULTI",), ("INCR", "n")], "QUEUED"), ([("FLUSHALL",)], "OK")])
def test_a_write_waits_for_unpause_while_reads_go_on(server, client, commands, reply):
    client("CLIENT", "PAUSE", LONG, "WRITE")
    writer = hold(server, client, *commands)
    assert client.pipeline([("GET", "n"), ("EVAL_RO", "return 1", 0),
                            ("EVAL", "#!lua flags=no-writes\nreturn 2", 0)]) == [None, 1, 2]
    assert client.transact([("GET", "n")]) == [None]
    assert client("CLIENT", "UNPAUSE") == "OK" and writer.read() == reply


def test_a_transaction_that_was_queued_before_waits_too(server, client):
    writer = server.connect()
    writer.pipeline([("MULTI",), ("EVAL", "return redis.call('incr', 'n')", 0)])
    client("CLIENT", "PAUSE", LONG, "WRITE")
    writer.send(encode("EXEC"))
    wait_until(lambda: b"flags=xb" in client("CLIENT", "LIST"))
    client("CLIENT", "UNPAUSE")
    assert writer.read() == [1]


def test_a_pause_of_all_ends_by_itself_and_only_ever_grows(start):
    server = start("--timeout", 1)
    client, began = server.connect(), time.monotonic()
    client.transact([("CLIENT", "PAUSE", 2500), ("CLIENT", "PAUSE", 1, "WRITE")])
    assert server.connect()("QUIT") == "OK"
    assert client("PING") == "PONG" and time.monotonic() - began >= 2.5


def test_no_key_is_expired_or_evicted_meanwhile(start):
    client = start("--maxmemory-policy", "allkeys-lru").connect()
    client.fill(5000, value=bytes(1000))
    client.transact([("SET", "due", 1, "PX", 50), ("CLIENT", "PAUSE", LONG, "WRITE")])
    client("CONFIG", "SET", "maxmemory", "2mb")
    wait_until(lambda: client("GET", "due") is None)
    time.sleep(0.3)
    assert client("DBSIZE") == 5001
    client("CLIENT", "UNPAUSE")
    wait_until(lambda: client("DBSIZE") < 2000)


def test_a_pause_begins_after_its_transaction_and_is_undone_with_it(start):
    client = start("--script-time-limit", 10).connect()
    pause = "CLIENT", "PAUSE", LONG, "WRITE"
    assert "undone" in client.transact([pause, ("EVAL", "while true do end", 0)])
    assert client.transact([("SET", "k", 1, "PXAT", 1), pause, ("INCR", "k"), ("DBSIZE",)])[2:] == [
        1, 1]


@pytest.mark.parametrize("size", [1, 30_000])
def test_what_a_client_has_given_up_on_does_not_run(server, client, size):
    client("CLIENT", "PAUSE", LONG, "WRITE")
    hold(server, client, ("SET", "n", bytes(size))).close()
    wait_until(lambda: client.info()["connected_clients"] == 1)
    assert client.pipeline([("CLIENT", "UNPAUSE"), ("GET", "n")]) == ["OK", None]


@pytest.mark.parametrize("count, size, tls", [(1, 17 * MIB, False), (400, 16_000, False),
                                              (100, 60_000, False), (250, 30_000, True),
                                              (1500, 16_000, False), (400, 40_000, True)])
def test_writes_to_a_full_cache_wait_rather_than_fail(start_tls, authority, count, size, tls):
    allow_many_files()
    server = start_tls("--maxmemory", "32mb", "--maxmemory-policy", "allkeys-lru")
    admin, context = server.connect(server.plain), authority.context()
    writers = [server.connect(tls=context) if tls else server.connect(server.plain)
               for _ in range(count)]
    admin.fill(40_000, value=bytes(1000))
    admin("CLIENT", "PAUSE", LONG, "WRITE")
    with ThreadPoolExecutor(1) as pool:
        sent = pool.map(lambda writer: writer.send(encode("SET", "k", bytes(size))), writers)
        wait_until(lambda: admin.info()["blocked_clients"] == count)
        assert admin("EVAL_RO", "return 1", 0, bytes(100_000)) == 1
        assert admin("CLIENT", "UNPAUSE") == "OK" and len(list(sent)) == count
    assert {writer.read() for writer in writers} == {"OK"}


def test_writers_that_keep_connecting_do_not_keep_readers_and_the_operator_out(start_tls,
                                                                               authority):
    allow_many_files()
    server = start_tls("--maxmemory", "32mb", "--maxmemory-policy", "allkeys-lru")
    context, value = authority.context(), bytes(10_000)
    admin, early = server.connect(tls=context), server.connect(tls=context)
    admin.fill(4000, value=value)
    admin.pipeline([("SET", "k", value), ("CLIENT", "PAUSE", LONG, "WRITE")])
    writers = []
    for _ in range(400):
        writers.append(server.connect(tls=context))
        writers[-1].send(encode("INCR", "n"))
    early.send(encode("SET", "early", 1))
    assert admin("GET", "k") == value and server.connect(tls=context)("CLIENT", "UNPAUSE") == "OK"
    replies = [writer.read() for writer in writers]
    refused = [reply for reply in replies if "paused" in str(reply)]
    assert early.read() == "OK" and 60 < int(admin("GET", "n")) == 400 - len(refused) < 400


def test_reads_over_tls_wait_only_while_there_is_no_room(start_tls, authority):
    server = start_tls("--maxmemory", "32mb", "--maxmemory-policy", "allkeys-lru")
    admin, reader = server.connect(server.plain), server.connect(tls=authority.context())
    for is_full in False, True:
        admin.fill(40_000 if is_full else 1, value=bytes(1000))
        uploader = server.connect(server.plain)
        uploader.send(encode("ECHO", bytes(2 * MIB))[:-1])
        wait_until(lambda: admin.info()["mem_clients_normal"] > 2 * MIB)
        admin("CLIENT", "PAUSE", LONG, "WRITE")
        reader.send(encode("GET", "k" * 1000))
        if is_full:
            wait_until(lambda: admin.info()["blocked_clients"] == 1)
            uploader.close()
        assert reader.read() is None
        uploader.close()
        admin("CLIENT", "UNPAUSE")
