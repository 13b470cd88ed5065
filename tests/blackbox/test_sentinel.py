"""A primary and two replicas under three of Redis's Sentinels, while real clients write."""

import contextlib
import re
import subprocess
import sys

import pytest

from kit import (BUILD, PATIENCE, ROOT, SANITIZED, Client, Error, environment, free_port,
                 is_listening, one_turn, pairs, wait_until)

CURRENT_PYTHON = BUILD / "peers/redis-py/bin/python"
# By the name of the counter that each raises.
WRITERS = {"redis-py": [sys.executable, "failover.py"], "ioredis": ["node", "failover.js"]} | (
    {"current-redis-py": [CURRENT_PYTHON, "failover.py"]} if CURRENT_PYTHON.exists() else {})
ENOUGH_WRITES = 200
# In milliseconds. With Sentinel's own periods, each step of a failover takes up to ten seconds.
PERIODS = ["INFO-PERIOD", 1000, "PUBLISH-PERIOD", 250, "TILT-PERIOD", 1000]


class Node:
    """A server or a Sentinel, which keeps its folder and its port over a restart."""

    def __init__(self, launch, folder, password):
        folder.mkdir()
        self.launch, self.folder, self.password, self.port = launch, folder, password, free_port()

    def start(self, program, settings, has_file=True):
        settings = [("bind", "127.0.0.1"), ("port", self.port), ("dir", self.folder), *settings]
        if self.password:
            settings.append(("requirepass", self.password))
        if has_file:
            path = self.folder / "settings.conf"
            path.write_text("".join(" ".join(map(str, line)) + "\n" for line in settings))
            self.command = [program, path]
        else:
            self.command = [program, *(word for name, *values in settings
                                       for word in (f"--{name}", *values))]
        return self.start_again()

    def start_again(self):
        self.server = self.launch(self.command, self.port, folder=self.folder)
        wait_until(lambda: is_listening(self.port) or self.server.process.poll() is not None)
        assert self.server.process.poll() is None, self.server.log()
        return self

    def use(self, action):
        """Tries again if it is cut off, as every client is when Sentinel changes a role."""
        def succeeds():
            with contextlib.closing(Client(("127.0.0.1", self.port))) as client:
                with contextlib.suppress(ConnectionError):
                    assert not self.password or client("AUTH", self.password) == "OK"
                    results.append(action(client))
            return results

        results = []
        wait_until(succeeds)
        return results[0]

    def __call__(self, *command):
        return self.use(lambda client: client(*command))

    def info(self):
        return self.use(Client.info)

    def follows(self, primary):
        return self("ROLE")[:4] == [b"slave", b"127.0.0.1", primary.port, b"connected"]


