"""DUMP, RESTORE, OBJECT and MEMORY STATS."""

import random
import struct
import time

import pytest

from kit import MIB, output, pairs, wait_until
from rdb_kit import payload

VALUES = [b"", b"v", b"-128", b"128", b"-32769", b"2147483648", b"007", b"x" * 63, b"x" * 64,
          b"ab" * 50_000, random.Random(1).randbytes(16_384), random.Random(2).randbytes(MIB)]
# In LZF: one byte, and 264 more of the last byte, many times over.
LITERAL, COPIES, COPIED = b"\0x", b"\xe0\xff\0" * 32_000, 264 * 32_000


@pytest.mark.parametrize("name", [None, "redis-8.8", "valkey-9.1"])
def test_values_go_both_ways(client, start_redis, start_peer, name):
    peer = (start_peer(name) if name else start_redis()).connect()
    for source, target in (client, peer), (peer, client):
        for value in VALUES:
            source("SET", "k", value)
            assert target("RESTORE", "copy", 60_000, source("DUMP", "k"), "REPLACE") == "OK"
            assert target("GET", "copy") == value and 0 < target("PTTL", "copy") <= 60_000


def test_a_restored_key_does_not_inherit_the_uses_of_the_one_it_replaces(start):
    client = start("--maxmemory-policy", "allkeys-lfu", "--lfu-decay-time", 0).connect()
    client("SET", "k", 1)
    for options, frequency in (("FREQ", 100), 100), ((), 5):
        client("RESTORE", "k", 0, client("DUMP", "k"), "REPLACE", *options)
        assert client("OBJECT", "FREQ", "k") == frequency


def test_large_values_are_restored_within_a_transaction_and_from_the_log(start, start_redis):
    server, redis = start("--appendonly", "yes"), start_redis().connect()
    values = [b"ab" * MIB, VALUES[-1]]
    redis("MSET", 0, values[0], 1, values[1])
    dumps = [redis("DUMP", key) for key in range(2)]
    client = server.connect()
    assert client.transact([("RESTORE", i, 0, dumps[i]) for i in range(2)]) == ["OK"] * 2
    assert [client("RESTORE", 2 + i, 10**6, dumps[i]) for i in range(2)] == ["OK"] * 2
    assert [client("RESTORE", 4, 1, dump, "ABSTTL") for dump in dumps] == ["OK"] * 2
    assert "Bad data" in client("RESTORE", 4, 0, payload(dumps[0][:-14]))
    assert [client("APPEND", key, "!") for key in (2, 3)] == [2 * MIB + 1, MIB + 1]
    server.stop()
    assert start("--appendonly", "yes").connect()("MGET", *range(5)) == [
        *values, *(value + b"!" for value in values), None]


def test_redis_migrates_keys_here_and_another_type_is_refused(server, client, start_redis):
    redis = start_redis().connect()
    redis.pipeline([("SET", "a", "x" * 100, "EX", 100), ("HSET", "h", 1, 2)])
    migrate = "MIGRATE", "127.0.0.1", server.port
    assert redis(*migrate, "a", 0, 60_000) == "OK" and client("GET", "a") == b"x" * 100
    assert "holds only strings" in redis(*migrate, "h", 0, 60_000) and redis("EXISTS", "h") == 1


@pytest.mark.parametrize("data, error", [
    (payload(b"\0\1v")[:-1] + b"x", "checksum"), (payload(b"\0\1v", 15), "version"),
    (payload(b""), "Bad data"), (payload(b"\0\2v"), "Bad data"), (payload(b"\0\1vv"), "Bad data"),
    (payload(b"\0\x81" + b"\xff" * 8), "Bad data"), (payload(b"\0\xc3\2\x20\x20\5"), "Bad data"),
    (payload(b"\0\xc3\x80\0\1\0\0\x80\0\x20\0\0" + bytes(65_536)), "proto-max-bulk-len"),
], ids=range(8))
def test_a_bad_payload_changes_nothing(start, data, error):
    client = start("--proto-max-bulk-len", "1mb").connect()
    replies = client.pipeline([("SET", "k", 1), ("RESTORE", "k", 0, data, "REPLACE"), ("GET", "k")])
    assert error in replies[1] and replies[2] == b"1"


def compressed(stream, size):
    return payload(b"\0\xc3" + struct.pack(">BIBI", 0x80, len(stream), 0x80, size) + stream)


