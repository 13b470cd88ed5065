"""Resident bytes per key, for several shapes of key and value, and after churn."""

import contextlib
import random
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from .chart import Chart
from .load import MILLION, encode, print_head, print_row, send_all
from .servers import Field, Program, running

SETTLING_SECONDS = 3
BATCH_BYTES = 1 << 18


@dataclass(frozen=True)
class Shape:
    name: str
    key: bytes
    sizes: tuple[int, int]
    ttl: bool = False
    # The steps that follow filling: the number of a key, and its new size or None to delete it.
    churn: Callable[[int, random.Random], Iterator[tuple[int, int | None]]] | None = None


def drift(keys: int, generator: random.Random) -> Iterator[tuple[int, int]]:
    """Each key is written about four times, while values grow fourfold and then halve."""
    for step in range(4 * keys):
        share = step / (2 * keys)
        mean = 300 + 900 * share if share < 1 else 1800 - 600 * share
        yield generator.randrange(keys), int(mean * generator.uniform(2 / 3, 4 / 3))


def thin_out(keys: int, generator: random.Random) -> Iterator[tuple[int, None]]:
    return ((key, None) for key in generator.sample(range(keys), keys * 3 // 4))


KEY, SESSION = b"key:%012d", b"session:%032x"
SHAPES = [
    Shape("16-byte key, 32-byte value", KEY, (32, 32)),
    Shape("a counter with a TTL", b"hit:%08d", (1, 1), True),
    Shape("a login of 200 to 400 bytes, with a TTL", SESSION, (200, 400), True),
    Shape("a page of 1 to 3 KB", KEY, (1000, 3000)),
    Shape("16,400 bytes", KEY, (16_400, 16_400)),
    Shape("20 to 500 KB", KEY, (20_000, 500_000)),
    Shape("logins, after their sizes drift", SESSION, (200, 400), True, drift),
    Shape("logins, after three in four are deleted", SESSION, (200, 400), True, thin_out),
]


def script(shape: Shape, most_bytes: int) -> tuple[list[tuple[bytes, int]], dict[int, int]]:
    """The requests, in batches with their counts, and the size of each value at the end."""
    generator = random.Random(1)
    keys = min(MILLION, 2 * most_bytes // sum(shape.sizes)) // (4 if shape.churn else 1)
    steps: list[tuple[int, int | None]] = [
        (key, generator.randint(*shape.sizes)) for key in range(keys)]
    steps += shape.churn(keys, generator) if shape.churn else []
    options = ("EX", 86400) if shape.ttl else ()
    requests = [encode("DEL", shape.key % key) if size is None else
                encode("SET", shape.key % key, b"7" * size, *options) for key, size in steps]
    count = max(1, BATCH_BYTES // len(requests[0]))
    return ([(b"".join(requests[at:at + count]), len(requests[at:at + count]))
             for at in range(0, len(requests), count)],
            {key: size for key, size in dict(steps).items() if size is not None})


def variants(program: Program) -> list[list[str]]:
    """Which of pogocache's allocators is leaner depends on the shape."""
    return [[], ["--allocator", "stock"]] if program.is_pogocache else [[]]


def memory(field: Field, most_bytes: int, chart: Chart) -> None:
    print_head("resident bytes per key", ["keys", "own bytes", *(p.name for p in field.stores),
                                          "Levee over the best peer"])
    for shape in SHAPES:
        batches, sizes = script(shape, most_bytes)
        with contextlib.ExitStack() as stack:
            servers = [[stack.enter_context(running(program, flags)) for flags in variants(program)]
                       for program in field.stores]
            for server in (server for group in servers for server in group):
                send_all(server, batches)
            time.sleep(SETTLING_SECONDS)
            taken = [min(server.resident_bytes() for server in group) / len(sizes)
                     for group in servers]
        own = len(shape.key % 0) + sum(sizes.values()) / len(sizes)
        print_row(shape.name, [f"{len(sizes):,}", *(f"{size:,.{1 if size < 1000 else 0}f}"
                                                    for size in [own, *taken]),
                               f"{taken[-1] / min(taken[:-1]):.3f}"])
        if shape is SHAPES[0]:
            chart.add("Memory for a small key", "resident bytes; less is better", field.stores,
                      taken, 0)
