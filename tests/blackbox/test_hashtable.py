"""HASHTABLE: freezing, thawing, redrawing and statistics."""

import random
import re

import pytest

import random_commands
from kit import MIB, wait_until


def freeze(client):
    assert client("HASHTABLE", "FREEZE") == "OK"
    wait_until(lambda: b"mode=perfect" in client("HASHTABLE", "STATS"))


@pytest.fixture
def frozen(client):
    client.fill(1000)
    freeze(client)
    return client


def test_a_build_shows_progress_and_then_about_two_cells_a_key(server, client):
    client.fill(50_000)
    assert b"freeze_percent=" in client.pipeline([("MULTI",), ("HASHTABLE", "FREEZE"),
                                                  ("INFO", "hashtable"), ("EXEC",)])[-1][1]
    wait_until(lambda: client.table()["mode"] == "perfect")
    assert 1.9 < client.table()["perfect_cells"] / 50_000 < 2.1
    assert client.table()["perfect_bytes"] / 50_000 < 16 and "is frozen" in server.log()
    assert client.pipeline(("EXISTS", f"key:{i}") for i in range(60_000)) == [
        i < 50_000 for i in range(60_000)]


def test_changing_values_and_expiries_keeps_it_frozen(frozen):
    for command in ["SET key:1 " + "x" * 20_000, "APPEND key:2 more", "EXPIRE key:3 999",
                    "PERSIST key:3", "MSET key:4 1 key:5 2", "INCR key:4", "DEL absent",
                    "SET absent 1 XX", "COPY key:1 key:6 REPLACE", "HASHTABLE REDRAW"]:
        frozen(*command.split())
    assert frozen.table()["mode"] == "perfect" and frozen.info()["total_thaws"] == 0
    assert frozen("MGET", "key:2", "key:4") == [b"vmore", b"2"]


@pytest.mark.parametrize("command, cause", [
    ("SET new 1", "added"), ("DEL key:1", "removed"), ("PEXPIRE key:1 1", "removed"),
    ("CONFIG SET maxmemory-policy allkeys-random maxmemory 1", "removed"),
    ("HASHTABLE THAW", "thawed or flushed"), ("FLUSHDB", "thawed or flushed")])
def test_what_thaws_it_is_logged_and_counted(server, frozen, command, cause):
    frozen(*command.split())
    wait_until(lambda: frozen.info()["total_thaws"] == 1)
    assert b"mode=perfect" not in frozen("INFO", "hashtable")
    assert re.search(f"Database 0 is thawed: .*{cause}", server.log())


def test_a_new_key_cancels_a_build(server, client):
    client.fill(1000)
    client.pipeline([("MULTI",), ("HASHTABLE", "FREEZE"), ("SET", "new", 1), ("EXEC",)])
    assert "freeze_percent" not in client.table() and "cancelled" in server.log()


def test_freezing_changes_no_result(start):
    plain, freezing = (start().connect() for _ in range(2))
    generator = random.Random(7)
    for _ in range(300):
        for client in plain, freezing:
            client("DISCARD")
        freeze(freezing)
        commands = [random_commands.make(generator) for _ in range(8)]
        commands = [command for command in commands if command[0].lower() != "hello"]
        assert freezing.pipeline(commands) == plain.pipeline(commands)


def test_a_build_that_would_pass_maxmemory_is_refused(client):
    client.fill(100_000)
    client("CONFIG", "SET", "maxmemory", client.info()["used_memory"] + MIB)
    assert client("HASHTABLE", "FREEZE").startswith("OOM") and client("DBSIZE") == 100_000


def test_databases_can_be_frozen_as_they_load(start):
    start().connect().pipeline([("SET", "a", 1), ("SELECT", 2), ("SET", "b", 1), ("SAVE",)])
    client = start("--hash-freeze-on-load", "yes").connect()
    assert client.table(0)["mode"] == client.table(2)["mode"] == "perfect"


def test_a_manual_redraw_is_not_counted_as_the_guard_s(start):
    client = start("--enable-debug-command", "yes", "--hash-guard", "no").connect()
    client.fill(1000)
    before = client("DEBUG", "HASH-FUNCTION")
    client("HASHTABLE", "REDRAW")
    wait_until(lambda: client("DEBUG", "HASH-FUNCTION") != before)
    assert client.table()["redraws"] == 0 and client("GET", "key:7") == b"v"


def test_chain_lengths_are_close_to_the_expected_ones(client):
    client.fill(16_000)
    wait_until(lambda: client.table()["rehashing"] == 0)
    rows = re.findall(rb"chains_of_(\d+):buckets=(\d+),expected=(\S+)",
                      client("HASHTABLE", "STATS"))
    assert sum(int(length) * int(count) for length, count, _ in rows) == 16_000
    assert all(abs(int(count) - float(mean)) < 8 * float(mean) ** 0.5 + 4 for _, count,
               mean in rows)
