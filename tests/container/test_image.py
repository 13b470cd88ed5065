"""The real image, under Docker if an engine answers and otherwise under Podman. Containers share
the host's loopback, or have no network."""

import json
import os
import re
import shutil
import uuid

import pytest

from kit import BUILD, MIB, ROOT, Client, encode, free_port, is_listening, output, run, wait_until

HAS_DOCKER = shutil.which("docker") and run("docker", "info").returncode == 0
ENGINE = ["docker"] if HAS_DOCKER else ["podman", "--runtime", "runc"]
LIMITS = ["--ulimit", "nofile=4096:4096"] + ([] if HAS_DOCKER else ["--ulimit", "nproc=1024:1024"])
IMAGE = "levee-test"
BASE = "levee-test-base"
LONG = 1800


def bootstrap_base():
    """From the machine's own package source, for where no image can be pulled."""
    if run(*ENGINE, "image", "inspect", BASE).returncode == 0:
        return
    suite = output("sh", "-c", ". /etc/os-release; echo $VERSION_CODENAME").strip()
    source = output("apt-get", "indextargets", "--format", "$(REPO_URI)",
                    f"Release: {suite}").split()[0]
    tree = BUILD / "base"
    shutil.rmtree(tree, ignore_errors=True)
    output("/usr/sbin/debootstrap", "--variant=minbase", suite, tree, source, timeout=LONG)
    output("tar", "-C", tree, "-cf", BUILD / "base.tar", ".")
    output(*ENGINE, "import", BUILD / "base.tar", BASE)
    shutil.rmtree(tree)
    (BUILD / "base.tar").unlink()


@pytest.fixture(scope="module")
def build():
    base = re.search("ARG BASE=(.*)", (ROOT / "docker/Dockerfile").read_text())[1]
    if run("timeout", 120, *ENGINE, "pull", base).returncode != 0:
        bootstrap_base()
        base = BASE

    def build(dockerfile, name):
        # Podman's own format has no place for a health check.
        output(*ENGINE, "build", *([] if HAS_DOCKER else ["--format", "docker"]), "--network",
               "host",
               *LIMITS, "--build-arg", f"BASE={base}", "-f", dockerfile, "-t", name, ".", cwd=ROOT,
               timeout=LONG)
        return json.loads(output(*ENGINE, "image", "inspect", name))[0]

    return build


@pytest.fixture(scope="module")
def image(build):
    return build("docker/Dockerfile", IMAGE)


class Container:
    def __init__(self, options, arguments):
        self.name, self.port = f"levee-test-{uuid.uuid4()}", free_port()
        shared = ["--network", "host", "-e", "LEVEE_BIND=127.0.0.1", "-e",
                  f"LEVEE_PORT={self.port}"]
        self.command = [*ENGINE, "run", "--detach", "--name", self.name, "--read-only",
                        "--cap-drop",
                        "all", *LIMITS, *([] if "--network" in options else shared), *options,
                        IMAGE,
                        *arguments]

    def log(self):
        return output(*ENGINE, "logs", self.name)

    def state(self):
        return json.loads(output(*ENGINE, "inspect", self.name))[0]["State"]

    def execute(self, *command):
        return run(*ENGINE, "exec", self.name, *command)


@pytest.fixture
def start(image):
    containers = []

    def start(*options, arguments=(), until="Ready to accept"):
        container = Container(options, arguments)
        containers.append(container)
        output(*container.command)
        wait_until(lambda: until in container.log() or not container.state()["Running"])
        assert container.state()["Running"], run(*ENGINE, "logs", container.name).stderr
        return container

    yield start
    for container in containers:
        run(*ENGINE, "rm", "--force", "--volumes", container.name)


def test_the_image_is_small_and_has_the_habits_of_redis(image):
    config = image["Config"]
    assert image["Size"] < 5_000_000
    assert (config["User"], config["WorkingDir"]) == ("999:999", "/data")
    assert list(config["Volumes"]) == ["/data"] and list(config["ExposedPorts"]) == ["6379/tcp"]
    assert "levee-health" in json.dumps(image)


def test_the_password_is_needed_and_the_health_check_passes(start):
    container = start("-e", "LEVEE_REQUIREPASS=pw")
    assert "NOAUTH" in output("redis-cli", "-p", container.port, "ping")
    assert "PONG" in output("redis-cli", "-p", container.port, "-a", "pw", "ping")
    assert container.execute("levee-health").returncode == 0


def test_scripts_run_and_are_stopped(start):
    port = start().port
    assert output("redis-cli", "-p", port, "eval", "return cjson.encode({1})", 0) == "[1]\n"
    assert "script-time-limit" in output("redis-cli", "-p", port, "eval", "while true do end", 0)


