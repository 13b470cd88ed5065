"""The check of includes that `make lint` runs."""

import shutil
import sys

import pytest

from kit import ROOT, run


@pytest.mark.parametrize("file, include, fault", [
    ("keyspace/store.c", '"dispatch/service.h"', "not in a lower layer"),
    ("keyspace/store.c", '"../clients/client.h"', "not in a lower layer"),
    ("memory/slab.c", "<config/settings.h>", "not in a lower layer"),
    ("keyspace/entry.c", '"keyspace/changes.h"', "cycle"),
    ("other/new.c", '"support/text.h"', "in no layer"),
    ("keyspace/entry.c", '"support/log.h"', ""),
])
def test_only_an_include_against_the_layers_fails(tmp_path, file, include, fault):
    server = shutil.copytree(ROOT / "server", tmp_path / "server")
    (server / file).parent.mkdir(exist_ok=True)
    with (server / file).open("a") as source:
        source.write(f"#include {include}\n")
    done = run(sys.executable, ROOT / "tools/layers.py", server)
    assert done.returncode == bool(fault) and fault in done.stderr
