"""Levee as a replica."""

import shutil
import time

import pytest

from kit import ALWAYS, MIB, Error, encode, free_port, one_turn, wait_until
from rdb_kit import END, fill_with_variety, pair, snapshot, string, write_with_every_command
from replica_kit import ID, await_link, catch_up, follow, link, syncs
from tls_kit import Authority

READONLY = "READONLY You can't write against a read only replica."
AT_ONCE = ["--repl-diskless-sync-delay", 0]
MARKER = b"0123456789" * 4


def point_at(client, primary):
    assert client("REPLICAOF", "127.0.0.1", primary.port) == "OK"


def await_trouble(client, text):
    wait_until(lambda: text in link(client).get("master_link_error", ""))


def stream(*requests):
    return b"".join(encode(*request.split()) for request in requests)


@pytest.fixture(params=["redis", "redis-on-disk", "redis-8.8", "valkey-9.1"])
def other(request, start_redis, start_peer):
    if request.param in ("redis", "redis-on-disk"):
        return start_redis(*AT_ONCE, "--repl-diskless-sync",
                           "yes" if request.param == "redis" else "no")
    return start_peer(request.param, *AT_ONCE)


def test_it_follows_others_and_takes_over(other, start_apart):
    primary = other.connect()
    fill_with_variety(primary)
    replica = follow(start_apart("replica").connect(), other)
    write_with_every_command(primary)
    primary.pipeline([("SETBIT", "bits", 77, 1), ("EVAL", "return redis.call('incr', 'e')", 0),
                      ("RESTORE", "r", 0, primary("DUMP", "s")), ("PUBLISH", "c", "m")])
    assert primary("WAIT", 1, 0) == 1 and replica.contents() == primary.contents()
    assert replica("REPLICAOF", "NO", "ONE") == "OK" and replica("SET", "new", 1) == "OK"


def test_redis_hands_over_with_failover(start_redis, start_apart):
    other = start_redis(*AT_ONCE)
    primary, replica = other.connect(), follow(start_apart("replica").connect(), other)
    assert primary.pipeline([("SET", "a", 1), ("WAIT", 1, 0), ("FAILOVER",)]) == ["OK", 1, "OK"]
    wait_until(lambda: replica("INCR", "a") == 2)
    assert replica("WAIT", 1, 0) == 1 and primary("GET", "a") == b"2" and syncs(replica) == (0, 1)


@pytest.mark.parametrize("when", ["snapshot", "stream", "transaction"])
def test_what_it_lacks_stops_the_link(other, start_apart, when):
    primary, server = other.connect(), start_apart("replica")
    replica = server.connect()
    replica("SET", "old", 1)
    if when == "snapshot":
        primary("HSET", "h\r\nrole:master,a=b", "f", "v")
        point_at(replica, other)
    else:
        follow(replica, other)
        writes = [("SET", "half", 1), ("HSET", "h\r\nrole:master,a=b", "f", "v")]
        (primary.transact if when == "transaction" else primary.pipeline)(writes)
    name = "is a hash" if when == "snapshot" else "HSET"
    await_trouble(replica, name)
    info = link(replica)
    assert [info[field] for field in ("role", "master_link_stopped", "slave_priority")] == [
        "slave", 1, 0]
    assert name in server.log()
    assert replica("KEYS", "*") == {"snapshot": [b"old"], "stream": [b"half"]}.get(when, [])
    primary("DEL", "h\r\nrole:master,a=b")
    catch_up(primary, follow(replica, other))
    assert syncs(primary) == (2, 0) and replica.contents() == primary.contents()


def test_a_stopped_link_stays_so(client, fake_primary):
    point_at(client, fake_primary)
    fake_primary.accept().sync().send(stream("SELECT 16"))
    await_trouble(client, "DB index is out of range")
    fake_primary.listener.settimeout(2.5)
    with pytest.raises(TimeoutError):
        fake_primary.accept()


