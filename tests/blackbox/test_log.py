"""The append-only log: writing, replaying, rewriting, and exchanging it with Redis."""

import hashlib
import shutil
import time

import pytest

from kit import KIB, ROOT, encode, output, wait_until
from log_kit import INCREMENT, LOG, MANIFEST, await_rewrite, lay_out
from rdb_kit import fill_with_variety, write_with_every_command


@pytest.mark.parametrize("policy", ["always", "everysec", "no"])
def test_redis_and_levee_replay_what_levee_logs(start, start_redis, folder, policy):
    server = start(*LOG, "--appendfsync", policy)
    client = server.connect()
    fill_with_variety(client)
    client("BGREWRITEAOF")
    write_with_every_command(client)
    client.pipeline([("SET", "l", 1), ("SET", "l", 2, "IFEQ", 1), ("DELIFEQ", "n", -4),
                     ("DELEX", "h", "IFEQ", 7)])
    await_rewrite(client)
    expected = client.contents()
    server.kill()
    assert sorted(path.name for path in (folder / "appendonlydir").iterdir()) == [
        "appendonly.aof.2.base.rdb", "appendonly.aof.2.incr.aof", "appendonly.aof.manifest"]
    assert all(path.stat().st_mode & 0o77 == 0 for path in folder.rglob("*"))
    assert "All AOF files and manifest are valid" in output("redis-check-aof", folder / MANIFEST)
    for begin in start_redis, start:
        server = begin(*LOG)
        assert server.connect().contents() == expected
        server.stop()


@pytest.mark.parametrize("preamble", ["yes", "no"])
def test_levee_replays_and_continues_what_redis_logs(start, start_redis, preamble):
    server = start_redis(*LOG, "--aof-use-rdb-preamble", preamble, "--aof-timestamp-enabled", "yes")
    client = server.connect()
    fill_with_variety(client)
    client("BGREWRITEAOF")
    await_rewrite(client)
    write_with_every_command(client)
    expected = client.contents()
    server.stop()
    server = start(*LOG)
    assert server.connect().contents() == expected
    server.connect()("SET", "more", 1)
    server.stop()
    assert start_redis(*LOG).connect().contents() == expected | {(0, b"more"): (b"1", -1)}


def test_a_replay_does_not_depend_on_the_time(start):
    server = start(*LOG)
    server.connect().pipeline([("SET", "extended", 1, "PX", 300), ("PEXPIRE", "extended", 10**7),
                               ("SET", "lapsed", 1, "PX", 300), ("INCR", "lapsed")])
    server.kill()
    time.sleep(0.4)
    assert start(*LOG).connect()("MGET", "extended", "lapsed") == [b"1", None]


def test_evictions_are_logged(start):
    server = start(*LOG, "--maxmemory", "4mb", "--maxmemory-policy", "allkeys-random")
    client = server.connect()
    client.fill(1000, "k", bytes(10 * KIB))
    client("CONFIG", "SET", "maxmemory", 0)
    expected = client.contents()
    server.stop()
    assert 100 < len(expected) < 500 and start(*LOG).connect().contents() == expected


def test_a_command_with_several_effects_is_logged_as_a_transaction(start, folder):
    start(*LOG).connect().pipeline([("INCR", "a"), ("MSET", "b", 1, "c", 1), ("DELIFEQ", "a", 1)])
    effects = ["SELECT 0", "SET a 1", "MULTI", "SET b 1", "SET c 1", "EXEC", "DEL a"]
    assert (folder / INCREMENT).read_bytes() == b"".join(encode(*e.split()) for e in effects)


def test_one_sync_covers_a_whole_pipeline(start):
    client = start(*LOG, "--appendfsync", "always").connect()
    client.fill(2000)
    assert 1 <= client.info()["aof_fsyncs"] <= 100


def test_everysec_syncs_in_the_background(start):
    client = start(*LOG).connect()
    client("SET", "a", 1)
    wait_until(lambda: client.info()["aof_fsyncs"] == 1)


