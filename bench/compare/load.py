"""Loads, and tables of what they measure."""

import hashlib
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
INCR = b"*2\r\n$4\r\nINCR\r\n$16\r\nhit:%012d\r\n"
DEL = b"*2\r\n$3\r\nDEL\r\n$16\r\nkey:%012d\r\n"
LIMITER = ("local n = redis.call('INCR', KEYS[1]) "
           "if n == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end return n")
T = TypeVar("T")


def encode(*words: object) -> bytes:
    parts = [word if isinstance(word, bytes) else str(word).encode() for word in words]
    return b"*%d\r\n" % len(parts) + b"".join(b"$%d\r\n%s\r\n" % (len(p), p) for p in parts)


def limiter(verb: str, prefix: str, window_ms: int) -> bytes:
    """A template, as those above."""
    script = LIMITER if verb == "EVAL" else hashlib.sha1(LIMITER.encode()).hexdigest()
    return encode(verb, script, 1, f"{prefix}:{'#' * 12}", window_ms).replace(b"#" * 12, b"%012d")


def chunks(template: bytes, count: int) -> Iterator[tuple[bytes, int]]:
    """The request for each key in order, in batches with their counts."""
    for first in range(0, count, CHUNK):
        numbers = range(first, min(first + CHUNK, count))
        yield b"".join([template % number for number in numbers]), len(numbers)


def send_all(server: Server, batches: Iterable[tuple[bytes, int]]) -> None:
    """Each reply must be one line."""
    with server.connect() as connection:
        for requests, owed in batches:
            connection.sendall(requests)
            while owed > 0:
                replies = connection.recv(1 << 16)
                if not replies or b"-" in replies:
                    raise SystemExit(f"the server refuses: {replies[:80]!r}")
                owed -= replies.count(b"\n")


def pour(server: Server, template: bytes, count: int) -> None:
    send_all(server, chunks(template, count))


def ask(server: Server, *words: str) -> str:
    return subprocess.check_output(["redis-cli", "-p", str(server.port), *words], text=True)


def wait_for(condition: Callable[[], bool], seconds: float = 300) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit("the server did not finish its work")
        time.sleep(0.05)


def in_turns(subjects: Sequence[T], measure: Callable[[T], float]) -> list[float]:
    """Each subject's median, measured in turns so that a drift in speed meets all alike."""
    rounds = [[measure(subject) for subject in subjects] for _ in range(ROUNDS)]
    return [statistics.median(column) for column in zip(*rounds)]


def print_row(label: str, cells: Iterable[str]) -> None:
    print("| " + " | ".join([label, *cells]) + " |", flush=True)


def print_head(label: str, names: Sequence[str]) -> None:
    print_row(label, names)
    print("|---" * (len(names) + 1) + "|")