def test_it_listens_everywhere_but_says_that_it_is_closed(start):
    log = start("--network", "none").log()
    assert "Listening on * -::* port 6379" in log and "LEVEE_REQUIREPASS" in log


def test_a_config_file_and_a_password_file_are_followed_by_the_health_check(start, tmp_path):
    tmp_path.chmod(0o755)
    (tmp_path / "levee.conf").write_text("bind 127.0.0.1\nport 7001\n")
    (tmp_path / "secret").write_text("pw\n")
    container = start("--network", "none", "-v", f"{tmp_path}:/conf:ro", "-e",
                      "LEVEE_REQUIREPASS_FILE=/conf/secret",
                      arguments=["redis-server", "/conf/levee.conf", "--appendonly yes"])
    assert "Listening on 127.0.0.1 port 7001" in container.log()
    assert container.execute("levee-health").returncode == 0
    (tmp_path / "levee.conf").write_text("port 7002\n")
    assert "does not answer" in container.execute("levee-health").stdout


def test_the_health_check_fails_while_data_loads_behind_a_password(start, tmp_path):
    slow = encode("COPY", "a", "b", "REPLACE") + encode("APPEND", "b", "x")
    (tmp_path / "appendonly.aof").write_bytes(encode("SETRANGE", "a", 50 * MIB, "x") + slow * 9999)
    tmp_path.chmod(0o777)
    container = start("-e", "LEVEE_REQUIREPASS=pw", "-v", f"{tmp_path}:/data",
                      arguments=["--appendonly", "yes"], until="Loading")
    assert "still loading" in container.execute("levee-health").stdout
    output(*ENGINE, "stop", container.name)
    assert container.state()["ExitCode"] == 0


def test_keys_survive_on_a_volume(start):
    volume = f"levee-test-{uuid.uuid4()}"
    try:
        for expected in "1\n", "2\n":
            container = start("-v", f"{volume}:/data")
            assert output("redis-cli", "-p", container.port, "incr", "starts") == expected
            output(*ENGINE, "stop", container.name)
            assert container.state()["ExitCode"] == 0 and not is_listening(container.port)
            output(*ENGINE, "rm", container.name)
    finally:
        run(*ENGINE, "volume", "rm", "--force", volume)


def test_a_flood_is_beaten_inside_the_container(start):
    container = start("--network", "none", arguments=["--enable-debug-command", "local"])
    done = container.execute("levee-bench", "run", "--keys", "leaked", "--count", 20_000, "-P", 32,
                             "--json")
    result = json.loads(done.stdout)
    assert result["redraws"] == 1 and result["longest_chain"] <= 16 and done.returncode == 0
    assert "leaked, guard on" in output(*ENGINE, "run", "--rm", "--network", "none", *LIMITS, IMAGE,
                                        "levee-bench", "demo", "--count", 500, "-n", 1000)


@pytest.mark.parametrize("flags", [[], ["--appendonly", "yes"]])
def test_filling_a_small_container_gets_errors_and_no_kill(start, flags):
    container = start("--memory", "128m", "--memory-swap", "128m", arguments=flags)
    assert re.search(f"maxmemory is set to .* 75% .* limit of {128 * MIB}", container.log())
    client = Client(("127.0.0.1", container.port))
    for turn in range(200):
        replies = client.pipeline(("SET", f"{turn}:{i}", bytes(1000)) for i in range(1000))
    assert all(reply.startswith("OOM") for reply in replies) and client("GET", "0:0") == bytes(1000)
    client.close()
    output(*ENGINE, "stop", container.name)
    assert container.state()["ExitCode"] == 0


@pytest.mark.parametrize("save", ["BGSAVE", "BGREWRITEAOF"])
def test_a_full_cache_saves_under_writes_in_a_small_container(start, save):
    container = start("--memory", "96m", "--memory-swap", "96m",
                      arguments=["--maxmemory-policy", "allkeys-lru", "--appendonly", "yes",
                                 "--auto-aof-rewrite-percentage", "0"])
    client = Client(("127.0.0.1", container.port))
    for turn in range(250):
        if turn >= 100:
            client(save)
        client.fill(1000, f"{turn % 90}:", os.urandom(1000))
    info = client.info()
    assert info["evicted_keys"] > 0 and info["rdb_saves"] + info["aof_rewrites"] > 1
    client.close()
    output(*ENGINE, "stop", container.name)
    assert container.state()["ExitCode"] == 0


def test_the_proxy_image_accepts_its_config(build):
    build("docker/Dockerfile.proxy", "levee-test-proxy")
    hosts = [word for n in (1, 2, 3) for word in ("--add-host", f"shard{n}:127.0.0.1")]
    done = run(*ENGINE, "run", "--rm", "--network", "none", *LIMITS, *hosts, "levee-test-proxy",
               "--test-conf")
    assert done.returncode == 0 and "syntax is ok" in done.stderr
