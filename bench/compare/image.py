"""The container image's server beside the native build."""

import contextlib
import os
import shutil
import subprocess
from collections.abc import Iterator

from .load import MILLION, SET, pour, print_head, print_row, wait_for
from .servers import SERVER_CORE, Program, Server, free_port, running
from .tapes import Generator
from .throughput import PEAK, PEAKS, rates, ratio

IMAGE = "levee-test"
ENGINES = [["docker"], ["podman", "--runtime", "runc"]]


def has_image(engine: list[str]) -> bool:
    return bool(shutil.which(engine[0])) and subprocess.run(
        [*engine, "image", "inspect", IMAGE], capture_output=True).returncode == 0


@contextlib.contextmanager
def contained(engine: list[str], levee: Program) -> Iterator[Server]:
    port = free_port()
    name = subprocess.check_output(
        [*engine, "run", "--detach", "--no-healthcheck", "--network", "host", "--ulimit",
         "nofile=4096:4096",
         "--ulimit", "nproc=1024:1024", IMAGE, *levee.arguments(port)],
        text=True).strip()
    try:
        pid = int(subprocess.check_output([*engine, "inspect", "--format", "{{.State.Pid}}", name]))
        os.sched_setaffinity(pid, {SERVER_CORE})
        server = Server(pid, port)
        wait_for(server.is_ready)
        yield server
    finally:
        subprocess.run([*engine, "rm", "--force", "--volumes", name], capture_output=True)


def speed(levee: Program, generator: Generator) -> None:
    engine = next(filter(has_image, ENGINES), None)
    if engine is None:
        print("The image is not measured: make test-container builds it.")
        return
    print_head(PEAK, ["native", "in the image", "ratio"])
    with running(levee) as native, contained(engine, levee) as boxed:
        for server in native, boxed:
            pour(server, SET, MILLION)
        for load in PEAKS:
            results = generator.play([native, boxed], load)
            print_row(load.label, [*rates(results), ratio(results[1], results[0])])
