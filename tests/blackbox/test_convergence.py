"""Whatever happens to servers, disks and links, replicas end equal to their primary.

MISHAP_ROUNDS sets how often each pairing meets each mishap, MISHAP_SEED what is drawn, and
PRIMARY_KILLS how often a primary dies under writers that WAIT."""

import collections
import contextlib
import functools
import itertools
import os
import random
import threading
import time

import pytest

import random_writes
from chain_kit import BACKLOG, Chain, Node
from kit import KIB, wait_until
from link_kit import Link

ROUNDS = int(os.environ.get("MISHAP_ROUNDS", 1))
SEED = int(os.environ.get("MISHAP_SEED", 1))
KILLS = int(os.environ.get("PRIMARY_KILLS", 50))
WRITERS = 3
POLICIES = ["allkeys-lru", "allkeys-lfu", "allkeys-random", "volatile-ttl"]
PAIRINGS = [("levee", "levee"), ("redis-7.0", "levee"), ("redis-8.8", "levee"),
            ("valkey-9.1", "levee"), ("levee", "redis-7.0"), ("levee", "redis-8.8")]


class Mishaps:
    """Each public method lets one thing happen to a chain, amid writes."""

    def __init__(self, chain, seed):
        self.chain, self.random = chain, random.Random(seed)
        # How much is written depends on timing, which is to change nothing else that is drawn.
        self.writes = random.Random(self.random.random())

    def _write(self, bursts=8):
        for _ in range(bursts):
            self.chain.primary.client.pipeline(random_writes.burst(self.writes))

    def _write_until(self, condition):
        """After a while only a trickle, so that a slow machine does not outrun the backlog."""
        turns = itertools.count()

        def is_over():
            self._write(1 if next(turns) < 30 else 0)
            self.chain.primary.client("INCR", "trickle")
            return condition()

        wait_until(is_over)

    def _write_noise(self, kib, name="noise"):
        """No snapshot can compress it."""
        self.chain.primary.client.pipeline(
            ("SET", f"{name}:{i}", self.writes.randbytes(KIB), "EX", 9999) for i in range(kib))

    def _overtake(self, node, offset):
        """Then only the id tells a replica at that offset that it has another history."""
        while node.field("master_repl_offset") <= offset + KIB:
            assert node.client("SET", "overtaking", bytes(10 * KIB)) == "OK"

    def _drain(self):
        """As before planned work: the primary stands still, and its replicas have everything."""
        assert self.chain.primary.client("CLIENT", "PAUSE", 10**6, "WRITE") == "OK"
        self.chain.catch_up()

    def nothing(self):
        self._write(30)

    def flush(self):
        self.chain.primary.client.transact(
            [("SET", "before", 1), (self.random.choice(["FLUSHDB", "FLUSHALL"]),), ("INCR", "n")])
        self._write(20)

    def cut_stream(self):
        for replica in self.chain.replicas:
            replica.link.cuts.extend(self.random.randrange(most) for most in (300, 60 * KIB))
        self._write_until(lambda: not any(replica.link.cuts for replica in self.chain.replicas))

    def kill_connections(self):
        for replica in self.chain.replicas:
            self._write(3)
            node, kind = self.random.choice([(replica, "master"),
                                             (self.chain.before(replica), "replica")])
            assert node.client("CLIENT", "KILL", "TYPE", kind) == 1
            self._write(3)
            self.chain.catch_up()

    def outage(self):
        """Keys fall due on the replica, which must keep them for the writes that it has missed."""
        client, keys = self.chain.primary.client, [f"reprieved:{i}" for i in range(20)]
        client.pipeline(("SET", key, 1, "PX", 200) for key in keys)
        self.chain.catch_up()
        with self.random.choice(self.chain.replicas).cut_off():
            client.pipeline((self.random.choice(["PERSIST", "INCR"]), key) for key in keys)
            self._write()
            time.sleep(0.3)

    def outrun_backlog(self):
        replica = self.random.choice(self.chain.replicas)
        source = self.chain.before(replica)
        with replica.cut_off():
            source.configure("repl-backlog-size", "16kb")
            missed = replica.field("slave_repl_offset") + 1
            self._write_noise(300)
            self._write_until(lambda: source.field("repl_backlog_first_byte_offset") > missed)
            source.configure("repl-backlog-size", BACKLOG)
        self._write()

    def cut_full_sync(self):
        """The replica has writes of its own, which must go."""
        replica = self.random.choice(self.chain.replicas)
        source = self.chain.before(replica)
        self._write_noise(300)
        self.chain.catch_up()
        before = source.counts()["sync_full"]
        replica.follow(None)
        replica.client.pipeline([("SET", "stray", 1), *random_writes.burst(self.writes)])
        replica.follow(source, cuts=[self.random.randrange(KIB, 250 * KIB)])
        self._write_until(lambda: source.counts()["sync_full"] >= before + 2)
        self._write()

    def eviction(self):
        primary = self.chain.primary
        self._write_noise(1000)
        self.chain.catch_up()
        before = primary.field("evicted_keys")
        primary.configure("maxmemory-policy", self.random.choice(POLICIES))
        primary.configure("maxmemory", primary.field("used_memory") - 200 * KIB)
        # The backlog may give way first.
        for turn in range(500):
            self._write_noise(100, f"filler:{turn}")
            self._write(1)
            if primary.field("evicted_keys") > before + 100:
                break
        self._write(4)
        # Or reading all the keys would evict some.
        primary.configure("maxmemory", 0)

    def disk_failure(self, on_primary, sync):
        nodes = [self.chain.primary] if on_primary else self.chain.replicas
        node = self.random.choice([node for node in nodes if node.is_levee])
        node.keep_log(True)
        node.configure("appendfsync", sync)
        node.disk.fail(self.random.choice(["w", "s", "wt", "st"]),
                       skip=self.random.randrange(4) if sync == "always" else 0)
        self._write_until(lambda: node.field("aof_last_write_status") == "err")
        self._write()
        node.disk.mend()
        self._write_until(lambda: node.field("aof_last_write_status") == "ok")
        node.configure("appendfsync", "everysec")
        self._write()

    def promotion(self, planned):
        """And back. If it is not planned, the old primary has writes that nobody else has."""
        usual = self.chain.nodes
        others = [order for order in itertools.permutations(usual) if order[0] is not usual[0]]
        for order in self.random.choice(others), usual:
            old = self.chain.primary
            self._write(4)
            if planned:
                self._drain()
            else:
                order[0].follow(None)
                self._write(2)
                self._overtake(order[0], old.field("master_repl_offset"))
            self.chain.arrange(order)
            assert old.client("CLIENT", "UNPAUSE") == "OK"
            self._write(4)
            self.chain.assert_equal()

    def restart(self, on_primary, cleanly, from_log):
        node = self.chain.primary if on_primary else self.random.choice(self.chain.replicas)
        node.keep_log(from_log)
        self._write(4)
        if not cleanly and not from_log:
            wait_until(lambda: node.client("SAVE") == "OK")
        self._write(4)
        is_drained = on_primary and cleanly
        if is_drained:
            self._drain()
        with node.cut_off(), self.chain.without_replica(node):
            self._write(0 if is_drained else 2)
            held, offset = node.client.contents(), node.field("master_repl_offset")
            node.stop(cleanly)
            node.start()
            # A full sync may follow, and would hide what its files lack.
            if cleanly or from_log:
                node.assert_holds(held)
            elif on_primary and node.field("master_repl_offset") > 0:
                self._overtake(node, offset)
        self._write(4)


