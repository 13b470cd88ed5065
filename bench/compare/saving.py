"""Beside Redis: what a background save costs in memory, speed and time, and loading its file."""

import contextlib
import itertools
import random
import select
import statistics
import string
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from .behaviour import seconds_to_load
from .load import MILLION, print_head, print_row
from .servers import CORES, Program, Server, running

KEYS = 2 * MILLION
VALUE_SIZE = 200
CONNECTIONS = 50
DEPTH = 32
ROUNDS = 5
SLOW_DISK = 10 * MILLION  # bytes a second
SET = b"*3\r\n$3\r\nSET\r\n$16\r\nkey:%%012d\r\n$%d\r\n%%s\r\n" % VALUE_SIZE
OK = b"+OK\r\n"


def noise(generator: random.Random) -> bytes:
    """LZF cannot shrink it, like a token or anything that is compressed already."""
    return "".join(generator.choices(string.ascii_letters + string.digits, k=VALUE_SIZE)).encode()


def record(generator: random.Random) -> bytes:
    """LZF shrinks it by about a third."""
    return b"".join(b'{"user":"name","session":"%012x"}' % generator.getrandbits(48)
                    for _ in range(5))[:VALUE_SIZE]


def batches(keys: Sequence[int], values: Sequence[bytes]) -> list[bytes]:
    return [b"".join(SET % (key, values[key % len(values)]) for key in keys[first:first + DEPTH])
            for first in range(0, len(keys), DEPTH)]


class Operator:
    """A connection for INFO and the like, which also notes how long each reply takes."""

    def __init__(self, server: Server) -> None:
        self.socket = server.connect()
        self.replies = self.socket.makefile("rb")
        self.longest_wait = 0.0

    def ask(self, request: str) -> str:
        start = time.monotonic()
        self.socket.sendall(request.encode() + b"\r\n")
        line = self.replies.readline()
        self.longest_wait = max(self.longest_wait, time.monotonic() - start)
        if line.startswith(b"-"):
            raise SystemExit(f"the server refuses: {line!r}")
        return (self.replies.read(int(line[1:]) + 2) if line.startswith(b"$") else line).decode()

    def field(self, section: str, name: str) -> int:
        return int(self.ask(f"INFO {section}").partition(f"\n{name}:")[2].split()[0])

    def is_saving(self) -> bool:
        return self.field("persistence", "rdb_bgsave_in_progress") == 1


def write(server: Server, requests: Iterator[bytes], is_over: Callable[[], bool]) -> int:
    """Keeps a batch in flight on each connection, and returns how many SETs were answered."""
    with contextlib.ExitStack() as stack, select.epoll() as poll:
        sockets = [stack.enter_context(server.connect()) for _ in range(CONNECTIONS)]
        by_number = {connection.fileno(): connection for connection in sockets}
        owed = dict.fromkeys(by_number, DEPTH * len(OK))
        for connection in sockets:
            poll.register(connection, select.EPOLLIN)
            connection.sendall(next(requests))
        received, next_look = 0, 0.0
        while owed:
            for number, _ in poll.poll(0.005):
                replies = by_number[number].recv(4096)
                if not replies or b"-" in replies:
                    raise SystemExit(f"the server refuses: {replies[:80]!r}")
                received += len(replies)
                owed[number] -= len(replies)
                if owed[number] == 0 and (batch := next(requests, None)):
                    by_number[number].sendall(batch)
                    owed[number] = DEPTH * len(OK)
                elif owed[number] == 0:
                    del owed[number]
            if time.monotonic() >= next_look:
                if is_over():
                    break
                next_look = time.monotonic() + 0.01
    return received // len(OK)


def memory_with_children(server: Server) -> int:
    """A page that a forked child still shares counts once."""
    total = server.resident_bytes()
    for child in Path(f"/proc/{server.pid}/task/{server.pid}/children").read_text().split():
        with contextlib.suppress(OSError, IndexError):
            rollup = Path(f"/proc/{child}/smaps_rollup").read_text()
            total += int(rollup.split("Private_Dirty:")[1].split()[0]) * 1024
    return total


