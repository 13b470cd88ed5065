"""What a start finds after upgrades, flushes, crashes and failed rewrites."""

import contextlib
import shutil
import time

import pytest

from kit import MIB, encode, wait_until
from log_kit import INCREMENT, LOG, MANIFEST, await_rewrite, files, lay_out
from rdb_kit import pair, snapshot

SCHEDULE = ["--save", "3600 1"]
STALE = encode("SET", "stale", "secret")


def is_on_disk(folder, text):
    return any(text in contents for contents in files(folder).values() if contents)


def restore_as_the_manual_says(folder):
    shutil.rmtree(folder / "appendonlydir")
    (folder / "dump.rdb").write_bytes(snapshot(pair(b"backup")))


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_the_log_of_redis_6_is_taken_in_once(start, folder, ending):
    (folder / "appendonly.aof").write_bytes(STALE)
    getattr(start(*LOG), ending)()
    server = start(*LOG)
    assert server.connect()("KEYS", "*") == [b"stale"]
    server.stop()
    restore_as_the_manual_says(folder)
    assert start(*LOG).connect()("KEYS", "*") == [b"backup"]


@pytest.mark.parametrize("way", ["at start", "while serving"])
def test_a_log_of_redis_6_beside_a_newer_one_is_retired_and_kept(start, folder, way):
    if way == "at start":
        lay_out(folder, encode("SET", "new", 1))
    (folder / "appendonly.aof").write_bytes(STALE)
    server = start(*LOG if way == "at start" else [])
    client = server.connect()
    client("CONFIG", "SET", "appendonly", "yes")
    await_rewrite(client)
    server.stop()
    assert "appendonly.aof.retired" in server.log()
    assert (folder / "appendonly.aof.retired").read_bytes() == STALE
    restore_as_the_manual_says(folder)
    assert start(*LOG).connect()("KEYS", "*") == [b"backup"]


@pytest.mark.parametrize("upgrader", ["start", "start_redis"])
@pytest.mark.parametrize("flags", [LOG, []])
def test_a_rewrite_removes_the_file_that_an_upgrade_moved(request, start, folder, upgrader, flags):
    (folder / "appendonly.aof").write_bytes(STALE)
    request.getfixturevalue(upgrader)(*LOG).stop()
    assert (folder / "appendonlydir/appendonly.aof").exists()
    client = start(*flags).connect()
    client.pipeline([("FLUSHALL",), ("BGREWRITEAOF",)])
    await_rewrite(client)
    assert not is_on_disk(folder, b"secret")


def test_an_upgrade_that_redis_left_half_done_is_finished(start, folder):
    lay_out(folder, b"")
    (folder / "appendonly.aof").write_bytes(STALE)
    (folder / MANIFEST).write_text("file appendonly.aof seq 1 type b\n")
    for _ in range(2):
        server = start(*LOG)
        assert server.connect()("GET", "stale") == b"secret"
        server.stop()


def test_a_torn_log_of_redis_6_is_left_alone_until_it_is_taken_in(start, refusal, folder, disk):
    (folder / "appendonly.aof").write_bytes(STALE + STALE[:-1])
    before = files(folder)
    disk.fail("r")
    assert "cannot write" in refusal(*LOG, env=disk.env) and files(folder) == before
    start(*LOG).stop()
    assert (folder / f"appendonly.aof.cut-{len(STALE)}").read_bytes() == STALE[:-1]


def test_a_rewrite_removes_old_files_of_any_name_and_no_others(start, folder):
    lay_out(folder, b"")
    for name in "base", "history", "notes":
        (folder / "appendonlydir" / name).write_bytes(STALE)
    (folder / MANIFEST).write_text("file base seq 1 type b\nfile history seq 1 type h\n"
                                   "file appendonly.aof.1.incr.aof seq 1 type i\n")
    client = start(*LOG).connect()
    client("BGREWRITEAOF")
    await_rewrite(client)
    assert [name for name in files(folder / "appendonlydir") if "aof" not in name] == ["notes"]


@pytest.mark.parametrize("wrap", [b"", encode("MULTI")])
@pytest.mark.parametrize("short_by", [1, 2, 3, 2 + len(STALE), 5000])
def test_a_torn_value_that_holds_requests_is_cut_off_and_kept(start, folder, wrap, short_by):
    whole = encode("SET", "a", 1)
    torn = (wrap + encode("SET", "queue", b"\r\n" + STALE * 1000))[:-short_by]
    for suffix in "", ".2":
        lay_out(folder, whole + torn)
        server = start(*LOG)
        assert server.connect()("KEYS", "*") == [b"a"]
        server.stop()
        kept = f"{INCREMENT}.cut-{len(whole)}{suffix}"
        assert kept in server.log() and (folder / kept).read_bytes() == torn
        assert (folder / INCREMENT).read_bytes() == whole


def test_what_a_damaged_length_hides_is_kept_through_rewrites(start, folder):
    log = STALE.replace(b"$6", b"$999") + STALE
    lay_out(folder, log)
    client = start(*LOG).connect()
    client("BGREWRITEAOF")
    await_rewrite(client)
    assert (folder / f"{INCREMENT}.cut-0").read_bytes() == log