@pytest.mark.parametrize("request_", ["CONFIG SET requirepass x", "EVAL return 0", "SHUTDOWN",
                                      "REPLICAOF NO ONE", "GET a", "INCR k", "SET a"])
def test_a_primary_can_only_write(client, fake_primary, request_):
    point_at(client, fake_primary)
    fake_primary.accept().sync(pair(b"k")).send(stream(request_, "SET later 1"))
    await_trouble(client, request_.split()[0])
    assert client("KEYS", "*") == [b"k"] and link(client)["slave_repl_offset"] == 100


def test_it_is_read_only(server, client, start_apart):
    client("SET", "a", 1)
    second = start_apart("second")
    replica, queued = second.connect(), second.connect()
    queued.pipeline([("MULTI",), ("SET", "a", 2)])
    follow(replica, server)
    assert READONLY in queued("EXEC")
    assert replica("SET", "a", 2) == replica("FLUSHALL") == READONLY
    assert READONLY in replica("EVAL", "return redis.call('del', 'a')", 0)
    assert replica("EVAL", "return redis.call('get', 'a')", 0) == b"1"
    assert replica("ROLE")[:4] == [b"slave", b"127.0.0.1", server.port, b"connected"]
    assert b"replica" in replica("HELLO") and b"flags=M" in replica("CLIENT", "LIST")
    assert "always read-only" in replica("CONFIG", "SET", "slave-read-only", "no")
    assert "Already connected" in replica("SLAVEOF", "127.0.0.1", server.port)


def test_a_key_that_is_due_is_hidden_until_the_primary_says(client, fake_primary):
    point_at(client, fake_primary)
    primary = fake_primary.accept().sync(b"\xfc" + (1).to_bytes(8, "little") + pair(b"n", b"5"))
    time.sleep(0.3)
    assert client.pipeline([("GET", "n"), ("KEYS", "*"), ("DBSIZE",)]) == [None, [], 1]
    primary.send(stream("INCR n", "PERSIST n"))
    wait_until(lambda: client("GET", "n") == b"6")


@pytest.mark.parametrize("marked", [False, True])
def test_the_old_keys_stay_until_the_new_are_whole(client, fake_primary, marked):
    client.pipeline([("SET", "old", 1), ("WATCH", "new")])
    point_at(client, fake_primary)
    primary, rdb = fake_primary.accept(), snapshot(b"\xfa\x0erepl-stream-db\xc0\x00", pair(b"new"))
    primary.greet()
    header = b"$EOF:" + MARKER if marked else b"$%d" % len(rdb)
    sync = b"\n+FULLRESYNC %s 7\r\n\n%s\r\n%s" % (ID.encode(), header, rdb) + MARKER * marked
    for byte in sync:
        assert client("KEYS", "*") == [b"old"]
        primary.send(bytes([byte]))
    await_link(client)
    assert client("KEYS", "*") == [b"new"] and client.transact([("PING",)]) is None
    writes = stream("MULTI", "SET a 1", "SET b 2", "EXEC")
    for byte in writes:
        assert client("DBSIZE") == 1 and link(client)["slave_repl_offset"] == 7
        primary.send(bytes([byte]))
    primary.send(stream("REPLCONF GETACK *"))
    while int(primary.read()[2]) < 7 + len(writes):
        pass
    assert client("DBSIZE") == 3


def test_writes_that_came_with_the_snapshot_go_before_those_that_follow(client, fake_primary):
    point_at(client, fake_primary)
    primary, count = fake_primary.accept(), 300_000
    assert primary.greet()[-2][-1].startswith(b"levee-carry=")
    writes = b"".join(encode("APPEND", i % 3, i % 10) for i in range(count))
    cut = len(writes) // 3 + 5
    rdb = b"REDIS0010\xfa" + string(b"levee-stream") + string(writes[:cut]) + END + bytes(8)
    primary.send(b"+FULLRESYNC %s 0\r\n$%d\r\n" % (ID.encode(), len(rdb)) + rdb + writes[cut:])
    wait_until(lambda: link(client)["slave_repl_offset"] == len(writes))
    assert client("GET", 1) == b"".join(b"%d" % (i % 10) for i in range(1, count, 3))