class Group:
    def __init__(self, launch, folder, password="", has_files=True, priorities=(100, 100, 100)):
        self.password = password
        self.servers = [Node(launch, folder / f"server{i}", password) for i in range(3)]
        self.sentinels = [Node(launch, folder / f"sentinel{i}", password) for i in range(3)]
        first = self.servers[0]
        for server, priority in zip(self.servers, priorities):
            settings = [("appendonly", "yes"), ("replica-priority", priority)]
            settings += [("masterauth", password)] if password else []
            settings += [("replicaof", "127.0.0.1", first.port)] if server is not first else []
            server.start(SANITIZED / "levee-server", settings, has_files)
        self.wait_until_all_follow(first)
        settings = [("sentinel monitor levee 127.0.0.1", first.port, 2),
                    ("sentinel down-after-milliseconds levee", 2000),
                    ("sentinel failover-timeout levee", 5000)]
        settings += [("sentinel auth-pass levee", password)] if password else []
        for sentinel in self.sentinels:
            assert sentinel.start("redis-sentinel", settings)("SENTINEL", "DEBUG", *PERIODS) == "OK"
        wait_until(lambda: all(map(knows_everyone, self.sentinels)))

    def others(self, *servers):
        return [server for server in self.servers if server not in servers]

    def primary(self):
        """The server that all the Sentinels name, if they agree."""
        ports = {int(sentinel("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "levee")[1])
                 for sentinel in self.sentinels}
        return next((server for server in self.servers if ports == {server.port}), None)

    def successor_of(self, old):
        wait_until(lambda: self.primary() in self.others(old))
        return self.primary()

    def wait_until_all_follow(self, primary):
        wait_until(lambda: all(server.follows(primary) for server in self.others(primary)))

    def wait_until_all_equal(self, primary):
        self.wait_until_all_follow(primary)
        data = primary.use(Client.contents)
        assert len(data) > ENOUGH_WRITES
        wait_until(lambda: all(server.use(Client.contents) == data for server in self.servers))

    def kill(self, primary):
        """At a moment when it has sent both replicas the same: one that is ahead of the new
        primary would need a full sync."""
        def is_killed():
            with one_turn(primary.server):
                # The first round lets them read what has been sent.
                offsets = [replica.info()["slave_repl_offset"]
                           for replica in 2 * self.others(primary)]
                if len(set(offsets)) == 1:
                    primary.server.kill()
                    return True
            return False

        wait_until(is_killed)

    @contextlib.contextmanager
    def load(self):
        """Gives a function that waits until every client has written some more to a server."""
        def have_reached(server, counts):
            assert [writer.poll() for writer in writers] == [None] * len(writers)
            return all(now >= count for now, count in zip(counts_on(server), counts))

        def wait_for_writes(server):
            counts = [count + ENOUGH_WRITES for count in counts_on(server)]
            wait_until(lambda: have_reached(server, counts))

        ports = [str(sentinel.port) for sentinel in self.sentinels]
        with contextlib.ExitStack() as stack:
            writers = []
            for counter, command in WRITERS.items():
                writers.append(stack.enter_context(subprocess.Popen(
                    [*command, counter, self.password, *ports], stdin=subprocess.PIPE,
                    cwd=ROOT / "tests/clients", env=environment())))
                stack.callback(writers[-1].kill)
            yield wait_for_writes
            for writer in writers:
                writer.stdin.close()
            assert [writer.wait(PATIENCE) for writer in writers] == [0] * len(writers)


def counts_on(server):
    return [int(count or 0) for count in server("MGET", *WRITERS)]


def known(sentinel, kind):
    return [pairs(each) for each in sentinel("SENTINEL", kind, "levee")]


def knows_everyone(sentinel):
    links = [replica[b"master-link-status"] for replica in known(sentinel, "REPLICAS")]
    peers = [peer[b"flags"] for peer in known(sentinel, "SENTINELS")]
    return links == [b"ok"] * 2 and peers == [b"sentinel"] * 2


@pytest.fixture
def start_group(launch, tmp_path):
    return lambda **options: Group(launch, tmp_path, **options)


@pytest.mark.parametrize("has_files, password", [(True, "secret"), (False, "")])
def test_clients_carry_on_when_the_primary_is_killed(start_group, has_files, password):
    group = start_group(has_files=has_files, password=password)
    old = group.primary()
    with group.load() as wait_for_writes:
        wait_for_writes(old)
        group.kill(old)
        new = group.successor_of(old)
        wait_for_writes(new)

        other, = group.others(old, new)
        wait_until(lambda: other.follows(new))
        assert (new.info()["sync_full"], new.info()["sync_partial_ok"]) == (0, 1)

        old.start_again()
        wait_until(lambda: old.follows(new))
        wait_for_writes(old)
    group.wait_until_all_equal(new)


def fail_over_under_load(group):
    old = group.primary()
    with group.load() as wait_for_writes:
        wait_for_writes(old)
        assert group.sentinels[0]("SENTINEL", "FAILOVER", "levee") == "OK"
        new = group.successor_of(old)
        group.wait_until_all_follow(new)
        wait_for_writes(new)
    group.wait_until_all_equal(new)
    assert old("SET", "a", 1).startswith("READONLY")
    return new


def test_a_planned_failover_needs_no_settings_file(start_group):
    group = start_group(has_files=False, password="secret")
    assert isinstance(group.primary()("CONFIG", "REWRITE"), Error)
    fail_over_under_load(group)


def test_settings_files_keep_the_new_roles_without_a_sentinel(start_group):
    group = start_group()
    new = fail_over_under_load(group)
    for node in group.sentinels + group.servers:
        node.server.stop()
    for server in group.servers:
        server.start_again().server.wait_until_ready()
    assert new("SET", "a", 1) == "OK"
    group.wait_until_all_equal(new)


def test_a_replica_of_priority_0_is_never_promoted(start_group):
    group = start_group(priorities=(100, 0, 0))
    old, _, willing = group.servers
    sentinel = group.sentinels[0]
    assert sentinel("SENTINEL", "FAILOVER", "levee").startswith("NOGOODSLAVE")
    assert willing("CONFIG", "SET", "replica-priority", 1) == "OK"
    wait_until(lambda: sentinel("SENTINEL", "FAILOVER", "levee") == "OK")
    assert group.successor_of(old) is willing


def test_the_manuals_script_points_a_proxy_at_a_shards_new_primary(launch, tmp_path):
    primary, replica, sentinel = (Node(launch, tmp_path / name, "") for name in "abc")
    primary.start(SANITIZED / "levee-server", [])
    replica.start(SANITIZED / "levee-server", [("replicaof", "127.0.0.1", primary.port)])
    wait_until(lambda: replica.follows(primary))
    page, config = (ROOT / "docs/replication.md").read_text(), tmp_path / "nutcracker.yml"
    first = (ROOT / "deploy/nutcracker.yml").read_text()
    config.write_text(first)
    script, restarted = tmp_path / "repoint", tmp_path / "restarted"
    script.write_text(re.search(r"```bash\n(.*?)```", page, re.S)[1]
                      .replace("/etc/nutcracker", str(tmp_path))
                      .replace("systemctl restart nutcracker", f"touch {restarted}"))
    script.chmod(0o700)
    lines = re.search(r"```conf\n(.*?)```", page, re.S)[1].replace("7000 2", f"{primary.port} 1")
    sentinel.start("redis-sentinel", [(lines.replace("levee", "shard2"),),
                                      ("sentinel client-reconfig-script shard2", script)])
    wait_until(lambda: sentinel("SENTINEL", "FAILOVER", "shard2") == "OK")
    wait_until(restarted.exists)
    assert config.read_text() == first.replace("shard2:6379", f"127.0.0.1:{replica.port}")
