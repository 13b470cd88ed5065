"""Publish and subscribe."""

import random
import re

import pytest
import redis

from kit import ALWAYS, KIB, MIB, Error, encode, is_refusal, one_turn, wait_until
from replica_kit import await_link, catch_up, follow


def subscribe(server, *names, verb="SUBSCRIBE", **options):
    client = server.connect(**options)
    client.send(encode(verb, *names))
    assert [client.read()[2] for _ in names] == list(range(1, len(names) + 1))
    return client


def heard(subscriber):
    """The messages that it has been sent so far."""
    subscriber.send(encode("PING"))
    return [message[-1] for message in iter(subscriber.read, [b"pong", b""])]


def transcript(server, version, seed):
    """The bytes that each of some clients gets for random requests."""
    generator = random.Random(seed)
    clients = [server.connect() for _ in range(4)]
    channels, patterns = ["a", "ab", "b", ""], ["a*", "?"]
    for client in clients:
        client("HELLO", version)
    for step in range(400):
        channel, pattern = generator.choice(channels), generator.choice(patterns)
        index = generator.randrange(len(clients))
        listening = [("SUBSCRIBE", channel, "b"), ("UNSUBSCRIBE", channel), ("PING",), ("PING", 1),
                     ("PSUBSCRIBE", pattern), ("PUNSUBSCRIBE", pattern), ("GET", "k"),
                     ("PUNSUBSCRIBE", "none"), ("SUBSCRIBE",), ("NOSUCH",)]
        asking = [("PUBLISH", channel, "m" * generator.choice([0, 5, 3000])), ("PUBSUB", "NUMPAT"),
                  ("PUBSUB", "NUMSUB", "a", channel), ("PUBSUB", "CHANNELS", "a?"),
                  ("PUBSUB", "CHANNELS", 1, 2), ("UNSUBSCRIBE",), ("PUNSUBSCRIBE",),
                  ("EVAL", "return redis.call('publish', 'b', 'x')", 0)]
        clients[index].send(encode(*generator.choice(listening if index else asking)))
        for client in clients[index], *clients:
            client.send(encode("PING", f"end{step}"))
            replies = []
            while f"end{step}" not in str(client.read()):
                replies.append(bytes(client.raw))
            # Which of two patterns comes first is not defined.
            yield sorted(replies)


@pytest.mark.parametrize("version", [2, 3])
def test_replies_and_messages_are_those_of_redis(server, start_redis, version):
    assert list(transcript(server, version, 1)) == list(transcript(start_redis(), version, 1))


def test_redis_py_listens(server):
    with redis.Redis(port=server.port) as client, client.pubsub() as listener:
        listener.psubscribe("news.*")
        assert listener.get_message(timeout=60)["type"] == "psubscribe"
        assert client.publish("news.a", "x") == 1
        assert listener.get_message(timeout=60)["data"] == b"x"


def test_subscriptions_end_with_reset_a_kill_or_the_connection(server, client):
    reset, killed, closed = (subscribe(server, "a", "b") for _ in range(3))
    assert len(re.findall(r"flags=P db=0 sub=2 psub=0", client("CLIENT", "LIST").decode())) == 3
    assert client.info()["pubsub_channels"] == 2
    assert reset("RESET") == "RESET" and reset("GET", "a") is None
    closed.close()
    wait_until(lambda: client("PUBLISH", "a", "x") == 1)
    assert client("CLIENT", "KILL", "TYPE", "normal") == 1
    assert client("CLIENT", "KILL", "TYPE", "pubsub") == 1
    assert client("PUBSUB", "CHANNELS") == []


def test_unsubscribing_from_all_confirms_each(server):
    subscriber = subscribe(server, "a", "b")
    assert [subscriber("UNSUBSCRIBE"), subscriber.read()] == [[b"unsubscribe", b"a", 1],
                                                              [b"unsubscribe", b"b", 0]]


def test_a_transaction_cannot_subscribe(client):
    assert "not allowed inside" in client.transact([("SUBSCRIBE", "a")])[0]
    assert client("PUBSUB", "CHANNELS") == []


