"""The Compose files, brought up as they are but for the names of their images."""

import contextlib
import json
import shutil
import socket
import time

import pytest
import yaml

from container_kit import HAS_DOCKER, Container, ask, engine, unique_name
from kit import ROOT, Error, free_port, output, run, wait_until

COMPOSE = ["docker", "compose"] if HAS_DOCKER else ["podman-compose"]
PASSWORD = "a-long-password"
KEYS = [b"key:%d" % i for i in range(300)]
SHARDS = ["shard1", "shard2", "shard3"]
SERVERS = {"levee1": 6379, "levee2": 6380, "levee3": 6381}
SENTINELS = {"sentinel1": 26379, "sentinel2": 26380, "sentinel3": 26381}


class Project:
    def __init__(self, file, images, folder, env):
        self.name, self.port = unique_name(), free_port()
        self.env = {"PUBLISHED_PORT": str(self.port)} | env
        path = ROOT / "docker" / file
        services = {}
        for name, service in yaml.safe_load(path.read_text())["services"].items():
            assert (path.parent / service["build"]["context"]).resolve() == ROOT
            services[name] = {"image": images[service["build"]["dockerfile"]]}
        (folder / "images.yaml").write_text(json.dumps({"services": services}))
        self.command = [*COMPOSE, "-p", self.name, "-f", path, "-f", folder / "images.yaml"]

    def compose(self, *arguments):
        return output(*self.command, *arguments, env=self.env)

    def up(self, *services):
        self.compose("up", "--detach", "--no-build", *services)

    def owned(self, *listing):
        """The names of its containers, networks or volumes."""
        field = "{{.Names}}" if listing[0] == "ps" else "{{.Name}}"
        return [name for name in engine(*listing, "--format", field).split()
                if name.startswith(self.name)]

    def container(self, service):
        name, = (name for name in self.owned("ps", "--all") if service in name[len(self.name):])
        return Container(name)

    def remove(self):
        run(*self.command, "down", "--volumes", env=self.env)
        # podman-compose leaves networks.
        for network in self.owned("network", "ls"):
            engine("network", "rm", network)
        assert self.owned("ps", "--all") + self.owned("volume", "ls") == []


@pytest.fixture
def project(image, proxy_image, sentinel_image, own_network, tmp_path):
    if not shutil.which(COMPOSE[0]) or run(*COMPOSE, "version").returncode != 0:
        pytest.skip(f"the Compose files were not brought up: there is no {' '.join(COMPOSE)}")
    images = {"docker/Dockerfile": image, "docker/Dockerfile.proxy": proxy_image,
              "docker/Dockerfile.sentinel": sentinel_image}
    with contextlib.ExitStack() as stack:
        def project(file, **env):
            made = Project(file, images, tmp_path, env)
            stack.callback(made.remove)
            return made

        yield project


def published_by(container):
    ports = container.inspect()["HostConfig"]["PortBindings"] or {}
    return [(host["HostIp"], int(host["HostPort"])) for hosts in ports.values()
            for host in hosts or []]


def address_of(container):
    network, = container.inspect()["NetworkSettings"]["Networks"].values()
    return network["IPAddress"]


def test_one_server_keeps_its_keys_from_down_to_up(project):
    single = project("compose.yaml", LEVEE_REQUIREPASS=PASSWORD)
    for starts in 1, 2:
        single.up()
        server = single.container("levee").wait_for()
        assert published_by(server) == [("127.0.0.1", single.port)]
        refusal, _, count = ask(single.port, ("GET", "a"), ("AUTH", PASSWORD), ("INCR", "starts"))
        assert refusal.startswith("NOAUTH") and count == starts
        assert server.execute("levee-health").returncode == 0
        single.compose("down")
        assert single.owned("ps", "--all") == []


@pytest.mark.parametrize("file", ["compose.yaml", "compose.sentinel.yaml"])
def test_nothing_starts_without_a_password(project, file):
    refused = project(file)
    done = run(*refused.command, "up", "--detach", "--no-build", env=refused.env)
    assert done.returncode != 0 and "set LEVEE_REQUIREPASS" in done.stderr
    assert refused.owned("ps", "--all") == []


def fill(port):
    assert ask(port, *(("SET", key, key) for key in KEYS)) == ["OK"] * len(KEYS)


def test_the_proxy_spreads_keys_over_shards_that_only_it_can_reach(project):
    sharded = project("compose.sharded.yaml")
    sharded.up()
    shards = [sharded.container(name).wait_for() for name in SHARDS]
    proxy = sharded.container("proxy").wait_for("started on pid")
    wait_until(lambda: ask(sharded.port, ("PING",)) == ["PONG"])
    fill(sharded.port)
    assert ask(sharded.port, ("MGET", *KEYS)) == [KEYS]

    metrics = [shard.execute("levee-bench", "metrics", "-p", 6379).stdout for shard in shards]
    held = [int(text.split('levee_keys{db="db0"} ')[1].split()[0]) for text in metrics]
    assert sum(held) == len(KEYS) and min(held) > len(KEYS) / 6
    assert [published_by(each) for each in (proxy, *shards)] == [
        [("127.0.0.1", sharded.port)], [], [], []]
    engine("stop", proxy.name)
    assert "exiting" in proxy.log(), "it had to be killed"