# After these a full sync is a fault, and one that could hide another.
MILD = ["nothing", "flush", "cut_stream", "kill_connections", "outage"]


def every_mishap(primary):
    """As the name of a method, and its arguments."""
    def each(name, **choices):
        return [(name, dict(zip(choices, values)))
                for values in itertools.product(*choices.values())]

    both = [False, True]
    return [*((name, {}) for name in [*MILD, "outrun_backlog", "cut_full_sync", "eviction"]),
            *each("disk_failure", on_primary=both if primary == "levee" else [False],
                  sync=["always", "everysec"]),
            *each("promotion", planned=both),
            *each("restart", on_primary=both, cleanly=both, from_log=both)]


@pytest.fixture
def start_chain(start, start_redis, start_peer, tmp_path):
    launchers = {"levee": start, "redis-7.0": start_redis}
    with contextlib.ExitStack() as stack:
        def start_chain(*kinds):
            nodes = [Node(kind, launchers.get(kind, functools.partial(start_peer, kind)),
                          tmp_path / f"node-{place}") for place, kind in enumerate(kinds)]
            return stack.enter_context(contextlib.closing(Chain(nodes)))

        yield start_chain


@pytest.mark.parametrize("primary, replica", PAIRINGS)
def test_replicas_equal_their_primary_after_every_mishap(start_chain, primary, replica):
    chain = start_chain(primary, replica, "levee")
    chain.assert_equal()
    generator = random.Random(f"{SEED} {primary} {replica}")
    mishaps = every_mishap(primary) * ROUNDS
    generator.shuffle(mishaps)
    at_first, unmasked = chain.counts(), collections.Counter()
    for name, arguments in mishaps:
        print(name, arguments, end=" ")
        before = chain.counts()
        getattr(Mishaps(chain, generator.random()), name)(**arguments)
        chain.assert_equal()
        happened = chain.counts() - before
        print(dict(happened))
        assert not (name in MILD and happened["sync_full"])
        if not happened["sync_full"]:
            unmasked += happened
    for node in chain.nodes:
        node.await_log()  # Redis does not stop while it starts one
    assert (chain.counts() - at_first)["sync_full"] >= 3 * ROUNDS
    assert unmasked["sync_partial_ok"] >= 5 * ROUNDS
    assert unmasked["evicted_keys"] >= 20 and unmasked["expired_keys"] >= 100


