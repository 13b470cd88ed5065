"""Servers on loopback, and a client that shows exactly what they send."""

import contextlib
import itertools
import os
import resource
import signal
import socket
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("BUILD_DIR", ROOT / "build")).resolve()
SANITIZED = BUILD / "sanitize"
RELEASE = BUILD / "release"
KIB = 1024
MIB = 1024 * KIB
PATIENCE = int(os.environ.get("PATIENCE", 60))
ALWAYS = ["--appendonly", "yes", "--appendfsync", "always"]


class Error(str):
    """An error reply."""


def encode(*words):
    parts = [word if isinstance(word, bytes) else str(word).encode() for word in words]
    return b"*%d\r\n" % len(parts) + b"".join(b"$%d\r\n%s\r\n" % (len(p), p) for p in parts)


class Client:
    """Statuses are str, errors Error, bulk strings bytes. `raw` has the last reply's bytes."""

    def __init__(self, address, tls=None, source=None, receive_buffer=None):
        if isinstance(address, Path):
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.connect(str(address))
        else:
            self.socket = socket.socket(socket.AF_INET6 if ":" in address[0] else socket.AF_INET)
            if source:
                self.socket.bind((source, 0))
            if receive_buffer:
                self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
            self.socket.connect(address)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.settimeout(PATIENCE)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost")
        self.file = self.socket.makefile("rb")
        self.raw = bytearray()

    def send(self, data):
        self.socket.sendall(data)

    def read(self):
        self.raw = bytearray()
        return self._read()

    def _read(self):
        line = self.file.readline()
        if not line.endswith(b"\r\n"):
            raise ConnectionError("closed")
        self.raw += line
        kind, text = chr(line[0]), line[1:-2]
        if kind in "+-":
            return (Error if kind == "-" else str)(text.decode("latin-1"))
        if kind == "_" or (kind in "$*" and text == b"-1"):
            return None
        if kind == ":":
            return int(text)
        if kind in ",(#":
            return text
        if kind in "$=":
            data = self.file.read(int(text) + 2)
            self.raw += data
            return data[4 if kind == "=" else 0:-2]
        assert kind in "*~%>", line
        return [self._read() for _ in range(int(text) * (2 if kind == "%" else 1))]

    def __call__(self, *words):
        self.send(encode(*words))
        return self.read()

    def pipeline(self, commands):
        requests = [encode(*command) for command in commands]
        self.send(b"".join(requests))
        return [self.read() for _ in requests]

    def transact(self, commands):
        """Returns EXEC's reply."""
        return self.pipeline([("MULTI",), *commands, ("EXEC",)])[-1]

    def fill(self, count, prefix="key:", value="v", *options):
        replies = self.pipeline(("SET", f"{prefix}{i}", value, *options) for i in range(count))
        assert set(replies) == {"OK"}

    def info(self, section="all"):
        lines = self("INFO", section).decode().splitlines()
        return {name: number(value) for name, _, value in (x.partition(":") for x in lines)}

    def table(self, database=0):
        pairs = self.info("hashtable")[f"db{database}_table"].split(",")
        return {name: number(value) for name, value in (pair.split("=") for pair in pairs)}

    def colliding_keys(self, count):
        """Keys with one fingerprint, found as an attacker with a leak would."""
        point = int(pairs(self("DEBUG", "HASH-FUNCTION"))[b"point"])
        pieces = ((first, -first * point % (2**61 - 1)) for first in itertools.count(1))
        keys = (a.to_bytes(7, "little") + b.to_bytes(7, "little") for a, b in pieces if b < 2**56)
        return list(itertools.islice(keys, count))

    def contents(self, databases=range(16)):
        """Every key with its value and expiry."""
        found = {}
        for database in databases:
            self("SELECT", database)
            keys = self("KEYS", "*")
            replies = self.pipeline((verb, key) for key in keys for verb in ("GET", "PEXPIRETIME"))
            found.update({(database, key): tuple(replies[2 * i:2 * i + 2])
                          for i, key in enumerate(keys)})
        self("SELECT", 0)
        return found

    def is_closed(self):
        try:
            return self.file.read(1) == b""
        except ConnectionResetError:
            return True

    def close(self):
        self.file.close()
        self.socket.close()


def number(text):
    return int(text) if text.lstrip("-").isdigit() else text


def pairs(flat):
    return dict(zip(flat[::2], flat[1::2]))


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


@contextlib.contextmanager
def one_turn(server):
    """Whatever is sent meanwhile reaches the server all at once."""
    server.process.send_signal(signal.SIGSTOP)
    try:
        wait_until(lambda: server.status("State") == "T")
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


def allow_many_files():
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def environment(extra=None):
    ours = ("LEVEE_", "REDISCLI_", "REDIS_", "VALKEY_")
    return {k: v for k, v in os.environ.items() if not k.startswith(ours)} | (extra or {})


def run(*command, env=None, timeout=5 * PATIENCE, **options):
    return subprocess.run([str(word) for word in command], capture_output=True, text=True,
                          errors="replace", timeout=timeout, env=environment(env), **options)


def output(*command, **options):
    done = run(*command, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def bench(*arguments, **options):
    return run(SANITIZED / "levee-bench", *arguments, **options)


class Server:
    """A process that logs as Redis does. `limits` maps resource numbers to values."""

    def __init__(self, command, folder, port, env=None, limits=None):
        def restrict():
            for which, value in (limits or {}).items():
                resource.setrlimit(which, (value, value))

        self.folder, self.port, self.clients = folder, port, []
        self.log_path = folder.parent / f"{folder.name}-{time.monotonic_ns()}.log"
        with self.log_path.open("wb") as log:
            self.process = subprocess.Popen([str(word) for word in command], cwd=folder, stdout=log,
                                            stderr=log, env=environment(env), preexec_fn=restrict)

    def wait_until_ready(self):
        wait_until(lambda: "Ready to accept" in self.log() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log()
        return self

    def log(self):
        return self.log_path.read_text(errors="replace")

    def connect(self, address=None, **options):
        self.clients.append(Client(address or ("127.0.0.1", self.port), **options))
        return self.clients[-1]

    def status(self, field):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return status.split(field + ":")[1].split()[0]

    def memory(self, field="VmRSS"):
        return int(self.status(field)) * KIB

    def stop(self, number=signal.SIGTERM):
        """A sanitizer's report or a leak makes the exit status non-zero."""
        self.process.send_signal(number)
        try:
            assert self.process.wait(PATIENCE) == 0, self.log()
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.returncode = 0
        for client in self.clients:
            client.close()


class Disk:
    """Fails on demand, for a server that has `env`. See tests/failing_disk.c."""

    def __init__(self, path):
        self.path = path
        self.env = {"LD_PRELOAD": str(RELEASE / "libfailing-disk.so"), "FAILING_DISK": str(path),
                    "ASAN_OPTIONS": "verify_asan_link_order=0"}

    def fail(self, calls, skip=0, count=10**6):
        self.path.write_text(f"{calls} {skip} {count}")

    def mend(self):
        """Returns whether the failures that were asked for have all happened."""
        spent = self.path.read_text().split()[2] == "0"
        self.path.unlink()
        return spent


def is_refusal(reply):
    return isinstance(reply, Error) and "MISCONF" in reply
