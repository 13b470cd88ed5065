"""A disk that fails, by way of tests/failing_disk.c."""

import itertools
import random
import shutil

import pytest

from kit import ALWAYS, SANITIZED, Error, free_port, is_refusal, wait_until
from rdb_kit import save_in_background, write_with_every_command


@pytest.mark.parametrize("calls", ["w", "s", "wt", "st"])
def test_writes_are_refused_and_undone_while_reads_go_on(start, disk, calls):
    server = start(*ALWAYS, env=disk.env)
    client = server.connect()
    client.pipeline([("SET", "a", "old"), ("SET", "big", bytes(100_000), "EX", 9999)])
    before = client.contents()
    disk.fail(calls)
    replies = client.pipeline([
        ("SET", "a", "new"), ("GET", "a"), ("PING",), ("APPEND", "big", "x"), ("STRLEN", "big"),
        ("MULTI",), ("DEL", "a"), ("EXEC",), ("FLUSHALL",), ("GET", "big"), ("KEYS", "a")])
    assert all(is_refusal(replies[i]) for i in (0, 3, 8)) and isinstance(replies[7], Error)
    assert [replies[i] for i in (1, 2, 4, 9, 10)] == [b"old", "PONG", 100_000, bytes(100_000),
                                                      [b"a"]]
    assert client.contents() == before and client.info()["aof_last_write_status"] == "err"
    disk.mend()
    wait_until(lambda: client("SET", "after", 1) == "OK")
    assert client.info()["aof_last_write_status"] == "ok"
    server.kill()
    assert start(*ALWAYS).connect().contents() == before | {(0, b"after"): (b"1", -1)}


def test_every_kind_of_write_can_be_undone(start, disk):
    client = start(*ALWAYS, env=disk.env).connect()
    commands = []
    write_with_every_command(lambda *words: commands.append(words))
    client.pipeline(commands)
    before = client.contents()
    disk.fail("w")
    assert sum(map(is_refusal, client.pipeline(commands))) >= 25
    assert client.contents() == before
    disk.mend()


def test_a_failed_background_sync_is_mended_by_a_rewrite(start, disk):
    server = start("--appendonly", "yes", env=disk.env)
    client = server.connect()
    disk.fail("s")
    assert client("SET", "a", 1) == "OK"
    wait_until(lambda: client.info()["aof_last_write_status"] == "err")
    assert is_refusal(client("SET", "b", 1)) and client("GET", "a") == b"1"
    disk.mend()
    wait_until(lambda: client("SET", "c", 1) == "OK")
    assert client.info()["aof_rewrites"] == 2
    server.kill()
    assert start("--appendonly", "yes").connect()("MGET", "a", "b", "c") == [b"1", None, b"1"]


def test_failing_snapshots_refuse_writes_and_a_stop_until_one_succeeds(start, disk):
    client = start("--save", "3600 1", env=disk.env).connect()
    client("SET", "a", 1)
    disk.fail("w")
    client("BGSAVE")
    wait_until(lambda: client.info()["rdb_last_bgsave_status"] == "err")
    assert is_refusal(client("SET", "b", 1)) and client("GET", "a") == b"1"
    assert client("SHUTDOWN") == "ERR Errors trying to SHUTDOWN. Check logs."
    client("CONFIG", "SET", "stop-writes-on-bgsave-error", "no")
    assert client("SET", "b", 1) == "OK"
    client("CONFIG", "SET", "stop-writes-on-bgsave-error", "yes")
    disk.mend()
    wait_until(lambda: client("SET", "c", 1) == "OK")


@pytest.mark.parametrize("save, success, is_failure", [
    (lambda client: client("SAVE"), "OK", lambda reply: isinstance(reply, Error)),
    (save_in_background, "ok", lambda status: status == "err")], ids=["SAVE", "BGSAVE"])
@pytest.mark.parametrize("call", "wsr")
def test_a_failure_at_any_step_of_a_snapshot_leaves_a_whole_one(start, disk, folder, call, save,
                                                                success, is_failure):
    client = start(env=disk.env).connect()
    client.fill(20_000, "key:", "v" * 10)
    client("SET", "large", random.Random(1).randbytes(700_000))
    client("SAVE")
    for step in itertools.count():
        disk.fail(call, step, 1)
        reply = save(client)
        if not disk.mend():
            break
        assert is_failure(reply) and [path.name for path in folder.iterdir()] == ["dump.rdb"]
        assert start().connect()("DBSIZE") == 20_001
    assert step > 0 and reply == success


@pytest.mark.parametrize("call", "wsr")
def test_a_failure_at_any_step_of_a_rewrite_loses_nothing(start, disk, call):
    acknowledged = 0
    for step in itertools.count():
        server = start(*ALWAYS, env=disk.env)
        client = server.connect()
        assert int(client("GET", "n") or 0) == acknowledged
        disk.fail(call, step, 1)
        for command in ("BGREWRITEAOF",), ("INCR", "n"), ("INCR", "n"):
            acknowledged += isinstance(client(*command), int)
        wait_until(lambda: client.info()["aof_rewrite_in_progress"] == 0)
        acknowledged += isinstance(client("INCR", "n"), int)
        server.kill()
        if not disk.mend():
            break
    assert step > 2 and start(*ALWAYS).connect()("GET", "n") == b"%d" % acknowledged


@pytest.mark.parametrize("call", "wsr")
def test_a_failure_at_any_step_of_starting_a_log_loses_nothing(start, launch, disk, folder, call):
    start().connect().pipeline([("SET", "old", 1), ("SAVE",)])
    for step in itertools.count():
        disk.fail(call, step, 1)
        server = launch([SANITIZED / "levee-server", "--port", free_port(), "--save", "", *ALWAYS],
                        None, env=disk.env)
        wait_until(lambda: "Ready" in server.log() or server.process.poll() is not None)
        server.kill()
        if not disk.mend():
            break
        assert "cannot write" in server.log()
        server = start(*ALWAYS)
        assert server.connect()("GET", "old") == b"1"
        server.stop()
        shutil.rmtree(folder / "appendonlydir")
    assert step > 1