def write_and_wait(client, name, confirmed):
    with contextlib.suppress(OSError, ValueError):
        for number in itertools.count():
            key = f"{name}:{number}"
            replies = client.pipeline([("SET", "pad", bytes(number % 3 * 20_000)),
                                       ("SET", key, key), ("WAIT", 1, 10)])
            if replies == ["OK", "OK", 1]:
                confirmed.append(key.encode())


def test_no_write_that_wait_confirmed_is_lost_with_the_primary(start):
    """The survivor of each kill is the next primary."""
    generator = random.Random(SEED)
    primary, confirmed = start(cap_mib=1024), []
    for kill in range(KILLS):
        replica = start(cap_mib=1024)
        survivor = replica.connect()
        with contextlib.closing(Link(primary.port)) as link:
            survivor("REPLICAOF", "127.0.0.1", link.port)
            enough = len(confirmed) + generator.randint(1, 100)
            threads = [threading.Thread(target=write_and_wait,
                                        args=[primary.connect(), f"{kill}:{writer}", confirmed])
                       for writer in range(WRITERS)]
            for thread in threads:
                thread.start()
            try:
                wait_until(lambda: len(confirmed) >= enough)
                # The kernel delivers what a dead process has sent. A dead machine's is lost.
                link.is_losing = kill % 2 == 0
                time.sleep(generator.random() / 30)
            finally:
                primary.process.kill()
                for thread in threads:
                    thread.join()
                primary.kill()
        assert survivor("REPLICAOF", "NO", "ONE") == "OK"
        assert not set(confirmed) - set(survivor("KEYS", "*"))
        primary = replica
    assert primary.connect().pipeline(("GET", key) for key in confirmed) == confirmed
