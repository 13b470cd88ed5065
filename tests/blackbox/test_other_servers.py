"""The files of Redis 6, of today's Redis and of Valkey, as those servers write them."""

import subprocess

import pytest

from kit import Error, encode, wait_until
from log_kit import LOG, await_rewrite, lay_out
from rdb_kit import fill_with_variety, save_in_background, write_with_every_command

TODAY = ["redis-8.6", "redis-8.8", "valkey-9.1"]
FAR = 4_000_000_000_000
# Each server runs those that it knows.
STRING_WRITES = f"""
    MSETEX 2 m1 a m2 b PXAT {FAR}|MSETEX 2 m1 c m3 d KEEPTTL|MSETEX 1 m4 e NX EX 99999
    |MSETEX 1 m5 g EXAT {FAR // 1000}|SET twice 1 EX 9 EX 99999
    |MSETEX 1 m2 f XX|SET q1 1 PXAT {FAR}|SET q1 2 IFNE 9 KEEPTTL|SET q2 1 IFNE 9 GET
    |SET q2 3 IFDNE 0123456789abcdef EX 99999|SET q3 1|SET q3 2 IFEQ 1|SET q3 ifne GET
    |SET d1 1|DELEX d1 IFNE 2|SET d2 1|DELEX d2 IFDNE 0123456789abcdef|SET d3 1|DELIFEQ d3 1
    |SETBIT bits 7 1|SETBIT bits 200000 1|SETBIT bits 7 0|SETBIT zero 99 0|SETBIT q1 1 1
    |SCRIPT LOAD return|SCRIPT FLUSH|FUNCTION FLUSH|PUBLISH channel hello
    |EVAL redis.call('incr',KEYS[1]) 1 scripted|INCREX limited BYINT 2 EX 99999"""


def contents(client):
    """Redis 6 has no PEXPIRETIME, and logs some times as they were given."""
    found = {}
    for database in range(16):
        client("SELECT", database)
        found |= {(database, key): (client("GET", key), client("TTL", key) > 0)
                  for key in client("KEYS", "*")}
    return found


@pytest.mark.parametrize("name", TODAY)
def test_snapshots_go_both_ways(start, start_peer, name):
    peer = start_peer(name, "--maxmemory-policy", "allkeys-lfu").connect()
    fill_with_variety(peer)
    peer("SAVE")
    client = start().connect()
    assert client.contents() == peer.contents()
    write_with_every_command(client)
    assert save_in_background(client) == "ok"
    assert start_peer(name).connect().contents() == client.contents()


@pytest.mark.parametrize("name", TODAY)
def test_the_snapshot_of_a_cluster_node_is_read(start, start_peer, name, folder):
    peer = start_peer(name, "--cluster-enabled", "yes", "--cluster-port", 0, "--port", 0,
                      "--unixsocket", folder / "socket").connect(folder / "socket")
    peer("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
    wait_until(lambda: peer("SET", "a", 1) == "OK")
    peer.pipeline([("SET", "b", 2, "PXAT", FAR), ("SAVE",)])
    assert start().connect().contents() == {(0, b"a"): (b"1", -1), (0, b"b"): (b"2", FAR)}


@pytest.mark.parametrize("name", [None, *TODAY])
def test_a_backup_that_redis_cli_streamed_is_read(start, start_peer, start_redis, folder, name):
    flags = ["--repl-diskless-sync-delay", 0]
    server = start_peer(name, *flags) if name else start_redis(*flags)
    fill_with_variety(server.connect())
    backup = subprocess.run(["redis-cli", "-p", str(server.port), "--rdb", "-"],
                            capture_output=True, timeout=60).stdout
    assert backup[-49] == 0xff and int(backup[-40:], 16)
    (folder / "dump.rdb").write_bytes(backup)
    assert start().connect().contents() == server.connect().contents()


@pytest.mark.parametrize("name", ["redis-6.2", *TODAY])
def test_logs_of_string_keys_are_replayed_and_continued(start, start_peer, name):
    server = start_peer(name, *LOG)
    peer = server.connect()
    fill_with_variety(peer)
    peer("BGREWRITEAOF")
    await_rewrite(peer)
    write_with_every_command(peer)
    replies = peer.pipeline(map(str.split, STRING_WRITES.split("|")))
    assert sum(not isinstance(reply, Error) for reply in replies) >= 15
    assert peer("RESTORE", "restored", 99_999_000, peer("DUMP", "bits")) == "OK"
    look = contents if name == "redis-6.2" else type(peer).contents
    expected = look(peer)
    server.stop()
    server = start(*LOG)
    assert look(server.connect()) == expected
    server.stop()
    if name in TODAY:
        assert look(start_peer(name, *LOG).connect()) == expected


@pytest.mark.parametrize("command", [
    "BITFIELD k SET u8 0 65", "BITOP NOT k source", "PFADD k a", "RPUSH other 1"])
@pytest.mark.parametrize("name", ["redis-6.2", "redis-8.8"])
def test_the_advice_for_a_log_that_cannot_be_replayed_works(start, start_peer, refusal, name,
                                                            command):
    server = start_peer(name, *LOG)
    server.connect().pipeline([("SET", "source", 1), command.split()])
    server.stop()
    advice = refusal(*LOG)
    assert f"'{command.split()[0]}'" in advice and "BGREWRITEAOF" in advice
    assert ("not strings" in advice) == ("other" in command)
    server = start_peer(name, *LOG)
    peer = server.connect()
    peer.pipeline([("DEL", "other"), ("BGREWRITEAOF",)])
    await_rewrite(peer)
    expected = contents(peer)
    server.stop()
    assert contents(start(*LOG).connect()) == expected


def test_the_last_of_the_times_that_msetex_logs_counts(start, folder):
    lay_out(folder, encode("MSETEX", 1, "k", "v", "EX", 9, "PXAT", FAR))
    assert start(*LOG).connect().contents() == {(0, b"k"): (b"v", FAR)}


def test_the_advice_for_another_type_depends_on_the_file(start_redis, refusal):
    server = start_redis(*LOG)
    redis = server.connect()
    redis.pipeline([("RPUSH", "jobs", 1), ("SAVE",), ("BGREWRITEAOF",)])
    await_rewrite(redis)
    server.stop()
    assert "run SAVE there" in refusal() and "run BGREWRITEAOF there" in refusal(*LOG)


@pytest.mark.parametrize("name, commands, what", [
    *((name, *case) for name in TODAY for case in [
        ("HSET k f v|HEXPIRE k 99999 FIELDS 1 f", "a hash"), ("XADD k * f v", "a stream"),
        ("SADD k a", "a set"), ("ZADD k 1 a", "a zset"), ("RPUSH k a", "a list")]),
    ("redis-8.8", "ARSET k 0 a", "an array")])
def test_a_key_of_another_type_is_named(start_peer, refusal, name, commands, what):
    peer = start_peer(name).connect()
    replies = peer.pipeline([*map(str.split, commands.split("|")), ("SAVE",)])
    assert not any(isinstance(reply, Error) for reply in replies)
    assert "key 'k' (database 0" in (message := refusal()) and f"is {what}," in message
