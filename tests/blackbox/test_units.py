"""A unit of work commits whole or is undone whole, and holds others up only so long."""

import pytest

from kit import ALWAYS, MIB, Error, encode, is_refusal, wait_until

SLOW_SCAN = ("SCAN", 0, "MATCH", "*a?b*")


@pytest.mark.parametrize("stock, search, count", [
    (lambda client: client("SET", "a" * MIB, 1), SLOW_SCAN, 2000),
    (lambda client: client.fill(200_000), ("KEYS", "*x"), 500),
    (lambda client: None, ("COMMAND", "DOCS"), 50_000),
], ids=["SCAN", "KEYS", "COMMAND"])
def test_a_transaction_past_the_work_limit_is_undone(start, stock, search, count):
    client = start("--max-reply-size", "1mb", cap_mib=1024).connect()
    stock(client)
    reply = client.transact([("SET", "first", 1), ("SELECT", 1), ("SELECT", 0), *[search] * count])
    assert reply.startswith("EXECABORT") and "work limit" in reply
    assert client("EXISTS", "first") == 0 and client.transact([("PING",)]) == ["PONG"]


@pytest.mark.parametrize("commands", [
    lambda: (("SET", i, i, "EX", 999) for i in range(600_000)),
    lambda: (("MSET", *range(i * 10**6, (i + 1) * 10**6)) for i in range(3)),
], ids=["SET", "MSET"])
def test_a_long_transaction_of_ordinary_commands_passes(start, commands):
    client = start("--appendonly", "yes", cap_mib=2048).connect()
    assert set(client.transact(commands())) == {"OK"}


@pytest.mark.parametrize("slow", [SLOW_SCAN, ("MGET", *["v"] * 500)], ids=lambda slow: slow[0])
def test_slow_commands_of_many_clients_do_not_add_up_in_one_turn(start, slow):
    server = start(cap_mib=4096)
    other, hogs = server.connect(), [server.connect() for _ in range(20)]
    other("MSET", "a" * MIB, 1, "v", bytes(14_000))
    for hog in hogs:
        hog.pipeline([("MULTI",), *[slow] * 4, ("INCR", "n")])
    for hog in hogs:
        hog.send(encode("EXEC"))
    seen = [0]
    while seen[-1] < 20:
        seen.append(int(other("GET", "n") or 0))
    assert len(set(seen)) > 4


def test_a_pipeline_of_long_replies_yields(start):
    server = start(cap_mib=512)
    hog, other = server.connect(), server.connect()
    hog.send(encode("COMMAND", "DOCS") * 50_000 + encode("SET", "done", 1))
    assert hog.read() and other("EXISTS", "done") == 0


def start_keys(server):
    """Returns a client whose KEYS is under way on 300,000 keys, and another."""
    lister, other = server.connect(), server.connect()
    other.fill(300_000)
    other("SET", "marker", 1)
    lister.send(encode("DEL", "marker") + encode("KEYS", "*"))
    while other("EXISTS", "marker"):
        pass
    return lister, other


@pytest.mark.parametrize("commands", [
    [("SWAPDB", 0, 1), ("SELECT", 1), ("FLUSHDB",)], [("FLUSHALL",), ("SET", "new", 1)],
    [("DEL", *(f"key:{i}" for i in range(0, 300_000, 500))), ("RENAME", "key:1", "new")],
    [("SET", "key:0", 1, "PXAT", 1)],
], ids=lambda commands: commands[0][0])
def test_keys_lists_the_keys_of_one_moment(server, commands):
    lister, other = start_keys(server)
    other.pipeline(commands)
    assert lister.read() == 1 and sorted(lister.read()) == sorted(b"key:%d" % i
                                                                  for i in range(300_000))


@pytest.mark.parametrize("refused", [("FLUSHALL",), ("DEL", *(f"key:{i}" for i in range(900)))],
                         ids=lambda command: command[0])
class TestAWriteThatTheDiskRefused:
    def test_hides_no_key_from_keys(self, start, disk, refused):
        lister, other = start_keys(start("--appendonly", "yes", env=disk.env))
        disk.fail("w")
        assert is_refusal(other(*refused))
        assert lister.read() == 1 and len(set(lister.read())) == 300_000
        disk.mend()

    def test_hides_no_key_from_scan(self, start, disk, refused):
        client = start(*ALWAYS, env=disk.env).connect()
        client.fill(2000)
        cursor, seen = client("SCAN", 0, "COUNT", 500)
        disk.fail("w")
        assert is_refusal(client(*refused))
        while cursor != b"0":
            cursor, keys = client("SCAN", cursor, "COUNT", 500)
            seen += keys
        assert len(set(seen)) == 2000
        disk.mend()