def test_a_pause_of_writes_holds_messages(server, client):
    subscriber, alone, queued = subscribe(server, "a"), server.connect(), server.connect()
    queued.pipeline([("MULTI",), ("PUBLISH", "a", 1)])
    client("CLIENT", "PAUSE", 100_000, "WRITE")
    alone.send(encode("PUBLISH", "a", 1))
    queued.send(encode("EXEC"))
    wait_until(lambda: client.info()["blocked_clients"] == 2)
    assert heard(subscriber) == [] and client("CLIENT", "UNPAUSE") == "OK"
    assert [alone.read(), queued.read()] == [1, [1]]


def test_a_subscriber_is_not_idle(start):
    server = start("--timeout", 1)
    subscriber, idle = subscribe(server, "a"), server.connect()
    assert idle.is_closed() and heard(subscriber) == []


def test_a_unit_that_is_undone_publishes_nothing(start):
    server = start("--script-time-limit", 10)
    subscriber, client = subscribe(server, "a"), server.connect()
    assert isinstance(client("EVAL", "redis.call('publish','a','x') while true do end", 0), Error)
    assert client.transact([("PUBLISH", "a", 1), ("SET", "k", 1), ("PUBLISH", "a", 2)])[0] == 1
    assert heard(subscriber) == [b"1", b"2"]


def test_a_failing_disk_takes_back_only_the_messages_of_failed_writes(start, disk):
    server = start(*ALWAYS, env=disk.env)
    subscriber, client = subscribe(server, "a"), server.connect()
    disk.fail("w")
    assert is_refusal(client.transact([("SET", "k", 1), ("PUBLISH", "a", "lost")]))
    assert client("PUBLISH", "a", "during") == 1
    disk.mend()
    wait_until(lambda: client("SET", "k", 1) == "OK")
    disk.fail("w")
    refused, receivers = client.pipeline([("SET", "k", 2), ("PUBLISH", "a", "behind")])
    assert is_refusal(refused) and receivers == 1
    disk.mend()
    assert heard(subscriber) == [b"during", b"behind"]
    assert b"during" not in b"".join(f.read_bytes() for f in server.folder.glob("*/*.aof"))


def test_messages_reach_the_subscribers_of_a_replica_after_the_writes(server, client, start_apart):
    second = start_apart("replica")
    replica, subscriber = follow(second.connect(), server), subscribe(second, "a")
    assert client.transact([("PUBLISH", "a", "x" * MIB), ("SET", "k", 1)]) == [0, "OK"]
    assert subscriber.read()[2] == b"x" * MIB and replica("GET", "k") == b"1"
    assert replica("PUBLISH", "a", "local") == 1
    catch_up(client, replica)
    assert heard(subscriber) == [b"local"]


def test_a_primarys_messages_keep_to_the_limit_on_buffers(start, fake_primary):
    server = start("--maxmemory-clients", "8mb")
    client = server.connect()
    client("REPLICAOF", "127.0.0.1", fake_primary.port)
    primary = fake_primary.accept().sync()
    for _ in range(100):
        subscribe(server, "a", receive_buffer=4 * KIB)
    primary.send(encode("MULTI") + encode("PUBLISH", "a", "m" * 400) * 1500 + encode("SET", "k", 1)
                 + encode("EXEC"))
    wait_until(lambda: client("GET", "k") == b"1")
    assert client.info()["used_memory_peak"] < 16 * MIB


def test_a_replica_takes_many_messages_in_a_turn(server, client, fake_primary):
    client("REPLICAOF", "127.0.0.1", fake_primary.port)
    primary, subscriber, count = fake_primary.accept().sync(), subscribe(server, "a"), 20_000
    writes = client.info()["total_writes_processed"]
    primary.send(b"".join(encode("PUBLISH", "a", i) for i in range(count)))
    assert [int(subscriber.read()[2]) for _ in range(count)] == list(range(count))
    assert client.info()["total_writes_processed"] - writes < count // 4


def test_a_replica_whose_disk_fails_repeats_no_message(server, client, start_apart, disk):
    second = start_apart("replica", *ALWAYS, env=disk.env)
    replica, subscriber = follow(second.connect(), server), subscribe(second, "a")
    wait_until(lambda: replica.info()["aof_rewrite_in_progress"] == 0)
    disk.fail("w")
    with one_turn(second):
        client("PUBLISH", "a", 1)
        client.transact([("INCR", "n"), ("PUBLISH", "a", 2)])
    await_link(replica, "down")
    assert heard(subscriber) == [b"1"]
    disk.mend()
    catch_up(client, replica)
    assert heard(subscriber) == [b"2"] and replica("GET", "n") == b"1"


