"""MONITOR."""

import re

import pytest

from kit import KIB, MIB, Error, encode, wait_until


def watch(server, *login):
    watcher = server.connect()
    assert watcher.pipeline([*login, ("MONITOR",)])[-1] == "OK"
    return watcher


def lines_seen(watcher, client):
    """So far, without times and ports."""
    client("ECHO", "the end")
    lines = iter(lambda: re.sub(r"^\d+\.\d{6} |:\d+(?=\])", "", watcher.read()), None)
    return list(iter(lambda: (line := next(lines)).endswith('"the end"') or line, True))


def test_the_lines_are_those_of_redis(start, start_redis):
    commands = [
        ("set", bytes(range(256)), ""), ("SELECT", 2), ("GET",), ("NOPE",), ("INCRBY", "a", "x"),
        ("CONFIG", "GET", "port"), ("MULTI",), ("INCR", "n"),
        ("EVAL", "redis.call('select', 3) return redis.call('get', KEYS[1])", 1, "n"), ("EXEC",),
        ("CLIENT", "SETNAME", "me"), ("AUTH", "default", "x"), ("KEYS", "*")]
    seen = []
    for server in start(), start_redis():
        watcher, client = watch(server), server.connect()
        client.pipeline(commands)
        seen.append(lines_seen(watcher, client))
    assert seen[0] == seen[1] and len(seen[0]) == 12


@pytest.mark.parametrize("flags", [["--requirepass", "s3cret"],
                                   ["--user", "default on >s3cret ~* &* +@all"]])
def test_passwords_are_hidden(start, flags):
    server = start(*flags)
    watcher, client = watch(server, ("AUTH", "s3cret")), server.connect()
    client.pipeline([("AUTH", "guess"), ("HELLO", 2, "AUTH", "default", "s3cret"),
                     ("SET", "k", "s3cret"), ("CONFIG", "SET", "tls-key-file-pass", "guess")])
    seen = lines_seen(watcher, client)
    assert len(seen) == 3 and not re.search("s3cret|guess", str(seen))


def test_a_slow_watcher_is_closed_and_a_quick_one_is_not(start):
    server = start("--maxmemory", "64mb")
    slow, quick, client = watch(server), watch(server), server.connect()
    for _ in range(600):
        assert client("SET", "k", "x" * 60 * KIB) == "OK" and len(quick.read()) > 60 * KIB
    assert "does not keep up with MONITOR" in server.log() and len(slow.file.read()) < 20 * MIB
    assert client.info()["connected_clients"] == 2 and client.info()["used_memory_peak"] < 10 * MIB


def test_what_is_too_long_is_cut_and_says_so(start):
    server = start("--maxmemory", "40mb")
    watcher, client = watch(server), server.connect()
    client("SET", "k", "x" * MIB)
    assert watcher.read().endswith(f'x... ({MIB - 64 * KIB} more bytes)"')
    client.transact([("INCR", "n")] * 30_000)
    seen = lines_seen(watcher, client)
    assert len(seen) - 1 + int(re.search(r"(\d+) more commands", seen[-1])[1]) == 30_002


def test_a_command_that_runs_again_after_eviction_is_shown_once(start):
    server = start("--maxmemory", "32mb", "--maxmemory-policy", "allkeys-lru")
    client = server.connect()
    client.fill(40_000, value=bytes(1000))
    watcher = watch(server)
    assert client.transact([("INCR", "n"), ("SETRANGE", "large", 10 * MIB, "x")])[0] == 1
    assert [line.split('"')[1] for line in lines_seen(watcher, client)] == [
        "MULTI", "INCR", "SETRANGE", "EXEC"]


def test_a_watcher_is_listed_is_never_idle_and_stops_at_reset(start):
    server = start("--timeout", 1)
    watcher, idler = watch(server), server.connect()
    assert idler.is_closed()
    client = server.connect()
    assert b"flags=O" in client("CLIENT", "LIST") and watcher("RESET") == "RESET"
    client("PING")
    assert watcher("ECHO", "next") == b"next"


def test_there_is_a_limit_on_watchers_and_none_begins_in_a_transaction(server, client):
    watchers = [watch(server) for _ in range(32)]
    assert "at most 32" in client("MONITOR")
    watchers[0].send(encode("QUIT"))
    wait_until(lambda: client.info()["connected_clients"] == 32)
    assert isinstance(client.transact([("MONITOR",)])[0], Error) and client("MONITOR") == "OK"
