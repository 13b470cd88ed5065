"""Snapshots: taking them, reading them, and exchanging them with Redis."""

import os
import stat
import time

import pytest

from kit import KIB, output, wait_until
from rdb_kit import fill_with_variety, pair, save_in_background, snapshot, string

SCHEDULE = ["--save", "3600 1"]


@pytest.mark.parametrize("flags, ending, kept", [
    (SCHEDULE, None, True), ([], None, False), (SCHEDULE, ["SHUTDOWN"], True),
    (SCHEDULE, ["SHUTDOWN", "NOSAVE"], False), ([], ["SHUTDOWN", "SAVE"], True)])
def test_what_a_stop_keeps(start, flags, ending, kept):
    server = start(*flags)
    client = server.connect()
    client("SET", "k", "v")
    if ending:
        with pytest.raises(ConnectionError):
            client(*ending)
        server.process.wait(30)
    server.stop()
    assert start().connect()("EXISTS", "k") == kept


@pytest.mark.parametrize("compression", ["yes", "no"])
def test_redis_reads_what_levee_saves(start, start_redis, folder, compression):
    client = start("--rdbcompression", compression).connect()
    fill_with_variety(client)
    client.pipeline([("SET", "gone", 1, "EX", 100), ("DEL", "gone")])
    assert save_in_background(client) == "ok"
    assert "RDB looks OK" in output("redis-check-rdb", folder / "dump.rdb")
    assert start_redis().connect().contents() == client.contents() == start().connect().contents()
    assert [path.name for path in folder.iterdir()] == ["dump.rdb"]
    assert stat.S_IMODE((folder / "dump.rdb").stat().st_mode) == 0o600


@pytest.mark.parametrize("flags", [
    [], ["--rdbchecksum", "no"], ["--maxmemory-policy", "allkeys-lru"],
    ["--maxmemory-policy", "allkeys-lfu"]])
def test_levee_reads_what_redis_saves(start, start_redis, flags):
    redis = start_redis(*flags).connect()
    fill_with_variety(redis)
    redis("SAVE")
    assert start(*flags).connect().contents() == redis.contents()


def test_a_snapshot_says_nothing_of_the_hash_function(start, folder):
    files = []
    for _ in range(2):
        (folder / "dump.rdb").unlink(missing_ok=True)
        server = start()
        client = server.connect()
        client.fill(1000)
        client("SAVE")
        server.stop()
        files.append((folder / "dump.rdb").read_bytes().partition(b"aof-base")[2][:-8])
    assert files[0] == files[1] != b""


@pytest.mark.parametrize("magic, version", [
    *((b"REDIS", version) for version in (9, 10, 11, 12, 13, 14, 99)), (b"VALKEY", 80),
    (b"VALKEY", 99)])
def test_records_of_other_versions_are_read(start, folder, magic, version):
    (folder / "dump.rdb").write_bytes(snapshot(
        b"\xfa" + string(b"new-field") + string(b"x"), b"\xfe\x00\xfb\x81" + b"\x7f" * 8 + b"\x00",
        b"\xf4\x01\x02\x00" if version >= 12 else b"",
        b"\xfd" + (2_140_000_000).to_bytes(4, "little"), pair(b"seconds"),
        b"\xfc" + (1000).to_bytes(8, "little"), pair(b"expired"),
        b"\xf8\x05", pair(b"idle"), b"\xf9\x07", pair(b"frequent"), magic=magic, version=version))
    client = start().connect()
    assert client.contents() == {(0, b"seconds"): (b"v", 2_140_000_000_000),
                                 (0, b"idle"): (b"v", -1), (0, b"frequent"): (b"v", -1)}
    assert client.info()["rdb_last_load_keys_expired"] == 1


def test_a_false_size_hint_takes_no_memory(start, folder):
    keys = b"".join(pair(b"%d" % i) for i in range(1000))
    hint = b"\xfb\x80" + (2**29).to_bytes(4, "big") + b"\x00"
    (folder / "dump.rdb").write_bytes(snapshot(*(b"\xfe%c" % n + hint + keys for n in range(16))))
    client = start().connect()
    assert client("DBSIZE") == 1000 and client.info()["used_memory_peak"] < 2048 * KIB


GOOD = snapshot(pair(b"key", b"value"))


