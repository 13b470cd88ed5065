"""Peak throughput and latency, beside the peers and the limit."""

import contextlib
import dataclasses
import statistics
from collections.abc import Callable, Iterator, Sequence

from .chart import Chart
from .load import (INCR, MILLION, SET, SET_WITH_TTL, ask, chunks, pour, print_head, print_row,
                   send_all, setter, wait_for)
from .servers import Field, Program, Server, running
from .tapes import LARGE_VALUES, Generator, Load, Outcome

PEAK = "thousand requests a second (server busy)"
PEAKS = [Load("GET, depth 32", "GET"), Load("SET, depth 32", "SET"),
         Load("GET, depth 1", "GET", 1), Load("SET, depth 1", "SET", 1)]
PACES = [Load("50,000 a second", "GET", 1, rate=50_000, stretch=2),
         Load("20,000 a second", "GET", 1, rate=20_000, stretch=2),
         Load("one client", "GET", 1, 1)]
LOG = ["--appendonly", "yes", "--appendfsync", "everysec", "--auto-aof-rewrite-percentage", "0"]
CACHE_SIZE = "32mb"

Turns = Sequence[Outcome]


def figure(number: float) -> str:
    return f"{number:,.{1 if number < 100 else 0}f}"


def median(turns: Turns, of: Callable[[Outcome], float] = Outcome.rate) -> float:
    return statistics.median(map(of, turns))


def ratio(ours: Turns, theirs: Turns, of: Callable[[Outcome], float] = Outcome.rate) -> str:
    """The median over the rounds, and the quartiles."""
    low, middle, high = statistics.quantiles(of(a) / of(b) for a, b in zip(ours, theirs))
    return f"{middle:.2f} ({low:.2f}–{high:.2f})"


def rate(turns: Turns) -> str:
    busy = statistics.mean(turn.busy for turn in turns)
    return f"{figure(median(turns) / 1000)} ({busy:.0%})"


def bound_by_generator(turns: Turns) -> str:
    return "\\*" if median(turns, lambda turn: turn.generator_idle) < 0.02 else ""


def rates(results: Sequence[Turns]) -> list[str]:
    return [rate(turns) + bound_by_generator(turns) for turns in results]


@contextlib.contextmanager
def stocked(programs: Sequence[Program], template: bytes = SET, keys: int = MILLION,
            flags: Callable[[Program], Sequence[str]] = lambda _: ()) -> Iterator[list[Server]]:
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(running(program, flags(program))) for program in programs]
        batches = list(chunks(template, keys))
        for program, server in zip(programs, servers):
            send_all(server, [] if program.is_limit else batches)
        yield servers


def peak(field: Field, generator: Generator, chart: Chart) -> None:
    plain = Program("Levee, `io-uring no`", field.levee.path, ("--io-uring", "no"))
    with stocked([*field.stores, plain, field.limit]) as servers:
        results = [generator.play(servers, load) for load in PEAKS]
    print_head(PEAK, [program.name for program in [*field.stores, plain, field.limit]])
    for load, result in zip(PEAKS, results):
        print_row(load.label, rates(result))
    print()
    print_head("Levee's peak", ["over the best peer", "over the limit",
                                "with `io-uring no`, over the best peer"])
    for load, (*peers, levee, without, limit) in zip(PEAKS, results):
        best = max(peers, key=median)
        print_row(load.label, [ratio(levee, best), ratio(levee, limit), ratio(without, best)])
    chart.add("Peak GETs, depth 32", "million a second; more is better", field.stores,
              [median(turns) / MILLION for turns in results[0]], 2)