def test_a_log_cut_at_any_byte_loads_as_whole_commands(start, folder):
    units = [encode("SET", "a", encode("DEL", "a")),
             encode("MULTI") + encode("INCR", "b") + encode("INCR", "c") + encode("EXEC"),
             b"#note\r\n", encode("DEL", "a")]
    states = [[], [b"a"], [b"a", b"b", b"c"], [b"a", b"b", b"c"], [b"b", b"c"]]
    ends = [len(b"".join(units[:count])) for count in range(len(units) + 1)]
    for size in range(ends[-1] + 1):
        lay_out(folder, b"".join(units)[:size])
        whole = sum(end <= size for end in ends) - 1
        server = start(*LOG, cap_mib=512)
        assert sorted(server.connect()("KEYS", "*")) == states[whole]
        assert ("cut off" in server.log()) == (size not in ends)
        assert (folder / INCREMENT).stat().st_size == ends[whole]
        server.stop()


def test_zeros_left_by_a_power_cut_are_cut_off(start, folder):
    lay_out(folder, encode("SET", "a", 1) + bytes(5000))
    assert start(*LOG).connect()("GET", "a") == b"1"


SETS = b"".join(encode("SET", i, "x" * 10) for i in range(9))


@pytest.mark.parametrize("log, cause", [
    (SETS.replace(b"*3", b"?3", 1), "offset 0"), (SETS[:74] + b"junk\r\n" + SETS[74:], "offset 74"),
    (SETS[:74] + bytes(9) + SETS[83:], "offset 74"), (SETS.replace(b"$10", b"$11", 1), "offset 0"),
    (encode("SETBIT", "k", -1, 1) + SETS, "'SETBIT'"), (encode("HSET", "h", 1, 2) + SETS, "'HSET'"),
    (encode("SELECT", 99) + SETS, "out of range"), (encode("SHUTDOWN") + SETS, "'SHUTDOWN'"),
], ids=range(8))
def test_damage_in_the_middle_stops_the_start(refusal, folder, log, cause):
    lay_out(folder, log)
    assert cause in refusal(*LOG) and (folder / INCREMENT).read_bytes() == log


def test_a_torn_end_stops_the_start_if_so_configured(refusal, folder):
    lay_out(folder, SETS[:-1])
    assert "aof-load-truncated" in refusal(*LOG, "--aof-load-truncated", "no")


@pytest.mark.parametrize("name", [MANIFEST, INCREMENT, "appendonlydir/appendonly.aof.1.base.rdb"])
def test_a_missing_part_stops_the_start(start, refusal, folder, name):
    start(*LOG).stop()
    (folder / name).unlink()
    assert name in refusal(*LOG)


@pytest.mark.parametrize("text", ["", "junk\n", "file ../x seq 1 type i\n"])
def test_a_damaged_manifest_stops_the_start(refusal, folder, text):
    lay_out(folder, SETS)
    (folder / MANIFEST).write_text(text)
    assert MANIFEST in refusal(*LOG)


def test_turning_the_log_on_at_start_keeps_the_snapshot(start, folder):
    start().connect().pipeline([("SET", "old", 1), ("SAVE",)])
    start(*LOG).kill()
    (folder / "dump.rdb").unlink()
    assert start(*LOG).connect()("GET", "old") == b"1"


def test_the_log_can_be_turned_on_and_off_while_serving(start):
    server = start("--appendfilename", "a name with spaces")
    client = server.connect()
    for turn in range(2):
        client("CONFIG", "SET", "appendonly", "no")
        client("INCR", "n")
        client.pipeline([("CONFIG", "SET", "appendonly", "yes"), ("INCR", "n")])
        client("INCR", "n")
        await_rewrite(client)
    server.kill()
    assert start(*LOG, "--appendfilename", "a name with spaces").connect()("GET", "n") == b"6"


def test_a_log_that_has_grown_is_rewritten(start):
    client = start(*LOG, "--auto-aof-rewrite-min-size", "100kb").connect()
    client.pipeline([("INCR", "n")] * 5000)
    wait_until(lambda: client.info()["aof_current_size"] < 100 * KIB)


FIXTURES = sorted((ROOT / "tests/fixtures").iterdir())


@pytest.mark.parametrize("flags", [[], LOG])
@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_files_of_every_release_open_whole(start, folder, fixture, flags):
    """Each folder has a snapshot, a log, and a digest of what Redis 7.0 loads from either."""
    shutil.copytree(fixture, folder, dirs_exist_ok=True)
    contents = repr(sorted(start(*flags).connect().contents().items()))
    assert hashlib.sha256(contents.encode()).hexdigest() == (fixture / "digest").read_text().strip()
