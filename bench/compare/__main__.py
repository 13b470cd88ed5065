"""Chooses the servers and the measurements, and prints tables in Markdown."""

import argparse
import os
import resource
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

from . import behaviour, image, saving, throughput, worst
from .servers import LOAD_CORE, SERVER_CORE, Program


def find(name: str) -> Program:
    path = shutil.which(name)
    if path is None:
        raise SystemExit(f"cannot find the program {name}")
    return Program(Path(path).name, Path(path).absolute())


def sections(build: Path, peers: list[Program]) -> dict[str, Callable[[], object]]:
    redis = Program("Redis", find("redis-server").path)
    levee = Program("Levee", find(str(build / "levee-server")).path)
    unpaused = Program("Levee, no pause", levee.path, ("--gather-pause", "0"))
    limit = Program("limit", build / "limit-server")
    return {
        "speed": lambda: throughput.speed([redis, *peers, levee, unpaused, limit]),
        "memory": lambda: throughput.memory([redis, *peers, levee]),
        "scale": lambda: throughput.scale(levee),
        "heavy": lambda: throughput.heavy([redis, levee]),
        "hash": lambda: subprocess.run(build / "hash-speed", check=True),
        "steps": lambda: subprocess.run(build / "step-cost", check=True),
        "latency": lambda: behaviour.latency([redis, levee]),
        "limits": lambda: worst.limits(levee),
        "loading": lambda: behaviour.loading([redis, levee]),
        "saving": lambda: saving.compare(redis, levee, build / "libfailing-disk.so"),
        "eviction": lambda: behaviour.eviction([redis, levee]),
        "tester": lambda: behaviour.tester(levee, build / "levee-bench"),
        "image": lambda: image.speed(levee),
    }


def main() -> None:
    parser = argparse.ArgumentParser("make bench ARGS=...", description="Levee beside its peers.")
    parser.add_argument("peers", nargs="*", help="paths of other RESP servers; each gets Redis's "
                        "flags unless it is called pogocache")
    parser.add_argument("--build", type=Path, default=Path("build/release"))
    parser.add_argument("--only", help="some of speed, memory, scale, heavy, hash, steps, latency, "
                        "limits, loading, saving, eviction, tester and image, with commas")
    options = parser.parse_args()
    known = sections(options.build.absolute(), [find(peer) for peer in options.peers])
    chosen = options.only.split(",") if options.only else list(known)
    if not set(chosen) <= set(known):
        parser.error(f"--only takes some of {', '.join(known)}")
    if SERVER_CORE == LOAD_CORE:
        print("There is one core, so the load competes with the server.\n")
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    os.sched_setaffinity(0, {LOAD_CORE})
    for name in chosen:
        known[name]()
        print(flush=True)


main()