@pytest.mark.parametrize("ttl", [0, 1], ids=["lasting", "expired"])
@pytest.mark.parametrize("stream, extra", [
    (LITERAL + COPIES, 0), (LITERAL + COPIES, 2), (COPIES + LITERAL, 1),
    (LITERAL + COPIES + b"\1x", 3), (LITERAL + COPIES + b"\x20", 4),
    (LITERAL + COPIES + b"\xe0\0", 10),
], ids=["long", "short", "copies nothing", "cut literal", "cut copy", "cut long copy"])
def test_a_large_damaged_value_neither_deletes_nor_evicts(start, stream, extra, ttl):
    client = start("--maxmemory", "16mb", "--maxmemory-policy", "allkeys-lru").connect()
    client.fill(100, "", bytes(100_000))
    client("SET", "k", 1)
    options = "REPLACE", "ABSTTL"
    assert "Bad data" in client("RESTORE", "k", ttl, compressed(stream, COPIED + extra), *options)
    assert client("GET", "k") == b"1" and client("DBSIZE") == 101
    assert client("RESTORE", "k", ttl, compressed(LITERAL + COPIES, COPIED + 1), *options) == "OK"
    assert client("STRLEN", "k") == (0 if ttl else COPIED + 1)


def test_a_restored_key_is_in_the_log(start):
    server = start("--appendonly", "yes")
    server.connect()("RESTORE", "k", 2**42, payload(b"\0\1v"), "ABSTTL")
    server.stop()
    assert start("--appendonly", "yes").connect().contents([0]) == {(0, b"k"): (b"v", 2**42)}


@pytest.mark.parametrize("policy", ["noeviction", "allkeys-lru"])
def test_idle_time_is_in_seconds_however_many_keys_come(start, policy):
    client = start("--maxmemory-policy", policy).connect()
    began = time.monotonic()
    client.pipeline([("SET", "k", 1), ("RESTORE", "old", 0, payload(b"\0\1v"), "IDLETIME", 1000)])
    client.fill(20_000)
    wait_until(lambda: client("OBJECT", "IDLETIME", "k") >= 2)
    idle = [client("OBJECT", "IDLETIME", key) for key in ("k", "old")]
    assert idle[0] <= time.monotonic() - began + 1 and idle[1] - idle[0] in (1000, 1001)
    assert client.pipeline([("GET", "old"), ("OBJECT", "IDLETIME", "old")])[1] <= 1


def test_redis_cli_finds_the_hot_key(start):
    server = start("--maxmemory-policy", "allkeys-lfu")
    client = server.connect()
    client.fill(200)
    client.pipeline([("GET", "key:77")] * 2000)
    report = output("redis-cli", "-p", server.port, "--hotkeys").split("summary")[1]
    assert "key:77" in next(line for line in report.splitlines() if "hot key found" in line)
    client("RESTORE", "k", 0, payload(b"\0\1v"), "FREQ", 100)
    assert client("OBJECT", "FREQ", "k") in (99, 100) and "LFU" in client("OBJECT", "IDLETIME", "k")


def test_encodings_are_those_of_redis(client, start_redis):
    redis = start_redis().connect()
    for value in *VALUES, "x" * 44, "x" * 45, 2**63 - 1, 2**63:
        commands = [("SET", "k", value), ("OBJECT", "ENCODING", "k")]
        assert client.pipeline(commands) == redis.pipeline(commands)


@pytest.mark.parametrize("protocol", [2, 3])
def test_memory_stats_has_the_budget_under_the_names_of_redis(client, start_redis, protocol):
    redis = start_redis().connect()
    client.fill(1000, value=bytes(1000))
    ours, theirs = (pairs(c.pipeline([("HELLO", protocol), ("MEMORY", "STATS")])[1])
                    for c in (client, redis))
    shared = ours.keys() & theirs.keys()
    assert len(shared) == 16 and all(isinstance(ours[name], type(theirs[name])) for name in shared)
    assert ours[b"keys.count"] == 1000 and 1000 < ours[b"keys.bytes-per-key"] < 2000
    assert ours[b"dataset.bytes"] == client.info()["used_memory_dataset"]
    assert ours[b"dataset.bytes"] + ours[b"overhead.total"] == ours[b"total.allocated"]