@pytest.mark.parametrize("call", "ws")
def test_nothing_is_cut_off_that_cannot_be_kept(refusal, folder, disk, call):
    lay_out(folder, STALE + STALE[:-1])
    before = files(folder)
    disk.fail(call)
    assert "cannot be kept" in refusal(*LOG, env=disk.env) and files(folder) == before


@pytest.mark.parametrize("commands", [
    ["FLUSHALL"], ["FLUSHALL ASYNC"], ["MULTI", "FLUSHALL", "EXEC"], ["FLUSHDB", "FLUSHALL"],
    ["BGSAVE", "FLUSHALL"], ["FLUSHALL", "CONFIG SET maxclients 99"]], ids=" ".join)
@pytest.mark.parametrize("flags", [[], LOG])
def test_flushed_keys_stay_gone_without_a_last_save(start, flags, commands):
    server = start(*SCHEDULE, *flags)
    client = server.connect()
    client.pipeline([("SET", "k", 1), ("SAVE",)])
    with contextlib.suppress(ConnectionError):
        client.pipeline([*map(str.split, commands), ("SHUTDOWN", "NOSAVE")])
    assert server.process.wait(30) == 0
    assert start().connect()("DBSIZE") == 0


def test_flushed_keys_stay_gone_when_the_disk_is_full(start, disk):
    server = start(*SCHEDULE, env=disk.env)
    client = server.connect()
    client.pipeline([("SET", "k", 1), ("SAVE",)])
    disk.fail("w")
    assert client("FLUSHALL") == "OK"
    server.kill()
    assert start().connect()("DBSIZE") == 0


def test_a_save_that_was_under_way_does_not_bring_flushed_keys_back(start, disk, folder):
    server = start(*SCHEDULE, env=disk.env)
    client = server.connect()
    client.pipeline([("SET", "k", "secret"), ("SAVE",)])
    disk.fail("h")
    assert client.pipeline([("BGSAVE",), ("FLUSHALL",)])[1] == "OK"
    disk.mend()
    wait_until(lambda: client.info()["mem_snapshot"] == 0)
    assert list(files(folder)) == ["dump.rdb"] and not is_on_disk(folder, b"secret")


@pytest.mark.parametrize("in_transaction", [False, True])
def test_a_flush_does_not_save_what_is_written_after_it(start, folder, in_transaction):
    server = start(*SCHEDULE, cap_mib=4096)
    client = server.connect()
    client.pipeline([("SET", "k", 1), ("SAVE",)])
    commands = [("FLUSHALL",), *(("SETRANGE", n, 512 * MIB - 1, "x") for n in range(4))]
    replies = client.transact(commands) if in_transaction else client.pipeline(commands)
    assert replies == ["OK", *[512 * MIB] * 4] and client.info()["rdb_changes_since_last_save"] == 4
    assert (folder / "dump.rdb").stat().st_size < 100
    server.kill()


@pytest.mark.parametrize("flush", [
    [("FLUSHALL",)], [("FLUSHDB", "ASYNC")], [("MULTI",), ("FLUSHALL",), ("EXEC",)],
    [("SWAPDB", 0, 1), ("SELECT", 1), ("FLUSHDB",), ("SELECT", 0)]], ids=range(4))
def test_flushed_data_is_freed_while_the_log_loads(start, folder, flush):
    fill = b"".join(encode("SETRANGE", n, 10_000, "x") for n in range(500))
    lay_out(folder, (fill + b"".join(encode(*command) for command in flush)) * 40)
    server = start(*LOG, cap_mib=1024)
    assert server.connect().info()["used_memory_peak"] < 8 * MIB
    assert server.memory("VmHWM") < 24 * MIB


@pytest.mark.parametrize("calls", ["w", "s", "r"])
def test_a_rewrite_that_fails_leaves_no_file(start, disk, folder, calls):
    client = start(*LOG, "--appendfsync", "no", env=disk.env).connect()
    client("SET", "k", 1)
    before = files(folder)
    disk.fail(calls)
    for failures in 1, 2, 3:
        client("BGREWRITEAOF")
        wait_until(lambda: client.info()["aof_rewrites_consecutive_failures"] == failures)
        assert files(folder) == before
    disk.mend()


def test_the_wait_after_a_failed_rewrite_doubles(start, disk):
    client = start(*LOG, "--auto-aof-rewrite-min-size", "1kb", env=disk.env).connect()
    disk.fail("r")
    for failures in range(1, 7):
        client("BGREWRITEAOF")
        wait_until(lambda: client.info()["aof_rewrites_consecutive_failures"] == failures)
    client.fill(1000)
    time.sleep(4.5)
    assert client.info()["aof_rewrites_consecutive_failures"] == 6
    disk.mend()
    client("BGREWRITEAOF")
    await_rewrite(client)


def test_drafts_that_a_crash_left_are_removed(start, disk, folder):
    server = start(*LOG, env=disk.env)
    names = set(files(folder))
    disk.fail("h")
    server.connect().pipeline([("SET", "a", 1), ("BGREWRITEAOF",), ("SET", "b", 2)])
    server.kill()
    assert set(files(folder)) > names
    assert start(*LOG).connect()("MGET", "a", "b") == [b"1", b"2"] and set(files(folder)) == names
