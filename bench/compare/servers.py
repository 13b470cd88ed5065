"""Starting a server on one core, and reading what it has used."""

import contextlib
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

CORES = sorted(os.sched_getaffinity(0))
SERVER_CORE, LOAD_CORE = CORES[0], CORES[-1]
START_SECONDS = 120


@dataclass(frozen=True)
class Program:
    name: str
    path: Path
    flags: tuple[str, ...] = ()

    @property
    def is_limit(self) -> bool:
        return self.path.name == "limit-server"

    @property
    def is_pogocache(self) -> bool:
        return "pogocache" in self.path.name

    def cache_flags(self, size: str) -> list[str]:
        policy = [] if self.is_pogocache else ["--maxmemory-policy", "allkeys-lru"]
        return ["--maxmemory", size, *policy]

    def arguments(self, port: int) -> list[str]:
        if self.is_limit:
            return [str(port)]
        if self.is_pogocache:
            return ["-h", "127.0.0.1", "-p", str(port), "--threads", "1"]
        return ["--bind", "127.0.0.1", "--port", str(port), "--save", "", *self.flags]


@dataclass(frozen=True)
class Field:
    peers: list[Program]  # Debian's Redis first
    levee: Program
    limit: Program  # stores nothing, and only answers

    @property
    def stores(self) -> list[Program]:
        return [*self.peers, self.levee]


@dataclass(frozen=True)
class Server:
    pid: int
    port: int

    def connect(self) -> socket.socket:
        return socket.create_connection(("127.0.0.1", self.port), START_SECONDS)

    def resident_bytes(self) -> int:
        pages = int(Path(f"/proc/{self.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGESIZE")

    def peak_resident_bytes(self) -> int:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024

    def is_ready(self) -> bool:
        try:
            with self.connect() as connection:
                connection.sendall(b"*1\r\n$4\r\nPING\r\n")
                return connection.recv(1) == b"+"
        except ConnectionError:
            return False


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextlib.contextmanager
def running(program: Program, flags: Sequence[str] = (), cores: Sequence[int] = (SERVER_CORE,),
            variables: Mapping[str, str] | None = None) -> Iterator[Server]:
    port = free_port()
    command = ["taskset", "-c", ",".join(map(str, cores)), str(program.path),
               *program.arguments(port), *flags]
    with tempfile.TemporaryDirectory() as folder, \
            subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL,
                             env={**os.environ, **(variables or {})}) as process:
        try:
            server = Server(process.pid, port)
            deadline = time.monotonic() + START_SECONDS
            while not server.is_ready():
                if process.poll() is not None or time.monotonic() > deadline:
                    raise SystemExit(f"{program.path} did not start")
                time.sleep(0.002)
            yield server
        finally:
            process.kill()