@pytest.mark.parametrize("damage, trouble", [
    (lambda rdb: b"$%d\r\n%s" % (len(rdb), rdb.replace(b"new", b"wen")), "checksum"),
    (lambda rdb: b"$%d\r\n%s" % (len(rdb) - 1, rdb), "ends too soon"),
    (lambda rdb: b"$%d\r\n%s." % (len(rdb) + 1, rdb), "bytes follow"),
    (lambda rdb: b"$EOF:%s\r\n%s%s" % (MARKER, rdb, MARKER[::-1]), "bytes follow"),
    (lambda rdb: b"-ERR no\r\n", "starts with '-ERR no'"),
    (lambda rdb: b"$" * 2000, "over 1024 bytes")])
def test_a_damaged_snapshot_changes_nothing(client, fake_primary, damage, trouble):
    client("SET", "old", 1)
    point_at(client, fake_primary)
    primary = fake_primary.accept()
    primary.greet()
    primary.send(b"+FULLRESYNC %s 7\r\n" % ID.encode() + damage(snapshot(pair(b"new"))))
    await_trouble(client, trouble)
    assert client("KEYS", "*") == [b"old"]
    assert fake_primary.accept().greet()[-1] == [b"PSYNC", b"?", b"-1"]


@pytest.mark.parametrize("end", [b"", b"junk\r\n", stream("MULTI")])
def test_it_goes_on_after_the_last_whole_unit(client, fake_primary, end):
    point_at(client, fake_primary)
    primary, whole = fake_primary.accept().sync(), stream("SELECT 3", "SET a 1")
    primary.send(whole + stream("MULTI", "SELECT 4", "SET b 1") + end + stream("EXEC") * bool(end))
    wait_until(lambda: link(client)["slave_repl_offset"] > 100)
    primary.close()
    primary = fake_primary.accept()
    assert primary.greet()[-1] == [b"PSYNC", ID.encode(), b"%d" % (101 + len(whole))]
    primary.send(b"+CONTINUE %s\r\n" % (b"c" * 40) + stream("SET c 1"))
    wait_until(lambda: client.contents().keys() == {(3, b"a"), (3, b"c")})
    assert link(client)["master_replid2"] == ID


def test_it_announces_itself_and_logs_in(start, fake_primary):
    server = start("--replicaof", "localhost", fake_primary.port, "--masterauth", "se cret",
                   "--masteruser", "u", "--replica-announce-ip", "far.example",
                   "--slave-announce-port", 7)
    assert fake_primary.accept().greet()[:4] == [
        [b"PING"], [b"AUTH", b"u", b"se cret"], [b"REPLCONF", b"listening-port", b"7"],
        [b"REPLCONF", b"ip-address", b"far.example"]]
    assert server.connect()("CONFIG", "GET", "slaveof")[1] == b"localhost %d" % fake_primary.port


def test_a_wrong_password_is_reported_and_not_shown(start, start_apart):
    first = start("--requirepass", "right-one")
    second = start_apart("second", "--replicaof", "127.0.0.1", first.port)
    replica = second.connect()
    await_trouble(replica, "check masterauth")
    replica("CONFIG", "SET", "masterauth", "wrong-one")
    await_trouble(replica, "WRONGPASS")
    replica("CONFIG", "SET", "masterauth", "right-one")
    await_link(replica)
    assert "-one" not in second.log() + first.log() and "master_link_error" not in link(replica)


@pytest.mark.parametrize("form", ["`%s`", "'%.6s'", "%s"])
def test_a_password_that_the_primary_quotes_is_not_shown(start, fake_primary, form):
    server = start("--replicaof", "127.0.0.1", fake_primary.port, "--masterauth", "s3cret-word")
    fake_primary.accept().send(f"+PONG\r\n-ERR unknown: {form % 's3cret-word'}\r\n".encode())
    await_trouble(server.connect(), "ERR unknown")
    assert "s3c" not in server.log()


