"""Servers of any kind that replicate in a chain, and outlive their processes."""

import collections
import contextlib
import time

from kit import PATIENCE, Disk, encode, wait_until
from link_kit import Link
from log_kit import await_rewrite

# More than is ever written during one outage.
BACKLOG = "32mb"
COUNTERS = ["sync_full", "sync_partial_ok", "evicted_keys", "expired_keys"]
PEER_FLAGS = ["--repl-diskless-sync-delay", 0, "--shutdown-timeout", 0]


def differences(ours, theirs):
    """Between two results of `contents`, but for keys that may have fallen due meanwhile."""
    now = time.time() * 1000 + 1

    def lasting(contents, key):
        value, expiry = contents.get(key, (None, -2))
        return (value, expiry) if expiry == -1 or expiry > now else None

    def brief(entry):
        return entry and (entry[0][:20], len(entry[0]), entry[1])

    entries = ((key, lasting(ours, key), lasting(theirs, key)) for key in {*ours, *theirs})
    return {key: (brief(one), brief(other)) for key, one, other in entries if one != other}


class Node:
    """`launch` starts a server of its kind, with the flags and options that it is given."""

    def __init__(self, kind, launch, folder):
        folder.mkdir()
        self.kind, self.launch, self.folder = kind, launch, folder
        self.is_levee = kind == "levee"
        self.disk = Disk(folder.with_suffix(".plan"))
        self.link = None  # to its primary
        self.has_log = False
        self.earlier_counts = collections.Counter()
        self.start()

    def __repr__(self):
        return f"{self.kind} in {self.folder.name}"

    def start(self):
        flags = ["--dir", self.folder, "--repl-backlog-size", BACKLOG,
                 "--appendonly", "yes" if self.has_log else "no",
                 *(["--replicaof", "127.0.0.1", self.link.port] if self.link else [])]
        self.server = (self.launch("--bind", "127.0.0.1", *flags, env=self.disk.env)
                       if self.is_levee else self.launch(*PEER_FLAGS, *flags))
        self.client = self.server.connect()

    def stop(self, cleanly):
        self.earlier_counts = self.counts()
        if cleanly:
            self.client.send(encode("SHUTDOWN", "NOSAVE" if self.has_log else "SAVE"))
            assert self.server.process.wait(PATIENCE) == 0, self.server.log()
        self.server.kill()

    def configure(self, name, value):
        assert self.client("CONFIG", "SET", name, value) == "OK"

    def keep_log(self, has_log):
        self.has_log = has_log
        self.configure("appendonly", "yes" if has_log else "no")
        self.await_log()

    def await_log(self):
        if self.has_log:
            await_rewrite(self.client)

    def follow(self, primary, cuts=()):
        """Or nobody, for None."""
        old, self.link = self.link, primary and Link(primary.server.port, cuts)
        address = ("127.0.0.1", self.link.port) if primary else ("NO", "ONE")
        assert self.client("REPLICAOF", *address) == "OK"
        if old:
            old.close()

    @contextlib.contextmanager
    def cut_off(self):
        """From its primary, if it has one."""
        if not self.link:
            yield
            return
        with self.link.held():
            wait_until(lambda: self.field("master_link_status") == "down")
            yield

    def field(self, name):
        return self.client.info()[name]

    def counts(self):
        """Over all of its processes."""
        info = self.client.info("stats")
        return self.earlier_counts + collections.Counter({name: info[name] for name in COUNTERS})

    def sizes(self):
        """These include keys that are due and hidden."""
        commands = [command for n in range(15, -1, -1) for command in [("SELECT", n), ("DBSIZE",)]]
        return self.client.pipeline(commands)[::-2]

    def assert_holds(self, expected):
        found = differences(expected, self.client.contents())
        assert not found, f"{self} differs in {len(found)} keys, such as {[*found.items()][:5]}"

    def has_all_of(self, primary):
        """`primary` is that one's INFO."""
        info = self.client.info("replication")
        return (info["master_link_status"] == "up"
                and info["master_replid"] == primary["master_replid"]
                and info["slave_repl_offset"] >= primary["master_repl_offset"])


class Chain:
    """Each node follows the one before it."""

    def __init__(self, nodes):
        self.arrange(nodes)

    @property
    def primary(self):
        return self.nodes[0]

    @property
    def replicas(self):
        return self.nodes[1:]

    def arrange(self, nodes):
        self.nodes = list(nodes)
        for node, primary in zip(self.nodes, [None, *self.nodes]):
            node.follow(primary)

    def before(self, node):
        return self.nodes[self.nodes.index(node) - 1]

    @contextlib.contextmanager
    def without_replica(self, node):
        """Meanwhile the node may restart, on another port."""
        with contextlib.ExitStack() as stack:
            followers = self.nodes[self.nodes.index(node) + 1:][:1]
            for follower in followers:
                stack.enter_context(follower.cut_off())
            yield
            for follower in followers:
                follower.link.target = node.server.port

    def counts(self):
        return sum((node.counts() for node in self.nodes), collections.Counter())

    def catch_up(self):
        for replica in self.replicas:
            wait_until(lambda: replica.has_all_of(self.primary.client.info("replication")))

    def assert_equal(self):
        self.catch_up()
        expected = self.primary.client.contents()
        for replica in self.replicas:
            replica.assert_holds(expected)
            wait_until(lambda: replica.sizes() == self.primary.sizes())
            # Redis goes on after a command of its primary's has failed.
            assert not replica.client.info("stats").get("unexpected_error_replies"), replica

    def close(self):
        for replica in self.replicas:
            replica.link.close()