@pytest.mark.parametrize("contents, cause", [
    (b"", "offset 0"), (b"hello, world", "offset 0"), (snapshot(version=0), "offset 0"),
    (snapshot(pair(b"a"), b"\x63", version=99), "opcode 99 at offset 14 is not understood"),
    (snapshot(b"\xf7\x81" + (0x0420c41461c8 << 16).to_bytes(8, "big")), "of type 'BCDEFGHIA'"),
    (snapshot(b"\xf3\x01abcd\x02\x07\x00", pair(b"k"), version=13), "key 'k' (database 0, o"),
    (snapshot(b"\xf3", magic=b"VALKEY", version=80), "slot import"),
    (GOOD + b"f" * 39, "bytes follow"), (GOOD + b"f" * 39 + b"!", "bytes follow"),
    (GOOD[:-12], "offset 9"), (GOOD[:-1], "ends too soon"),
    (GOOD.replace(b"value", b"valve"), "checksum"), (GOOD + b"x", "bytes follow"),
    (snapshot(pair(b"a\n\x1bb", kind=16)), "key 'a\\x0a\\x1bb' (database 0, offset 9) is a hash"),
    (snapshot(pair(b"a"), pair(b"a")), "twice"), (snapshot(b"\xfe\x10"), "--databases"),
    (snapshot(b"\xf5" + string(b"code")), "function library"), (snapshot(b"\x63"), "no known type"),
    (snapshot(b"\x00\x01k\x81" + b"\x7f" * 8), "ends too soon"),
    (snapshot(b"\x00\x01k\xc3\x02\x80\x7f\xff\xff\xff\x00a"), "impossible length"),
    (snapshot(b"\x00\x01k\xc3\x02\x09\xe0\xff"), "compressed string"),
], ids=range(21))
@pytest.mark.parametrize("appendonly", ["no", "yes"])
def test_an_unreadable_file_stops_the_start_and_is_untouched(refusal, folder, contents, cause,
                                                             appendonly):
    (folder / "dump.rdb").write_bytes(contents)
    assert cause in refusal("--appendonly", appendonly)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == {"dump.rdb": contents}


def test_another_type_from_redis_is_named(start_redis, refusal):
    start_redis().connect().pipeline([("RPUSH", "jobs", 1), ("SAVE",)])
    assert "key 'jobs'" in refusal() and "is a list" in refusal()


def test_a_dangling_link_is_not_taken_for_no_file(refusal, folder):
    (folder / "dump.rdb").symlink_to("/not/mounted/dump.rdb")
    assert "cannot load" in refusal()


def test_the_schedule_saves_after_enough_changes(start):
    client = start("--save", "1 10").connect()
    client.fill(9)
    time.sleep(1.3)
    assert client.info()["rdb_changes_since_last_save"] == 9
    before = client("LASTSAVE")
    client("SET", "tenth", 1)
    wait_until(lambda: client.info()["rdb_saves"] == 1)
    assert client.info()["rdb_changes_since_last_save"] == 0 and client("LASTSAVE") > before


def test_a_background_save_has_the_data_as_it_was_and_serves_meanwhile(start):
    client = start().connect()
    client.fill(2000, "k", bytes(KIB))
    replies = client.pipeline([("BGSAVE",), ("BGSAVE",), ("SET", "late", 1), ("DEL", "k0")])
    assert replies[1:] == ["ERR Background save already in progress", "OK", 1]
    wait_until(lambda: client.info()["rdb_saves"] == 1)
    assert client.info()["rdb_changes_since_last_save"] == 2
    assert start().connect()("MGET", "late", "k0") == [None, bytes(KIB)]


def test_flushed_keys_do_not_return_after_a_crash(start):
    server = start(*SCHEDULE)
    server.connect().pipeline([("SET", "k", 1), ("SAVE",), ("FLUSHALL",)])
    server.kill()
    assert start().connect()("DBSIZE") == 0


def test_two_servers_cannot_share_files(start, refusal):
    start(*SCHEDULE, "--appendonly", "yes")
    assert "another server is using" in refusal()
    assert "another server is using" in refusal("--save", "", "--appendonly", "yes")
    guest = start().connect()
    for command in ("SAVE",), ("BGREWRITEAOF",), ("CONFIG", "SET", "appendonly", "yes"):
        assert "another server is using" in guest(*command)
    assert start(*SCHEDULE, "--dbfilename", "other.rdb").connect()("SAVE") == "OK"


def test_an_unwritable_folder_is_reported_at_start(refusal):
    assert f"writable for user {os.geteuid()}" in refusal("--dir", "/proc")