def test_a_silent_primary_is_given_up(start, fake_primary):
    client = start("--repl-timeout", 1, "--replica-serve-stale-data", "no").connect()
    point_at(client, fake_primary)
    assert client("GET", "k").startswith("MASTERDOWN") and client("SET", "k", 1) == READONLY
    assert "MASTERDOWN" in client("EVAL", "return redis.call('get', 'k')", 0)
    fake_primary.accept().sync(pair(b"k"))
    assert client("GET", "k") == b"v"
    fake_primary.accept()
    assert client("GET", "k").startswith("MASTERDOWN")
    assert "repl-timeout" in link(client)["master_link_error"]


def test_the_others_go_on_after_a_promotion(server, client, start_apart):
    client("CONFIG", "SET", "repl-ping-replica-period", 1000)
    servers = [start_apart(name) for name in "abc"]
    a, b, below_b = (each.connect() for each in servers)
    for replica, primary in (a, server), (b, server), (below_b, servers[1]):
        follow(replica, primary)
    write_with_every_command(client)
    catch_up(client, a, b, below_b)
    # As Sentinel sends it. There is no file to rewrite.
    assert isinstance(a.transact([("SLAVEOF", "NO", "ONE"), ("CONFIG", "REWRITE")])[1], Error)
    assert a("INCR", "n") == -3
    catch_up(a, follow(b, servers[0]), follow(client, servers[0]), below_b)
    assert syncs(a) == (0, 2) and syncs(b)[0] == 1
    assert a.contents() == b.contents() == client.contents() == below_b.contents()


def test_a_former_primary_that_went_its_own_way_gets_a_full_sync(server, client, start_apart):
    second = start_apart("second")
    promoted = follow(second.connect(), server)
    promoted("REPLICAOF", "NO", "ONE")
    promoted.fill(5, "new:")
    client("SET", "lost", 1)
    catch_up(promoted, follow(client, second))
    assert syncs(promoted) == (1, 0) and client.contents() == promoted.contents()


def test_either_side_goes_on_after_a_restart_from_its_snapshot(start_apart):
    first = start_apart("first", "--save", "1000 1")
    flags = ["--save", "1000 1", "--replicaof", "127.0.0.1", first.port]
    second, primary = start_apart("second", *flags), first.connect()
    await_link(second.connect())
    primary.pipeline([("SELECT", 5), ("SET", "a", 1), ("WAIT", 1, 0)])
    second.stop()
    primary("SET", "b", 1)
    replica = start_apart("second", *flags).connect()
    catch_up(primary, replica)
    assert syncs(primary) == (1, 1)
    primary("SET", "due", 1, "PX", 300)
    first.stop()
    time.sleep(0.3)
    primary = start_apart("first", port=first.port).connect()
    wait_until(lambda: replica.info("keyspace")["db5"].startswith("keys=2,"))
    assert syncs(primary) == (0, 1) and replica.contents() == primary.contents()


def test_the_log_has_the_primarys_keys(server, client, start_apart):
    second = start_apart("second", *ALWAYS)
    replica = second.connect()
    replica("SET", "old", 1)
    fill_with_variety(client)
    follow(replica, server)
    write_with_every_command(client)
    client("WAIT", 1, 0)
    wait_until(lambda: replica.info()["aof_rewrite_in_progress"] == 0)
    second.kill()
    assert start_apart("second", *ALWAYS).connect().contents() == client.contents()


def test_it_confirms_nothing_that_its_log_refused(server, client, start_apart, disk):
    replica = follow(start_apart("second", *ALWAYS, env=disk.env).connect(), server)
    wait_until(lambda: replica.info()["aof_rewrite_in_progress"] == 0)
    disk.fail("w")
    assert client.pipeline([("INCR", "n"), ("WAIT", 1, 300)]) == [1, 0]
    await_trouble(replica, "append-only log")
    assert replica("GET", "n") is None
    disk.mend()
    assert client("WAIT", 1, 0) == 1 and replica("GET", "n") == b"1" and syncs(client) == (1, 1)


