"""What the differential test cannot see: Levee's own commands, time, and other clients."""

import time

import pytest

from kit import MIB, Error, encode, pairs, wait_until


@pytest.mark.parametrize("script, expected", [
    ("SET k v PX 4294967296", "OK"),
    ("SET k 0; INCR k", 1),
    ("SET a v EX 60; RENAME a b; TTL b", 60),
    ("SET a v PX 60000; COPY a b; MOVE b 1; SELECT 1; TTL b", 60),
    ("SETEX a 60 1; INCR a; APPEND a 0; SET a 2 KEEPTTL; TTL a", 60),
    ("PSETEX a 60000 1; GETEX a EX 100; EXPIRE a 50 GT; TTL a", 100),
    ("SET a 1; PEXPIRE a 60000; EXPIRE a 50 LT; TTL a", 50),
    ("SET k Hello; DECR k", "ERR value is not an integer or out of range"),
    ("SET k v; EXPIRE k 18446744073709561", "ERR invalid expire time in 'expire' command"),
    ("SET k v PXAT 9223372036854775807; EXPIRETIME k", 9223372036854776),
    ("SET k a; SET k b IFEQ a; GET k", b"b"),
    ("SET k a; SET k b IFEQ x", None),
    ("SET k b IFEQ a; EXISTS k", 0),
    ("SET k a; SET k b IFEQ x GET", b"a"),
    ("SET k b NX IFEQ a", "ERR syntax error"),
    ("SET k b IFEQ", "ERR syntax error"),
    ("SET k a; DELIFEQ k b; DELIFEQ k a", 1),
    ("SET k a; DELEX k IFEQ b; DELEX k IFEQ a", 1),
    ("SET k a; DELEX k", 1),
    ("DELEX k IFNOT a", "ERR syntax error"),
    ("CLIENT MAINT_NOTIFICATIONS ON; PING", "PONG"),
    ("CONFIG SET timeout 5 maxmemory bad; CONFIG GET timeout", [b"timeout", b"0"]),
])
def test_a_script_ends_with(client, script, expected):
    assert client.pipeline(command.split() for command in script.split(";"))[-1] == expected


def test_an_expired_key_is_invisible_to_every_command(client):
    commands = [("GET", "k"), ("EXISTS", "k"), ("TTL", "k"), ("KEYS", "*"), ("SCAN", 0),
                ("RANDOMKEY",), ("DEL", "k"), ("RENAME", "k", "x"), ("STRLEN", "k")]
    absent = client.pipeline(commands)
    replies = client.pipeline(c for command in commands
                              for c in [("SET", "k", "v", "PXAT", 1), command])
    assert replies[1::2] == absent


def test_a_few_expired_keys_among_many_are_reclaimed_untouched(client):
    client.fill(100_000, "lasting:", "v", "EX", 100_000)
    client.pipeline(("PEXPIRE", f"lasting:{i}", 50) for i in range(0, 100_000, 10_000))
    wait_until(lambda: client("DBSIZE") == 99_990)
    assert client.info()["expired_keys"] == 10


def test_a_watched_key_that_expires_aborts_the_transaction(client):
    client.pipeline([("SET", "k", 1, "PX", 500), ("WATCH", "k")])
    time.sleep(0.6)
    assert client.pipeline([("MULTI",), ("PING",), ("EXEC",)])[-1] is None


def test_no_client_sees_half_a_transaction(server, client):
    writer = server.connect()
    writer.send(encode("MULTI") + encode("INCR", "n") * 50_000 + encode("EXEC"))
    writer.socket.setblocking(True)
    for _ in range(50_001):
        writer.read()
    assert client("GET", "n") in (None, b"50000") and len(writer.read()) == 50_000


def test_keys_lists_each_lasting_key_once_while_others_come_and_go(server, client):
    client.fill(100_000)
    lister = server.connect()
    lister.send(encode("KEYS", "key:*"))
    client.pipeline(("DEL", f"key:{i}") for i in range(0, 100_000, 2))
    keys = lister.read()
    assert len(keys) == len(set(keys))
    assert set(keys) >= {b"key:%d" % i for i in range(1, 100_000, 2)}