@dataclass
class Workload:
    filling: list[bytes]
    churn: list[bytes]

    def fill(self, server: Server) -> None:
        write(server, iter(self.filling), lambda: False)
        deadline = time.monotonic() + 1
        write(server, itertools.cycle(self.churn), lambda: time.monotonic() > deadline)

    def save_under_writes(self, server: Server, operator: Operator,
                          look: Callable[[], object]) -> float:
        """Returns SETs a second."""
        def is_over() -> bool:
            look()
            return not operator.is_saving()

        start = time.monotonic()
        operator.ask("BGSAVE")
        return write(server, itertools.cycle(self.churn), is_over) / (time.monotonic() - start)

    def peak(self, server: Server, operator: Operator) -> float:
        """A save of its own, because looking at a child's memory slows that down."""
        before = memory_with_children(server)
        samples = [before]
        self.save_under_writes(server, operator,
                               lambda: samples.append(memory_with_children(server)))
        return max(samples) / before


def seconds_to_save(operator: Operator) -> float:
    start = time.monotonic()
    operator.ask("BGSAVE")
    while operator.is_saving():
        time.sleep(0.005)
    return time.monotonic() - start


def measure(program: Program, workload: Workload) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        with running(program, ["--dir", folder], CORES) as server:
            workload.fill(server)
            operator = Operator(server)
            figures = [workload.peak(server, operator),
                       workload.save_under_writes(server, operator, lambda: None) / 1000,
                       seconds_to_save(operator)]
        size = (Path(folder) / "dump.rdb").stat().st_size / MILLION
        return [*figures, seconds_to_load(program, folder), size]


def print_comparison(title: str, programs: Sequence[Program], workload: Workload) -> None:
    labels = ["peak memory during a save, over that before", "thousand SETs a second during it",
              "seconds to save when idle", "seconds to load", "file, MB"]
    rounds = [[measure(program, workload) for program in programs] for _ in range(ROUNDS)]
    print_head(title, [*(program.name for program in programs), "ratio (range)"])
    for row, label in enumerate(labels):
        pairs = [(theirs[row], ours[row]) for theirs, ours in rounds]
        medians = [statistics.median(column) for column in zip(*pairs)]
        ratios = sorted(ours / theirs for theirs, ours in pairs)
        print_row(label, [*(f"{value:,.{2 if value < 100 else 0}f}" for value in medians),
                          f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"])
    print()


def on_slow_disk(levee: Program, workload: Workload, throttle: Path, policy: str,
                 buffer: str) -> list[str]:
    """With a policy that evicts, the cache is full, and a tenth of the SETs bring new keys."""
    variables = {"LD_PRELOAD": str(throttle), "DISK_SPEED": str(SLOW_DISK)}
    with running(levee, ["--snapshot-buffer-limit", buffer], CORES, variables) as server:
        workload.fill(server)
        operator = Operator(server)
        used = operator.field("memory", "used_memory")
        limit = used * 2 if policy == "noeviction" else used * 9 // 10
        operator.ask(f"CONFIG SET maxmemory {limit} maxmemory-policy {policy}")
        workload.fill(server)
        before, most_used, peak = server.resident_bytes(), 0, 0

        def look() -> None:
            nonlocal most_used, peak
            operator.ask("EXISTS key:000000000001")
            most_used = max(most_used, operator.field("memory", "used_memory"))
            peak = max(peak, server.resident_bytes())

        operator.longest_wait = 0
        rate = workload.save_under_writes(server, operator, look)
        return [f"{peak / before:.2f}", f"{most_used / limit:.2f}", f"{rate / 1000:,.0f}",
                f"{operator.longest_wait * 1000:.0f}"]


def compare(redis: Program, levee: Program, throttle: Path) -> None:
    generator = random.Random(1)
    churned = [generator.randrange(KEYS) for _ in range(2 * KEYS)]
    for title, make in ("values that compress", record), ("values that do not", noise):
        values = [make(generator) for _ in range(5000)]
        workload = Workload(batches(range(KEYS), values), batches(churned, values))
        print_comparison(title, [redis, levee], workload)
    print_head("Levee on a disk of 10 MB/s",
               ["peak memory, over that before", "peak `used_memory`, over `maxmemory`",
                "thousand SETs a second", "a reader's longest wait, ms"])
    for label, policy, buffer in [("half full", "noeviction", "0"),
                                  ("a full cache", "allkeys-lru", "0"),
                                  ("`snapshot-buffer-limit 200mb`", "noeviction", "200mb")]:
        print_row(label, on_slow_disk(levee, workload, throttle, policy, buffer))