@pytest.mark.parametrize("flags", [["--client-output-buffer-limit", "pubsub 1mb 0 0"],
                                   ["--client-output-buffer-limit", "pubsub 0 1mb 1"],
                                   ["--maxmemory", "32mb", "--maxmemory-policy", "allkeys-lru"]])
@pytest.mark.parametrize("size", [500, 50_000])
def test_a_subscriber_that_does_not_read_is_closed(start, flags, size):
    server = start(*flags)
    client, reader = server.connect(), subscribe(server, "a")
    subscribe(server, "a", receive_buffer=4 * KIB)
    client.fill(2000, value="v" * 10_000)
    for _ in range(100):
        batch = 150_000 // size
        client.pipeline([("PUBLISH", "a", "m" * size)] * batch)
        assert len(heard(reader)) == batch
    wait_until(lambda: client("PUBSUB", "NUMSUB", "a") == [b"a", 1])
    assert "does not keep up" in server.log() and client.info()["evicted_keys"] == 0


def test_a_burst_in_a_full_cache_closes_no_subscriber_that_reads(start):
    server = start("--maxmemory", "32mb", "--maxmemory-policy", "allkeys-lru")
    client = server.connect()
    client.fill(4000, value="v" * 10_000)
    subscribers = [subscribe(server, "a") for _ in range(200)]
    assert client.transact([("PUBLISH", "a", "m" * 400)] * 70) == [200] * 70
    assert {len(heard(subscriber)) for subscriber in subscribers} == {70}


@pytest.mark.parametrize("earlier", [0, 4 * MIB])
def test_a_subscribers_own_replies_do_not_count_as_falling_behind(start, earlier):
    server = start("--maxmemory", "64mb")
    client, subscriber = server.connect(), server.connect()
    client("SET", "large", "v" * 16 * MIB)
    subscriber.pipeline([("HELLO", 3), ("SUBSCRIBE", "a")])
    assert client("PUBLISH", "a", "m" * earlier) == 1 and len(subscriber.read()[2]) == earlier
    subscriber.send(encode("GET", "large"))
    wait_until(lambda: client.info()["keyspace_hits"] == 1)
    assert client("PUBLISH", "a", 1) == 1
    assert len(subscriber.read()) == 16 * MIB and subscriber.read() == [b"message", b"a", b"1"]


def test_a_large_message_is_kept_once(server, client):
    for _ in range(20):
        subscribe(server, "a", receive_buffer=4 * KIB)
    assert client("PUBLISH", "a", "m" * 16 * MIB) == 20
    assert 16 * MIB < client.info()["mem_clients_normal"] < 48 * MIB


def test_many_channels_are_freed_after_their_subscriber(server, client):
    subscriber = subscribe(server, *range(50_000))
    assert client.info()["mem_clients_normal"] > 4 * MIB
    subscriber.close()
    wait_until(lambda: client.info()["pubsub_channels"] == 0)
    assert client.info()["mem_clients_normal"] < MIB


def test_subscriptions_have_limits(start):
    server = start("--max-transaction-size", "8mb")
    client = server.connect()
    assert "exceeds" in client("SUBSCRIBE", "c" * (MIB + 1))
    assert "max-transaction-size" in client("SUBSCRIBE", *range(60_000))
    subscribe(server, *range(16_384), verb="PSUBSCRIBE")
    assert "at most 16384 patterns" in client("PSUBSCRIBE", "one more")
    assert client("PUBSUB", "CHANNELS") == [] and client("PUBSUB", "NUMPAT") == 16_384


def test_publishing_has_limits(server, client):
    subscribe(server, "*" + "a" * 5000 + "b", verb="PSUBSCRIBE")
    assert "takes too long" in client("PUBLISH", "a" * 100_000, "x")
    subscribe(server, *(f"[c{i}]" for i in range(10_000)), verb="PSUBSCRIBE")
    replies = client.transact([("PUBLISH", "c", "")] * 105)
    assert replies[:-1] == [10_000] * 104 and "at most 1048576 receivers" in replies[-1]