def test_a_hostile_pattern_is_answered_or_refused(client):
    client("SET", "a" * 100, 1)
    assert client("KEYS", "a*" * 50 + "b") == []
    client("SET", "a" * MIB, 1)
    assert "steps on one key" in client("KEYS", "*" + "a" * 1000 + "b*")


def test_a_flush_is_seen_at_once_and_its_memory_comes_back(client):
    before = client.info()["used_memory"]
    client.fill(100_000)
    assert client.pipeline([("FLUSHALL",), ("DBSIZE",)]) == ["OK", 0]
    wait_until(lambda: client.info()["used_memory"] < before + MIB // 2)


def test_clients_can_be_listed_and_killed(server, client):
    other = server.connect()
    other.pipeline([("CLIENT", "SETNAME", "other"), ("CLIENT", "SETINFO", "lib-name", "mine"),
                    ("SELECT", 3)])
    number = other("CLIENT", "ID")
    fields = dict(f.split("=") for f in client("CLIENT", "LIST", "ID", number).decode().split())
    assert (fields["name"], fields["db"], fields["lib-name"]) == ("other", "3", "mine")
    assert client("CLIENT", "KILL", fields["addr"]) == "OK" and other.is_closed()
    assert client("CLIENT", "KILL", "TYPE", "normal") == 0
    replies = client.pipeline([("MULTI",), ("CLIENT", "KILL", "SKIPME", "no"), ("PING",),
                               ("EXEC",)])
    assert replies[-1] == [1, "PONG"] and client.is_closed()


def test_slowlog_keeps_the_newest_commands_shortened(client):
    client("CONFIG", "SET", "slowlog-log-slower-than", 0, "slowlog-max-len", 2)
    client.pipeline([("GET", "a"), ("GET", "b"), ("SET", "k", "x" * 200)])
    assert [entry[3] for entry in client("SLOWLOG", "GET")] == [
        [b"SET", b"k", b"x" * 128 + b"... (72 more bytes)"], [b"GET", b"b"]]


def test_info_counts_until_it_is_reset(client):
    client.pipeline([("SET", "a", 1, "EX", 1000), ("GET", "a"), ("GET", "b"), ("GET",)])
    info = client.info()
    assert (info["keyspace_hits"], info["keyspace_misses"]) == (1, 1)
    assert info["cmdstat_get"].startswith("calls=2,") and "rejected_calls=1" in info["cmdstat_get"]
    assert info["db0"].startswith("keys=1,expires=1,avg_ttl=")
    assert info["errorstat_ERR"] == "count=1"
    assert [info[name] for name in ("redis_version", "role", "arch_bits", "cluster_enabled",
                                    "loading")] == ["7.0.0", "master", 64, 0, 0]
    client("CONFIG", "RESETSTAT")
    assert client.info()["keyspace_hits"] == 0


def test_time_and_memory_usage_are_plausible(client):
    assert abs(int(client("TIME")[0]) - time.time()) < 60
    client("SET", "k", "x" * 1000)
    assert 1000 < client("MEMORY", "USAGE", "k") < 1200


def test_every_container_has_help_and_every_command_has_docs(client):
    docs = pairs(client("COMMAND", "DOCS"))
    assert len(docs) == client("COMMAND", "COUNT") == len(client("COMMAND"))
    for name in (n for n in docs if b"subcommands" in docs[n] and n != b"debug"):
        reply = client(name, "HELP")
        assert not isinstance(reply, Error) and reply[-2:] == ["HELP", "    Prints this help."]


def test_shutdown_closes_the_connection_and_exits(server, client):
    client.send(encode("SET", "a", 1) + encode("SHUTDOWN") + encode("PING"))
    assert client.read() == "OK" and client.is_closed()
    assert server.process.wait(30) == 0
