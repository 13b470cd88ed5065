"""Loads, and tables of what they measure."""

import csv
import statistics
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from .servers import Server

MILLION = 1_000_000
ROUNDS = 11
CHUNK = 5000


def setter(size: int) -> bytes:
    return b"*3\r\n$3\r\nSET\r\n$16\r\nkey:%%012d\r\n$%d\r\n%s\r\n" % (size, b"v" * size)


GET = b"*2\r\n$3\r\nGET\r\n$16\r\nkey:%012d\r\n"
SET = setter(32)
SET_WITH_TTL = b"*5" + SET[2:] + b"$2\r\nEX\r\n$5\r\n86400\r\n"
DEL = b"*2\r\n$3\r\nDEL\r\n$16\r\nkey:%012d\r\n"
T = TypeVar("T")


def chunks(template: bytes, count: int) -> Iterator[bytes]:
    for first in range(0, count, CHUNK):
        yield b"".join([template % number for number in range(first, min(first + CHUNK, count))])


def pour(server: Server, template: bytes, count: int) -> None:
    """Sends the request for each key in order. Each reply must be one line."""
    with server.connect() as connection:
        for first, chunk in zip(range(0, count, CHUNK), chunks(template, count)):
            connection.sendall(chunk)
            lines = 0
            while lines < min(CHUNK, count - first):
                replies = connection.recv(1 << 16)
                if not replies or b"-" in replies:
                    raise SystemExit(f"the server refuses: {replies[:80]!r}")
                lines += replies.count(b"\n")


def ask(server: Server, *words: str) -> str:
    return subprocess.check_output(["redis-cli", "-p", str(server.port), *words], text=True)


def wait_for(condition: Callable[[], bool], seconds: float = 300) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit("the server did not finish its work")
        time.sleep(0.05)


def drive(server: Server, test: str, depth: int, requests: int, keys: int = MILLION,
          size: int = 32) -> dict[str, str]:
    """Runs redis-benchmark, and returns its report."""
    report = subprocess.run(
        ["redis-benchmark", "-p", str(server.port), "-t", test, "-P", str(depth), "-n",
         str(requests), "-r", str(keys), "-d", str(size), "-c", "50", "--csv"],
        check=True, capture_output=True, text=True, timeout=600).stdout
    return next(csv.DictReader(report.splitlines()))


def benchmark(server: Server, test: str, depth: int, requests: int, keys: int = MILLION,
              size: int = 32) -> float:
    """Commands per second of the server's CPU."""
    before = server.cpu_seconds()
    drive(server, test, depth, requests, keys, size)
    return requests / (server.cpu_seconds() - before)


def in_turns(subjects: Sequence[T], measure: Callable[[T], float]) -> list[float]:
    """Each subject's median, measured in turns so that a drift in speed meets all alike."""
    rounds = [[measure(subject) for subject in subjects] for _ in range(ROUNDS)]
    return [statistics.median(column) for column in zip(*rounds)]


def print_row(label: str, cells: Iterable[str]) -> None:
    print("| " + " | ".join([label, *cells]) + " |", flush=True)


def print_head(label: str, names: Sequence[str]) -> None:
    print_row(label, names)
    print("|---" * (len(names) + 1) + "|")


def print_rates(label: str, rates: Sequence[float]) -> None:
    print_row(label, (f"{rate / 1000:,.{1 if rate < 1e5 else 0}f} ({rate / rates[0]:.2f})"
                      for rate in rates))