def test_a_failed_commit_spares_what_did_not_depend_on_it(start, disk):
    server = start(*ALWAYS, env=disk.env)
    watcher, reader = server.connect(), server.connect()
    watcher.pipeline([("SET", "a", 1), ("WATCH", "k")])
    disk.fail("w")
    assert reader.pipeline([("SET", "b", 1), ("WATCH", "b"), ("GET", "b")])[1:] == ["OK", None]
    assert watcher.transact([("GET", "a")]) == [b"1"]
    assert reader.transact([("GET", "b")]) is None
    disk.mend()


def test_many_watches_end_at_once_and_are_freed_later(client):
    client("WATCH", *range(20_000))
    client.pipeline([("UNWATCH",), ("WATCH", 0), ("SET", 0, 1)])
    assert client.transact([("PING",)]) is None
    client.pipeline([("WATCH", *range(20_000)), ("UNWATCH",), ("SET", 0, 1)])
    assert client.transact([("PING",)]) == ["PONG"]
    wait_until(lambda: client.info()["mem_clients_normal"] < MIB / 2)


def test_a_transaction_that_the_disk_refuses_leaves_no_state_behind(start, disk):
    server = start(*ALWAYS, env=disk.env)
    client, victim = server.connect(), server.connect()
    client("SET", "here", 1)
    disk.fail("w")
    assert is_refusal(client.transact([
        ("SELECT", 1), ("SET", "k", 1), ("CONFIG", "SET", "maxmemory", "99mb"), ("HELLO", 3),
        ("CLIENT", "SETNAME", "n"), ("CLIENT", "KILL", "ID", victim("CLIENT", "ID"))]))
    assert client("GET", "here") == b"1" and client("CONFIG", "GET", "maxmemory")[1] == b"0"
    assert client("CLIENT", "GETNAME") is None and client.raw == b"$-1\r\n"
    assert victim("PING") == "PONG"
    disk.mend()


@pytest.mark.parametrize("log", ["no", "yes"])
def test_a_transaction_that_passes_maxmemory_half_way_keeps_nothing(start, log):
    client = start("--maxmemory", "16mb", "--appendonly", log).connect()
    client.pipeline([("SET", "a", bytes(6 * MIB)), ("SET", "b", bytes(6 * MIB)), ("SET", "n", 1)])
    before = client.contents()
    reply = client.transact([("INCR", "n"), ("SELECT", 1), ("SET", "k", 1), ("SELECT", 0),
                             ("APPEND", "a", bytes(MIB)), ("SETRANGE", "b", 12 * MIB, "x"),
                             ("DEL", "n")])
    assert isinstance(reply, Error) and "OOM" in reply and client.contents() == before


@pytest.mark.parametrize("size", [300, 15000, 17000, 140_000])
@pytest.mark.parametrize("share", [0.88, 0.99])
def test_a_value_that_shrank_and_grew_is_undone_whole_beside_its_neighbours(start, size, share):
    client = start("--maxmemory", "16mb").connect()
    client.pipeline([("SET", key, bytes([key + 1]) * size) for key in range(3)])
    client.pipeline([("SET", "gap", bytes(15100)), ("SET", "next", b"n" * 15100), ("DEL", "gap")])
    before = client.contents()
    reply = client.transact([("SET", 1, bytes(int(size * share))), ("APPEND", 1, bytes(200)),
                             ("APPEND", 1, "c"), ("SETRANGE", "large", 100 * MIB, "x")])
    assert "OOM" in reply and client.contents() == before


def test_an_ordinary_error_in_a_transaction_undoes_nothing(client):
    assert client.transact([("SET", "a", "x"), ("INCR", "a"), ("SET", "b", 1)])[2] == "OK"
    assert client("MGET", "a", "b") == [b"x", b"1"]


@pytest.mark.parametrize("read", [("SCAN", 0), ("KEYS", "*"), ("RANDOMKEY",), ("DBSIZE",)],
                         ids=lambda read: read[0])
def test_one_sync_serves_writes_with_reads_between_them(start, read):
    client = start(*ALWAYS, cap_mib=512).connect()
    wait_until(lambda: client("SET", "k", 0) == "OK")
    before = client.info()["aof_fsyncs"]
    client.pipeline([("SET", "k", 1), read] * 100)
    assert client.info()["aof_fsyncs"] - before <= 10
