"""With one replica: the primary's peak, and what a full sync costs in time and memory."""

import contextlib
import itertools
import random
import statistics
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from .load import print_head, print_row
from .saving import KEYS, Operator, Workload, batches, memory_with_children, noise, write
from .servers import CORES, LOAD_CORE, Field, Program, Server, running
from .tapes import Generator, Load
from .throughput import figure, rates, stocked

PEAK = Load("SET, depth 32", "SET", stretch=2)
ROUNDS = 3  # of each kind of full sync
REPLICA_CORE = CORES[1] if len(CORES) > 2 else LOAD_CORE
PATIENCE_SECONDS = 120
# Looking at a child's memory holds up the load for some milliseconds.
LOOK_SECONDS = 0.1
# Over loopback compression only costs time, and no replica is to be dropped for a long sync.
FLAGS = ["--rdbcompression", "no", "--client-output-buffer-limit", "replica 0 0 0"]
# Like Levee, they then start at once, use no disk, and keep old data until the new is whole.
PEER_FLAGS = ["--repl-diskless-sync", "yes", "--repl-diskless-sync-delay", "0",
              "--repl-diskless-load", "swapdb"]
# Writes during a sync then wait on the replica, as they do by default in Redis 8.
VALKEY_FLAGS = ["--dual-channel-replication-enabled", "yes"]


@dataclass(frozen=True)
class Pairing:
    primary: Program
    replica: Program

    @property
    def name(self) -> str:
        return f"{self.primary.name} to {self.replica.name}"


def flags(program: Program) -> list[str]:
    return [*FLAGS, *([] if program.name == "Levee" else PEER_FLAGS),
            *(VALKEY_FLAGS if program.name.startswith("Valkey") else [])]


def await_info(server: Operator, line: str, pause: float) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while line not in server.ask("INFO replication"):
        if time.monotonic() > deadline:
            raise SystemExit(f"a server never came to {line}")
        time.sleep(pause)


class Pair:
    """A primary, and a new replica for it."""

    def __init__(self, primary: Server, replica: Server) -> None:
        self.port, self.primary, self.replica = primary.port, Operator(primary), Operator(replica)
        await_info(self.primary, "connected_slaves:0", 0.01)
        self.earlier_syncs = self.primary.field("stats", "sync_full")

    def seconds_to_sync(self) -> float:
        start = time.monotonic()
        self.replica.ask(f"REPLICAOF 127.0.0.1 {self.port}")
        await_info(self.replica, "master_link_status:up", 0.005)
        return time.monotonic() - start

    def seconds_to_catch_up(self) -> float:
        start = time.monotonic()
        offset = self.primary.field("replication", "master_repl_offset")
        while self.replica.field("replication", "slave_repl_offset") < offset:
            if time.monotonic() > start + PATIENCE_SECONDS:
                raise SystemExit("a replica does not catch up")
            time.sleep(0.001)
        return time.monotonic() - start

    def syncs(self) -> tuple[int, int]:
        return (self.primary.field("stats", "sync_full") - self.earlier_syncs,
                self.primary.field("stats", "sync_partial_ok"))

    def check(self) -> None:
        if self.syncs()[0] != 1 or self.replica.ask("DBSIZE") != self.primary.ask("DBSIZE"):
            raise SystemExit("a replica did not get the keys in one full sync")


@contextlib.contextmanager
def paired(primary: Server, program: Program, cores: Sequence[int]) -> Iterator[Pair]:
    with running(program, flags(program), cores) as replica:
        pair = Pair(primary, replica)
        yield pair
        pair.check()


def spread(ours: Sequence[float], theirs: Sequence[float]) -> str:
    ratios = sorted(a / b for a, b in zip(ours, theirs))
    return f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"


def quartiles(ours: Sequence[float], theirs: Sequence[float]) -> str:
    low, middle, high = statistics.quantiles(a / b for a, b in zip(ours, theirs))
    return f"{middle:.2f} ({low:.2f}–{high:.2f})"


