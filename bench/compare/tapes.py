"""Requests that are encoded beforehand, and the generator that plays them."""

import contextlib
import json
import os
import random
import subprocess
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from .load import GET, INCR, MILLION, SET, SET_WITH_TTL, limiter, setter
from .servers import Server

DAY_MS = 86_400_000
MGET_KEYS = 100
MGET = b"*%d\r\n$4\r\nMGET\r\n" % (MGET_KEYS + 1) + b"$16\r\nkey:%012d\r\n" * MGET_KEYS
# How many keys have values of these sizes.
LARGE_VALUES = {"4 KiB": (4096, 20_000), "1 MiB": (1 << 20, 100)}


def uniform(keys: int = MILLION) -> Iterator[int]:
    """So many that no key is still in the processor's cache from the last time round."""
    generator = random.Random(1)
    return (int(generator.random() * keys) for _ in range(min(2 * keys, 5 * MILLION)))


def zipf() -> Iterator[int]:
    """The key of rank r comes in proportion to 1 / r. Ranks are scattered over the keys."""
    generator = random.Random(1)
    return (int(MILLION ** generator.random()) * 618_041 % MILLION for _ in range(4 * MILLION))


def each(template: bytes, keys: Iterable[int]) -> Iterator[bytes]:
    return (template % key for key in keys)


def mix() -> Iterator[bytes]:
    generator = random.Random(2)
    return ((SET_WITH_TTL if generator.random() < 0.1 else GET) % key for key in zipf())


def large_sets(name: str) -> Iterator[bytes]:
    size, keys = LARGE_VALUES[name]
    return each(setter(size), uniform(keys))


RECIPES: dict[str, Callable[[], Iterable[bytes]]] = {
    "GET": lambda: each(GET, uniform()),
    "SET": lambda: each(SET, uniform()),
    "GET of ten million": lambda: each(GET, uniform(10 * MILLION)),
    "SET of ten million": lambda: each(SET, uniform(10 * MILLION)),
    "Zipf GET": lambda: each(GET, zipf()),
    "Zipf SET": lambda: each(SET, zipf()),
    "mix": mix,
    "INCR": lambda: each(INCR, uniform()),
    "limiter": lambda: each(limiter("EVALSHA", "hit", DAY_MS), uniform()),
    "limiter, short windows": lambda: each(limiter("EVALSHA", "new", 100), uniform()),
    "limiter by EVAL": lambda: each(limiter("EVAL", "hit", DAY_MS), uniform()),
    "MGET": lambda: (MGET % keys for keys in zip(*[uniform()] * MGET_KEYS)),
    "GET 4 KiB": lambda: each(GET, uniform(LARGE_VALUES["4 KiB"][1])),
    "SET 4 KiB": lambda: large_sets("4 KiB"),
    "GET 1 MiB": lambda: each(GET, uniform(LARGE_VALUES["1 MiB"][1])),
    "SET 1 MiB": lambda: large_sets("1 MiB"),
}


@dataclass(frozen=True)
class Load:
    label: str
    tape: str
    depth: int = 32
    connections: int = 50
    rate: int = 0  # a second, or 0 for as fast as they are answered
    refills: str = ""  # the tape that stores what a GET has missed
    stretch: int = 1  # its turns are this many times as long
    tls: bool = False


@dataclass(frozen=True)
class Outcome:
    requests: int
    nulls: int
    next: int  # request on the tape
    seconds: float
    busy: float  # the share of that time in which the server ran
    generator_idle: float
    median_us: float
    p99_us: float

    def rate(self) -> float:
        return self.requests / self.seconds


@dataclass(frozen=True)
class Generator:
    program: Path
    folder: Path  # for the tapes
    rounds: int
    milliseconds: int  # of each turn

    def tape(self, name: str) -> str:
        path = self.folder / name
        if not path.exists():
            with path.open("wb") as file:
                file.writelines(RECIPES[name]())
                file.flush()
                os.fsync(file.fileno())  # so that the kernel does not write it during a turn
        return str(path)

    def start(self, names: Iterable[str], tls: bool) -> "subprocess.Popen[str]":
        tapes = [self.tape(name) for name in names if name]
        return subprocess.Popen([str(self.program), *(["--tls"] if tls else []), *tapes],
                                stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def play(self, servers: Sequence[Server], load: Load,
             own_tapes: Mapping[Server, str] | None = None,
             after_turn: Callable[[Server], object] = lambda _: None) -> list[list[Outcome]]:
        """Each server's turns, in which it gets the tape in order. A round's order is random."""
        tapes = {server: load.tape for server in servers} | dict(own_tapes or {})
        outcomes: dict[Server, list[Outcome]] = {server: [] for server in servers}
        with contextlib.ExitStack() as stack:
            players = {tape: stack.enter_context(self.start([tape, load.refills], load.tls))
                       for tape in set(tapes.values())}
            for seed in range(self.rounds):
                for server in random.Random(seed).sample(servers, len(servers)):
                    player = players[tapes[server]]
                    first = outcomes[server][-1].next if outcomes[server] else 0
                    assert player.stdin and player.stdout
                    print(server.port, server.pid, load.connections, load.depth, load.rate,
                          self.milliseconds * load.stretch, first, file=player.stdin, flush=True)
                    report = player.stdout.readline()
                    if not report:
                        raise SystemExit(f"the generator has stopped, at {load.label}")
                    outcomes[server].append(Outcome(**json.loads(report)))
                    after_turn(server)
        return list(outcomes.values())