def test_it_confirms_nothing_while_its_log_cannot_start(server, client, start_apart, disk):
    replica = start_apart("second", *ALWAYS, env=disk.env).connect()
    disk.fail("w")
    point_at(replica, server)
    await_trouble(replica, "append-only log")
    assert client.pipeline([("INCR", "n"), ("WAIT", 1, 300)]) == [1, 0]
    disk.mend()
    assert client("WAIT", 1, 0) == 1 and syncs(client) == (1, 1)


def test_it_says_why_it_does_not_try_a_new_primary(server, start_apart, disk, fake_primary):
    replica = start_apart("second", *ALWAYS, env=disk.env).connect()
    disk.fail("w")
    for primary in server, fake_primary:
        point_at(replica, primary)
        await_trouble(replica, "append-only log")
    disk.mend()


def test_old_keys_make_way_where_memory_is_short(start_apart, fake_primary):
    server = start_apart("replica", "--maxmemory", "8mb", "--save", "1 1")
    client = server.connect()
    client.fill(600, "old:", "v" * 10_000)
    client("SAVE")
    point_at(client, fake_primary)
    primary = fake_primary.accept()
    primary.greet()
    primary.send(b"+FULLRESYNC %s 7\r\n$EOF:%s\r\nREDIS0010" % (ID.encode(), MARKER))
    primary.send(b"".join(pair(b"%d" % i, b"v" * 10_000) for i in range(600)))
    wait_until(lambda: client.info()["loading"] == 1)
    primary.close()
    await_trouble(client, "closed")
    assert client("GET", "old:1").startswith("LOADING") and link(client)["slave_priority"] == 0
    assert "they are dropped" in server.log() and client.info()["used_memory_peak"] < 9 * MIB
    server.stop()
    assert start_apart("replica").connect()("DBSIZE") == 600


def test_carried_writes_do_not_cost_it_the_old_keys(start, fake_primary):
    server = start("--maxmemory", "8mb")
    client, writes = server.connect(), encode("SET", "hot", "v" * 1000) * 500
    client.fill(500, "old:", "v" * 10_000)
    point_at(client, fake_primary)
    rdb = b"REDIS0010" + (b"\xfa" + string(b"levee-stream") + string(writes)) * 7 + END + bytes(8)
    primary = fake_primary.accept()
    primary.greet()
    primary.send(b"+FULLRESYNC %s 0\r\n$%d\r\n" % (ID.encode(), len(rdb)) + rdb)
    wait_until(lambda: link(client)["slave_repl_offset"] == 7 * len(writes))
    assert "they are dropped" not in server.log()


def test_it_keeps_all_that_its_primary_has(server, client, start_apart):
    second = start_apart("second", "--maxmemory", "4mb", "--maxmemory-policy", "allkeys-lru")
    replica = follow(second.connect(), server)
    client.fill(1000, value="v" * 10_000)
    client("SET", "large", "v" * 20 * MIB)
    assert client("WAIT", 1, 0) == 1 and replica("DBSIZE") == 1001
    assert replica("GET", "large") == b"v" * 20 * MIB
    wait_until(lambda: "more than this replica's maxmemory" in second.log())
    replica("REPLICAOF", "NO", "ONE")
    wait_until(lambda: replica.info()["used_memory"] < 5 * MIB)


def test_a_value_past_the_limit_on_input_stops_the_link(server, client, start_apart):
    replica = follow(start_apart("second", "--client-query-buffer-limit", "1mb").connect(), server)
    client("SET", "large", "v" * 8 * MIB)
    await_trouble(replica, "client-query-buffer-limit")


