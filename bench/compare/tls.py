"""TLS: the peak beside the peers', and what a storm of handshakes costs a client that is in."""

import contextlib
import socket
import ssl
import subprocess
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from .load import GET, print_head, print_row
from .servers import Field, Program, Server, free_port
from .tapes import Generator, Load
from .throughput import PEAK, median, rates, ratio, stocked

PEAKS = [Load("GET, depth 32", "GET", tls=True), Load("SET, depth 32", "SET", tls=True),
         Load("GET, depth 1", "GET", 1, tls=True)]
STORM_SECONDS, STORM_CONNECTIONS = 4, 200


@contextlib.contextmanager
def secured(programs: Sequence[Program], folder: Path) -> Iterator[list[Server]]:
    """Stocked servers, by their ports for TLS."""
    subprocess.run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj",
                    "/CN=bench", "-keyout", "tls.key", "-out", "tls.crt"],
                   cwd=folder, check=True, capture_output=True)
    ports = {program: free_port() for program in programs}
    with stocked(programs, flags=lambda program: [
            "--tls-port", str(ports[program]), "--tls-auth-clients", "no", "--tls-cert-file",
            str(folder / "tls.crt"), "--tls-key-file", str(folder / "tls.key")]) as servers:
        yield [Server(server.pid, port) for server, port in zip(servers, ports.values())]


def client_context() -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.set_ecdh_curve("prime256v1")  # so that no server asks for another greeting
    return context


def storm(server: Server) -> int:
    """Each connection sends the same greeting, and leaves once the server has signed for it.
    Returns how many it has."""
    greeting = ssl.MemoryBIO()
    with contextlib.suppress(ssl.SSLWantReadError):
        client_context().wrap_bio(ssl.MemoryBIO(), greeting).do_handshake()
    hello, end = greeting.read(), time.monotonic() + STORM_SECONDS
    waiting: list[socket.socket] = []
    answered = 0
    while time.monotonic() < end:
        waiting.append(server.connect())
        waiting[-1].sendall(hello)
        if len(waiting) == STORM_CONNECTIONS:
            with waiting.pop(0) as oldest, contextlib.suppress(ConnectionError):
                answered += bool(oldest.recv(1))
    for connection in waiting:
        connection.close()
    return answered


def weather(server: Server) -> list[str]:
    waits = []
    with client_context().wrap_socket(server.connect()) as member, ProcessPoolExecutor(1) as pool:
        answered = pool.submit(storm, server)
        while not answered.done():
            start = time.perf_counter()
            member.sendall(GET % 1)
            member.recv(100)
            waits.append((time.perf_counter() - start) * 1000)
    return [f"{answered.result() / STORM_SECONDS:,.0f}", f"{len(waits) / STORM_SECONDS:,.0f}",
            f"{sorted(waits)[len(waits) * 99 // 100]:.1f}", f"{max(waits):.0f}"]


def compare(field: Field, generator: Generator) -> None:
    programs = [program for program in field.stores if not program.is_pogocache]
    with secured(programs, generator.folder) as servers:
        print_head(f"{PEAK}, with TLS", [*(program.name for program in programs),
                                         f"Levee over {programs[0].name}", "over the best peer"])
        for load in PEAKS:
            results = generator.play(servers, load)
            print_row(load.label, [*rates(results), ratio(results[-1], results[0]),
                                   ratio(results[-1], max(results[:-1], key=median))])
        print()
        print_head("in a storm", ["handshakes a second", "one client's GETs a second",
                                  "their p99, ms", "the longest, ms"])
        for program, server in zip(programs, servers):
            print_row(program.name, weather(server))
