"""Fails on an include that goes against the layers, or that closes a cycle among modules."""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path, PurePath

# From the top down. A folder includes only itself and the folders of later rows.
SERVER_ROWS = [["."], ["network"], ["commands"], ["scripting", "replication"], ["persistence"],
               ["dispatch"], ["clients"], ["keyspace"], ["memory", "config"], ["support"]]
RANKS = {folder: rank for rank, row in enumerate(SERVER_ROWS) for folder in row}
INCLUDE = re.compile(r'^\s*#\s*include\s*["<]([^">]+)[">]', re.MULTILINE)


def includes(server: Path) -> Iterator[tuple[PurePath, PurePath]]:
    """Each file of the server with each of the server's that it includes, however it is spelled."""
    for path in sorted(server.rglob("*.[ch]")):
        for name in INCLUDE.findall(path.read_text()):
            for target in ((path.parent / name).resolve(), (server / name).resolve()):
                if target.is_file() and target.is_relative_to(server):
                    yield path.relative_to(server), target.relative_to(server)
                    break


def faults(server: Path) -> Iterator[str]:
    modules: TopologicalSorter[str] = TopologicalSorter()
    for source, target in includes(server):
        upper, lower = str(source.parent), str(target.parent)
        if upper not in RANKS or lower not in RANKS:
            yield f"{source} includes {target}, but one of them is in no layer"
        elif upper != lower and RANKS[upper] >= RANKS[lower]:
            yield f"{source} includes {target}, which is not in a lower layer"
        elif source.with_suffix("") != target.with_suffix(""):
            modules.add(str(source.with_suffix("")), str(target.with_suffix("")))
    try:
        modules.prepare()
    except CycleError as error:
        yield "a cycle of includes: " + " -> ".join(reversed(error.args[1]))


def main() -> int:
    found = list(faults(Path(sys.argv[1]).resolve(strict=True)))
    for fault in found:
        print(fault, file=sys.stderr)
    return 1 if found else 0


sys.exit(main())