def test_the_stream_waits_for_a_save_and_for_a_pause(server, client, start_apart, disk):
    client.fill(8000, value="a" * 1000)
    second = start_apart("second", "--snapshot-buffer-limit", "1mb", env=disk.env)
    replica = follow(second.connect(), server)
    disk.fail("h")
    replica("BGSAVE")
    client.transact(("SET", f"key:{i}", "b") for i in range(8000))
    wait_until(lambda: replica.info()["snapshot_waiting_clients"] == 1)
    assert replica("GET", "key:0") == b"a" * 1000
    disk.mend()
    assert client("WAIT", 1, 0) == 1 and replica("GET", "key:0") == b"b"
    replica("CLIENT", "PAUSE", 100_000, "WRITE")
    assert client.pipeline([("SET", "a", 1), ("WAIT", 1, 100)]) == ["OK", 0]
    replica("CLIENT", "UNPAUSE")
    assert client("WAIT", 1, 0) == 1 and syncs(client) == (1, 0)


def test_the_role_is_rewritten_into_the_file(start_with_file, fake_primary, tmp_path):
    client = start_with_file(b"save ''\nslaveof 127.0.0.1 %d\n" % free_port()).connect()
    client.transact([("SLAVEOF", "127.0.0.1", fake_primary.port), ("CONFIG", "REWRITE")])
    assert f"replicaof 127.0.0.1 {fake_primary.port}\n" in (tmp_path / "levee.conf").read_text()
    client.transact([("SLAVEOF", "NO", "ONE"), ("CONFIG", "REWRITE")])
    assert "of " not in (tmp_path / "levee.conf").read_text()


def test_a_primarys_address_is_checked(client, refusal):
    for address in ("a b", 1), ("a\nrequirepass", 1), ("", 1), ("a", 65536), ("a" * 256, 1):
        assert "Invalid master" in client("REPLICAOF", *address)
    assert client("ROLE")[0] == b"master"
    assert "a host and a port" in refusal("--replicaof", "localhost:6379")


@pytest.mark.parametrize("kinds", ["levee levee", "levee redis", "redis levee"])
def test_a_link_can_have_tls(start, start_redis, authority, kinds):
    def start_kind(kind, *flags):
        port = free_port()
        server = (start if kind == "levee" else start_redis)(
            "--tls-port", port, *authority.flags(), *AT_ONCE, *flags)
        return server.connect(), port

    primary, port = start_kind(kinds.split()[0])
    primary.fill(50, value="v" * 100_000)
    replica, own = start_kind(kinds.split()[1], "--tls-replication", "yes",
                              "--replicaof", "127.0.0.1", port)
    await_link(replica)
    primary.fill(50, value="w" * 100_000)
    assert primary("WAIT", 1, 0) == 1 and replica.contents([0]) == primary.contents([0])
    assert f"port={own}," in link(primary)["slave0"]


def test_a_primary_that_no_authority_vouches_for_is_refused(start_tls, start_apart, refusal,
                                                            authority, tmp_path):
    first = start_tls("--tls-auth-clients", "no")
    flags = ["--tls-replication", "yes", "--replicaof", "127.0.0.1", first.port]
    assert "needs tls-ca-cert-file" in refusal(*flags)
    shutil.copy(Authority(tmp_path / "other").file, tmp_path / "ca.crt")
    second = start_apart("second", *flags, "--tls-ca-cert-file", tmp_path / "ca.crt")
    await_trouble(second.connect(), "TLS handshake failed")
    shutil.copy(authority.file, tmp_path / "ca.crt")
    await_link(second.connect())


def test_it_stops_at_any_step(start, fake_primary):
    for step in range(3):
        server = start("--replicaof", "127.0.0.1", fake_primary.port)
        primary = fake_primary.accept()
        if step > 0:
            primary.greet()
        with one_turn(server):
            primary.send(b"+FULLRESYNC %s 7\r\n$999\r\nREDIS0010%s" % (ID.encode(), pair(b"k"))
                         if step == 2 else b"")
        server.connect()("PING")
        server.stop()