def test_the_proxy_may_start_first_and_follows_shards_to_new_addresses(project):
    sharded = project("compose.sharded.yaml")
    sharded.up("proxy")
    wait_until(lambda: ask(sharded.port, ("PING",)) == ["PONG"])
    assert isinstance(ask(sharded.port, ("GET", "a"))[0], Error)
    proxy_started = sharded.container("proxy").state()["StartedAt"]
    sharded.up(*SHARDS)
    shards = [sharded.container(name).wait_for() for name in SHARDS]
    fill(sharded.port)

    # The lowest free address may be handed out next, so the two return in the other order.
    moved = sorted(shards, key=lambda shard: int(address_of(shard).split(".")[-1]))[:2]
    before = [address_of(shard) for shard in moved]
    for shard in moved:
        shard.stop()
    served = [ask(sharded.port, ("GET", key)) == [key] for key in KEYS[:12]]
    assert any(served) and not all(served)
    for shard in reversed(moved):
        engine("start", shard.name)
    assert all(address_of(shard) != address for shard, address in zip(moved, before))
    wait_until(lambda: ask(sharded.port, ("MGET", *KEYS)) == [KEYS])
    assert sharded.container("proxy").state()["StartedAt"] == proxy_started


def test_a_silent_name_server_holds_up_the_proxy_only_briefly(proxy_image, own_network, start):
    if not own_network:
        pytest.skip("no name server was mocked: that takes Podman as root")
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 53))
        start("--network", "host", "--dns", "127.0.0.1", "--dns-search", ".", image=proxy_image,
              until="started on pid")
        wait_until(lambda: ask(6379, ("PING",)) == ["PONG"])
        began = time.monotonic()
        assert ask(6379, ("GET", "a")) == ["ERR Host is down"]
        assert 0.5 < time.monotonic() - began < 4


class Application:
    """Reaches the services of compose.sentinel.yaml by name, from inside their network."""

    def __init__(self, project):
        self.container = project.container("sentinel1")

    def ask(self, service, *command, login=True):
        """The reply, or None for an error or no answer."""
        done = self.container.execute(
            "env", *([] if login else ["-u", "REDISCLI_AUTH"]), "timeout", 5, "redis-cli", "-2",
            "--json", "-e", "-h", service, "-p", (SERVERS | SENTINELS)[service], *command)
        return json.loads(done.stdout) if done.returncode == 0 else None

    def primary(self):
        """The server that all the Sentinels name, if they agree."""
        answers = [self.ask(name, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "levee")
                   for name in SENTINELS]
        return next((name for name, port in SERVERS.items()
                     if answers == [[name, str(port)]] * len(SENTINELS)), None)

    def follows(self, replica, primary):
        role = self.ask(replica, "ROLE") or []
        return role[:4] == ["slave", primary, SERVERS[primary], "connected"]

    def wait_for_primary(self, servers=tuple(SERVERS)):
        """Waits until one of `servers` is the primary, and the rest follow it."""
        def is_settled():
            primary = self.primary()
            return primary in servers and all(
                self.follows(name, primary) for name in servers if name != primary)

        wait_until(is_settled)
        return self.primary()

    def count_to(self, count, servers=tuple(SERVERS)):
        """Adds one on the primary, which it returns, and expects `count` on all of `servers`."""
        primary = self.wait_for_primary(servers)
        wait_until(lambda: self.ask(primary, "INCR", "count"))
        wait_until(lambda: all(self.ask(name, "GET", "count") == str(count) for name in servers))
        return primary


def test_sentinels_keep_the_data_through_a_lost_volume_a_kill_and_a_restart(project):
    watched = project("compose.sentinel.yaml", LEVEE_REQUIREPASS=PASSWORD)
    watched.up()
    application = Application(watched)
    assert application.count_to(1) == "levee1"
    for name in SERVERS | SENTINELS:
        assert application.ask(name, "PING") and not application.ask(name, "PING", login=False)
        assert published_by(watched.container(name)) == []
    assert all(watched.container(name).execute("levee-health").returncode == 0 for name in SERVERS)

    watched.compose("down")
    engine("volume", "rm", f"{watched.name}_levee1")
    watched.up()
    wait_until(lambda: application.primary() in ("levee2", "levee3"))
    second = application.count_to(2)

    # So that the roles end up unlike those of a first start.
    assert application.ask("levee1", "CONFIG", "SET", "replica-priority", 0) == "OK"
    # Unlike `kill`, this keeps every engine from restarting it.
    engine("stop", "--time", 0, watched.container(second).name)
    third = application.count_to(3, SERVERS.keys() - {second})
    assert not any("+tilt" in watched.container(name).log() for name in SENTINELS)

    # The killed primary returns with the rest, unaware that it was replaced.
    watched.compose("down")
    watched.env["LEVEE_REQUIREPASS"] = """another "pass\\word" with 'quotes' # and spaces"""
    watched.up()
    watched.container(second).wait_for()
    assert application.ask(second, "SET", "count", 0) is None
    assert application.count_to(4) == third
