"""Images and containers, under Docker if an engine answers and otherwise under Podman."""

import contextlib
import ctypes
import functools
import json
import os
import re
import shutil
import tempfile
import uuid
from pathlib import Path

from kit import MIB, ROOT, Client, encode, free_port, is_listening, output, run, wait_until

HAS_DOCKER = bool(shutil.which("docker")) and run("docker", "info").returncode == 0
ENGINE = "docker" if HAS_DOCKER else "podman"
LIMITS = ["--ulimit", "nofile=4096:4096"] + ([] if HAS_DOCKER else ["--ulimit", "nproc=1024:1024"])
BUILD_SECONDS = 1800
CLONE_NEWNET = 0x40000000
DEFAULT_BASE = re.search("ARG BASE=(.*)", (ROOT / "docker/Dockerfile").read_text())[1]

# A small append-only log that takes minutes to load.
SLOW_LOG = encode("SETRANGE", "a", 50 * MIB, "x") + 9999 * (
    encode("COPY", "a", "b", "REPLACE") + encode("APPEND", "b", "x"))


def unique_name():
    return f"levee-test-{uuid.uuid4().hex[:12]}"


def engine(*arguments, **options):
    return output(ENGINE, *arguments, **options)


def inspect(kind, name):
    return json.loads(engine(kind, "inspect", name))[0]


def bootstrap(suite, name):
    """Makes a base image from the machine's own package source."""
    release = output("sh", "-c", ". /etc/os-release; echo $VERSION_CODENAME").strip()
    source = output("apt-get", "indextargets", "--format", "$(REPO_URI)",
                    f"Release: {release}").split()[0]
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:
        output("/usr/sbin/debootstrap", "--variant=minbase", suite, f"{folder}/tree", source,
               timeout=BUILD_SECONDS)
        output("tar", "-C", f"{folder}/tree", "-cf", f"{folder}/base.tar", ".")
        engine("import", f"{folder}/base.tar", name)


@functools.cache
def obtain(base):
    """One of Debian's images, or a stand-in for it where none can be pulled."""
    suite = re.fullmatch(r"debian:(\w+)-slim", base)[1]
    stand_in = f"levee-test-base:{suite}"
    if run(ENGINE, "image", "inspect", stand_in).returncode != 0:
        if run("timeout", 120, ENGINE, "pull", base).returncode == 0:
            return base
        bootstrap(suite, stand_in)
    return stand_in


def build(name, *options, dockerfile="docker/Dockerfile", base=DEFAULT_BASE):
    # Podman's own format has no place for a health check.
    done = run(ENGINE, "build", *([] if HAS_DOCKER else ["--format", "docker"]), "--network",
               "host", *LIMITS, "--build-arg", f"BASE={obtain(base)}", *options, "-f", dockerfile,
               "-t", name, ".", cwd=ROOT, timeout=BUILD_SECONDS)
    log = done.stdout + done.stderr
    assert done.returncode == 0, log
    assert not re.findall(r".*(?:\.[ch]:\d+:\d+: warning|ld: warning|CMake Warning).*", log)
    return name


class Container:
    def __init__(self, name, port=None):
        self.name, self.port = name, port

    def log(self):
        done = run(ENGINE, "logs", self.name)
        return done.stdout + done.stderr

    def inspect(self):
        return inspect("container", self.name)

    def state(self):
        return self.inspect()["State"]

    def execute(self, *command):
        return run(ENGINE, "exec", self.name, *command)

    def wait_for(self, text="Ready to accept"):
        wait_until(lambda: text in self.log() or not self.state()["Running"])
        assert self.state()["Running"], self.log()
        return self

    def stop(self):
        engine("stop", self.name)
        assert self.state()["ExitCode"] == 0, self.log()

    def remove(self):
        run(ENGINE, "rm", "--force", "--volumes", self.name)


def run_command(container, image, options, arguments):
    """Unless the options name a network, the server listens on the host's loopback."""
    container.port = free_port()
    shared = ["--network", "host", "-e", "LEVEE_BIND=127.0.0.1", "-e",
              f"LEVEE_PORT={container.port}"]
    return ["run", "--detach", "--name", container.name, "--read-only", "--cap-drop", "all",
            *LIMITS, *([] if "--network" in options else shared), *options, image, *arguments]


def connect(port):
    return contextlib.closing(Client(("127.0.0.1", port)))


def ask(port, *commands):
    """The replies, or None while nothing answers. A published port may accept and then close."""
    with contextlib.suppress(ConnectionError):
        if is_listening(port):
            with connect(port) as client:
                return client.pipeline(commands)
    return None


@contextlib.contextmanager
def new_network_namespace():
    """Moves this thread, and so what it starts, to where there is nothing but a loopback."""
    libc = ctypes.CDLL(None, use_errno=True)

    def check(result):
        if result != 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))

    with Path("/proc/thread-self/ns/net").open() as home:
        check(libc.unshare(CLONE_NEWNET))
        try:
            output("ip", "link", "set", "lo", "up")
            yield
        finally:
            check(libc.setns(home.fileno(), CLONE_NEWNET))