def peak(pairings: Sequence[Pairing], generator: Generator) -> None:
    """A turn lasts until the replica has all of it, so one that falls behind costs speed."""
    with contextlib.ExitStack() as stack:
        primaries = stack.enter_context(stocked([p.primary for p in pairings], flags=flags))
        pairs = {primary: stack.enter_context(paired(primary, pairing.replica, [REPLICA_CORE]))
                 for primary, pairing in zip(primaries, pairings)}
        for pair in pairs.values():
            pair.seconds_to_sync()
            # Redis may wait a second before it streams, which is not to fall into a turn.
            pair.primary.ask("SET first 1")
            pair.seconds_to_catch_up()
        syncs = [pair.syncs() for pair in pairs.values()]
        lags: dict[Server, list[float]] = {primary: [] for primary in primaries}
        results = generator.play(primaries, PEAK, after_turn=lambda primary: lags[primary].append(
            pairs[primary].seconds_to_catch_up()))
        if syncs != [pair.syncs() for pair in pairs.values()]:
            raise SystemExit("a replica lost its link")
    replicated = [[turn.requests / (turn.seconds + lag) for turn, lag in zip(turns, lags[primary])]
                  for primary, turns in zip(primaries, results)]
    # Where the load and the replica share a core, they cannot fill the primary's.
    while_busy = [[turn.rate() / turn.busy for turn in turns] for turns in results]
    place = "the load's core" if REPLICA_CORE == LOAD_CORE else "a core of its own"
    over = f"over {pairings[0].primary.name}"
    print_head(f"thousand SETs a second at depth {PEAK.depth}, with the replica on {place}",
               ["answered (primary busy)", "the replica's lag, ms", "replicated", over,
                "in a second of the primary's CPU", over])
    for row, (pairing, answered) in enumerate(zip(pairings, rates(results))):
        cells = [answered, figure(statistics.median(lags[primaries[row]]) * 1000)]
        for speeds in replicated, while_busy:
            cells += [figure(statistics.median(speeds[row]) / 1000),
                      quartiles(speeds[row], speeds[0])]
        print_row(pairing.name, cells)


def sync_under_writes(primary: Server, pair: Pair, workload: Workload) -> tuple[float, float, int]:
    """Returns its seconds, SETs a second, and the primary's peak memory."""
    most, next_look = 0, 0.0

    def is_over() -> bool:
        nonlocal most, next_look
        most = max(most, primary.resident_bytes())
        if time.monotonic() >= next_look:
            most = max(most, memory_with_children(primary))
            next_look = time.monotonic() + LOOK_SECONDS
        return seconds.done()

    # A replica that loads is slow to answer, which must not hold up the writes.
    with ThreadPoolExecutor(1) as pool:
        start, seconds = time.monotonic(), pool.submit(pair.seconds_to_sync)
        sets = write(primary, itertools.cycle(workload.churn), is_over)
        return seconds.result(), sets / (time.monotonic() - start), most


def measure(primary: Server, before: int, replica: Program, workload: Workload) -> list[float]:
    with paired(primary, replica, CORES) as pair:
        idle = pair.seconds_to_sync()
    with paired(primary, replica, CORES) as pair:
        seconds, rate, most = sync_under_writes(primary, pair, workload)
    return [idle, seconds, rate / 1000, most / before]


def full_syncs(pairings: Sequence[Pairing]) -> None:
    generator = random.Random(1)
    values = [noise(generator) for _ in range(5000)]
    workload = Workload(batches(range(KEYS), values),
                        batches([generator.randrange(KEYS) for _ in range(KEYS)], values))
    with contextlib.ExitStack() as stack:
        primaries = [stack.enter_context(running(pairing.primary, flags(pairing.primary), CORES))
                     for pairing in pairings]
        for primary in primaries:
            workload.fill(primary)
        # Read once, so that what one sync leaves behind does not flatter the next.
        sizes = [memory_with_children(primary) for primary in primaries]
        rounds = [[measure(primary, size, pairing.replica, workload)
                   for primary, size, pairing in zip(primaries, sizes, pairings)]
                  for _ in range(ROUNDS)]
    over = f"over {pairings[0].primary.name}"
    print_head(f"a full sync of {KEYS:,} keys, with the cores shared",
               ["seconds when idle", over, "seconds under writes", over,
                "thousand SETs a second meanwhile", "the primary's peak memory, over that before"])
    results = [list(zip(*figures)) for figures in zip(*rounds)]
    redis_idle, redis_busy, *_ = results[0]
    for pairing, (idle, busy, rate, memory) in zip(pairings, results):
        print_row(pairing.name, [f"{statistics.median(idle):.2f}", spread(idle, redis_idle),
                                 f"{statistics.median(busy):.2f}", spread(busy, redis_busy),
                                 figure(statistics.median(rate)), spread(memory, [1] * ROUNDS)])


def compare(field: Field, generator: Generator) -> None:
    pairings = [Pairing(program, program) for program in field.stores if not program.is_pogocache]
    pairings.append(Pairing(field.levee, field.peers[0]))
    peak(pairings, generator)
    print()
    full_syncs(pairings)
