"""Chooses the servers and the measurements, and prints tables in Markdown."""

import argparse
import os
import re
import resource
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from . import behaviour, footprint, image, replication, saving, scripts, throughput, tls, worst
from .chart import Chart
from .servers import LOAD_CORE, SERVER_CORE, Field, Program
from .tapes import Generator

HEADLINE = ["peak", "latency", "memory"]
OTHERS = ["workloads", "scripts", "tls", "scale", "hash", "steps", "pauses", "limits",
          "loading", "saving", "replication", "eviction", "tester", "image"]
# From tools/peers.
TODAYS_PEERS = ["redis-8.8/bin/redis-server", "valkey-9.1/bin/valkey-server"]
ROUNDS, SHORT_ROUNDS, TURN_MILLISECONDS = 41, 11, 100
MOST_BYTES, SHORT_MOST_BYTES = 1_000_000_000, 100_000_000


def find(name: str) -> Program:
    path = shutil.which(name)
    if path is None:
        raise SystemExit(f"cannot find the program {name}")
    version = subprocess.run([path, "--version"], capture_output=True, text=True, timeout=10).stdout
    known = re.match(r"(Redis|Valkey|pogocache)\D*(\d+\.\d+)", version)
    return Program(" ".join(known.groups()) if known else Path(path).name, Path(path).absolute())


def gather_field(build: Path, named: list[str]) -> Field:
    todays = [build.parent / "peers" / peer for peer in TODAYS_PEERS]
    for path in todays:
        if not path.exists():
            print(f"{path.parts[-3]} is left out: tools/peers installs it.\n")
    names = ["redis-server", *(str(path) for path in todays if path.exists()), *named]
    return Field(list(dict.fromkeys(map(find, names))),
                 Program("Levee", find(str(build / "levee-server")).path),
                 Program("limit", build / "limit-server"))


def sections(build: Path, field: Field, generator: Generator, most_bytes: int,
             chart: Chart) -> dict[str, Callable[[], object]]:
    redis, levee = field.peers[0], field.levee
    return {
        "peak": lambda: throughput.peak(field, generator, chart),
        "latency": lambda: throughput.latency(field, generator, chart),
        "memory": lambda: footprint.memory(field, most_bytes, chart),
        "workloads": lambda: throughput.workloads(field, generator),
        "scripts": lambda: scripts.compare(field, generator),
        "tls": lambda: tls.compare(field, generator),
        "scale": lambda: throughput.scale(levee, generator),
        "hash": lambda: subprocess.run(build / "hash-speed", check=True),
        "steps": lambda: subprocess.run(build / "step-cost", check=True),
        "pauses": lambda: behaviour.pauses([redis, levee]),
        "limits": lambda: worst.limits(levee),
        "loading": lambda: behaviour.loading([redis, levee]),
        "saving": lambda: saving.compare(redis, levee, build / "libfailing-disk.so"),
        "replication": lambda: replication.compare(field, generator),
        "eviction": lambda: behaviour.eviction([redis, levee]),
        "tester": lambda: behaviour.tester(levee, build / "levee-bench"),
        "image": lambda: image.speed(levee, generator),
    }


def read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("make bench ARGS=...", description="Levee beside its peers.")
    parser.add_argument("peers", nargs="*", help="paths of other RESP servers; each gets Redis's "
                        "flags unless it is called pogocache")
    parser.add_argument("--build", type=Path, default=Path("build/release"))
    parser.add_argument("--only", type=lambda names: names.split(","),
                        help=f"some of {', '.join(HEADLINE + OTHERS)}, with commas")
    parser.add_argument("--short", action="store_true",
                        help=f"{SHORT_ROUNDS} rounds for {ROUNDS}, fewer large keys, and "
                        f"by default only {', '.join(HEADLINE)}")
    parser.add_argument("--chart", type=argparse.FileType("w", encoding="utf-8"),
                        help="an SVG file to draw peak, latency and memory in")
    options = parser.parse_args()
    options.only = options.only or HEADLINE + ([] if options.short else OTHERS)
    if not set(options.only) <= set(HEADLINE + OTHERS):
        parser.error(f"--only takes some of {', '.join(HEADLINE + OTHERS)}")
    return options


def main() -> None:
    options = read_options()
    build, chart = options.build.absolute(), Chart()
    field = gather_field(build, options.peers)
    if SERVER_CORE == LOAD_CORE:
        print("There is one core, so the load competes with the server.\n")
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    os.sched_setaffinity(0, {LOAD_CORE})
    with tempfile.TemporaryDirectory() as folder:
        generator = Generator(build / "load-generator", Path(folder),
                              SHORT_ROUNDS if options.short else ROUNDS, TURN_MILLISECONDS)
        known = sections(build, field, generator,
                         SHORT_MOST_BYTES if options.short else MOST_BYTES, chart)
        for name in options.only:
            known[name]()
            print(flush=True)
    if options.chart:
        with options.chart:
            options.chart.write(chart.svg())


main()