def latency(field: Field, generator: Generator, chart: Chart) -> None:
    programs = [*field.stores, field.limit]
    measures: dict[str, Callable[[Outcome], float]] = {
        "median": lambda turn: turn.median_us, "p99": lambda turn: turn.p99_us}
    with stocked(programs) as servers:
        results = [generator.play(servers, load) for load in PACES]
    print_head("a GET's latency, µs", [*(p.name for p in programs),
                                       f"Levee over {programs[0].name}"])
    for load, result in zip(PACES, results):
        for name, of in measures.items():
            print_row(f"{load.label}, {name}", [*(figure(median(turns, of)) for turns in result),
                                                ratio(result[-2], result[0], of)])
    chart.add("Median latency at 50,000 a second", "µs; less is better", field.stores,
              [median(turns, measures["median"]) for turns in results[0]], 0)


def workloads(field: Field, generator: Generator) -> None:
    def compare(programs: Sequence[Program], servers: Sequence[Server],
                load: Load) -> list[list[Outcome]]:
        results = generator.play(servers, load)
        cells = dict(zip(programs, rates(results)))
        print_row(load.label, [*(cells.get(program, "") for program in field.stores),
                               ratio(results[-1], max(results[:-1], key=median))])
        return results

    programs = field.stores
    print_head(PEAK, [*(program.name for program in programs), "Levee over the best peer"])
    with stocked(programs, SET_WITH_TTL) as servers:
        for load in [Load("nine GETs to one SET, Zipf keys, TTLs", "mix"),
                     Load("MGET of 100, depth 1", "MGET", 1),
                     Load("GET, 1,000 connections", "GET", connections=1000, stretch=2),
                     Load("the same, depth 1", "GET", 1, 1000, stretch=2)]:
            compare(programs, servers, load)
    with stocked(programs, INCR) as servers:
        compare(programs, servers, Load("INCR", "INCR"))
    for (name, (size, keys)), depth in zip(LARGE_VALUES.items(), [8, 1]):
        with stocked(programs, setter(size), keys) as servers:
            for tape in f"GET {name}", f"SET {name}":
                compare(programs, servers, Load(f"{tape}, depth {depth}", tape, depth, stretch=2))
    logging = [program for program in programs if not program.is_pogocache]
    with stocked(logging, flags=lambda _: LOG) as servers:
        for depth in 32, 1:
            compare(logging, servers, Load(f"SET, `everysec`, depth {depth}", "SET", depth))
    with stocked(programs, flags=lambda p: p.cache_flags(CACHE_SIZE)) as servers:
        load = Load("a full cache of 32 MiB", "Zipf GET", refills="Zipf SET", stretch=2)
        hits = [1 - median(turns, lambda turn: turn.nulls / turn.requests)
                for turns in compare(programs, servers, load)]
        print_row("its hit rate, %", [*(f"{share * 100:.1f}" for share in hits),
                                      f"{hits[-1] / max(hits[:-1]):.2f}"])
        print_row("its resident size, MiB",
                  [*(f"{server.resident_bytes() / 2**20:.0f}" for server in servers), ""])


def scale(levee: Program, generator: Generator) -> None:
    print_head(PEAK, ["a million keys", "frozen", "ten million", "frozen over a million",
                      "ten million over a million"])
    with stocked([levee] * 3) as (small, frozen, large):
        pour(large, SET, 10 * MILLION)
        ask(frozen, "HASHTABLE", "FREEZE")
        wait_for(lambda: "mode=perfect" in ask(frozen, "INFO", "hashtable"))
        wait_for(lambda: "rehashing=0" in ask(large, "INFO", "hashtable"))
        for load in PEAKS[:2]:
            # Longer turns, so that the small tables gain all that they can from the caches.
            results = generator.play([small, frozen, large], dataclasses.replace(load, stretch=3),
                                     {large: f"{load.tape} of ten million"})
            print_row(load.label, [*rates(results), ratio(results[1], results[0]),
                                   ratio(results[2], results[0])])
        sizes = [small.resident_bytes(), frozen.resident_bytes(), large.resident_bytes() / 10]
        print_row("resident bytes per key", [*(f"{size / MILLION:.1f}" for size in sizes), "", ""])
