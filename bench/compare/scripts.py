"""Lua scripts: a limiter's peak, a flood of arguments, and how soon runaways end."""

import random
import time
from collections.abc import Callable

from . import runaways
from .load import (LIMITER, MILLION, SET, ask, encode, in_turns, limiter, pour, print_head,
                   print_row, send_all)
from .servers import Field, Program, Server, running
from .tapes import DAY_MS, Generator, Load
from .throughput import LOG, PEAK, median, rates, ratio, stocked

PEAKS = [Load("`EVALSHA`, depth 32", "limiter"),
         Load("the same, windows of 0.1 s: nearly every key is new", "limiter, short windows"),
         Load("`EVAL`, depth 32", "limiter by EVAL"), Load("`EVALSHA`, depth 1", "limiter", 1)]
FLOOD_STRINGS = 20_000
FLOOD_SIZES = [40, 100, 256, 1024]


def peak(field: Field, generator: Generator) -> None:
    programs = [program for program in field.stores if not program.is_pogocache]
    print_head(PEAK, [*(program.name for program in programs), "Levee over the best peer"])
    with stocked(programs, limiter("EVAL", "hit", DAY_MS)) as servers:
        for server in servers:
            ask(server, "SCRIPT", "LOAD", LIMITER)
        for load in PEAKS:
            results = generator.play(servers, load)
            print_row(load.label,
                      [*rates(results), ratio(results[-1], max(results[:-1], key=median))])


def hashed_places(size: int) -> set[int]:
    """Those that LuaJIT's first hash looks at."""
    return {start + i for start in (0, size // 4 - 1, size // 2 - 2, size - 4) for i in range(4)}


def chosen_strings(size: int, generator: random.Random) -> list[bytes]:
    """They differ only where neither that hash looks, nor Lua 5.1's."""
    skipped = set(range(size)) - hashed_places(size) - set(range(size - 1, -1, -(size // 32 + 1)))
    text, places = bytearray(size), sorted(skipped)[-4:]
    strings = []
    for _ in range(FLOOD_STRINGS):
        for place in places:
            text[place] = generator.randrange(256)
        strings.append(bytes(text))
    return strings


def differential_strings(size: int) -> list[bytes]:
    """Against LuaJIT's second hash, which takes 12 bytes at a time under a key. A change to one
    block is taken back by a change to the next for half of all keys."""
    free = set(range(size - 12)) - hashed_places(size)
    starts = [start for start in range(0, size, 24) if {start + 3, start + 15, start + 19} <= free]
    strings = []
    for number in range(FLOOD_STRINGS):
        text = bytearray(size)
        for bit, start in enumerate(starts):
            if number >> bit & 1:
                text[start + 3], text[start + 15], text[start + 19] = 0x80, 0x80, 0x81
        strings.append(bytes(text))
    return strings


def seconds_of(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def flood(levee: Program) -> None:
    generator = random.Random(1)
    script = "local seen = {} for _, text in ipairs(ARGV) do seen[text] = true end return #ARGV"
    print_head(f"{FLOOD_STRINGS:,} strings in `ARGV`, ms", ["random", "chosen", "ratio"])
    floods = {f"{size:,} bytes each": chosen_strings(size, generator) for size in FLOOD_SIZES}
    floods["480 bytes each, against the second hash"] = differential_strings(480)
    with running(levee, ["--script-time-limit", "60000"]) as server:
        for label, strings in floods.items():
            sets = [[generator.randbytes(len(text)) for text in strings], strings]
            plain, chosen = in_turns(
                [encode("EVAL", script, 0, *words) for words in sets],
                lambda request: seconds_of(lambda: send_all(server, [(request, 1)] * 10)) * 100)
            print_row(label, [f"{plain:.1f}", f"{chosen:.1f}", f"{chosen / plain:.2f}"])


def time_to_stop(server: Server, script: str) -> float:
    with server.connect() as connection:
        connection.sendall(encode("EVAL", script, 0))
        start = time.perf_counter()
        if b"undone" not in connection.recv(1000):
            raise SystemExit(f"this was not stopped: {script}")
        return time.perf_counter() - start


def stops(levee: Program) -> None:
    groups = {"time": runaways.TIME, "memory": runaways.MEMORY, "depth": runaways.DEPTH,
              "reply": runaways.REPLY}
    writes = "for i = 1, 1e5 do redis.call('set', i, i) end "
    print_head("runaways that pass the limit on", ["scripts", "longest, s", "which"])
    with running(levee, LOG) as server:
        pour(server, SET, MILLION)
        for limit, scripts in groups.items():
            seconds, name = max((time_to_stop(server, writes + script), name)
                                for name, script in scripts.items())
            print_row(limit, [str(len(scripts)), f"{seconds:.2f}", name])


def compare(field: Field, generator: Generator) -> None:
    peak(field, generator)
    print()
    flood(field.levee)
    print()
    stops(field.levee)
