"""tools/need, with an apt-get that installs nothing, but does what packages' scripts do about their
services. Debian's real deb-systemd-helper and update-rc.d work on a folder of the test's."""

import os
from pathlib import Path

import pytest

from kit import ROOT, output

HELPERS = [Path("/usr/bin/deb-systemd-helper"), Path("/usr/sbin/update-rc.d")]
pytestmark = pytest.mark.skipif(
    not all(path.exists() and b"DPKG_ROOT" in path.read_bytes() for path in HELPERS),
    reason="it takes Debian's helpers, new enough to work on another root")

# redis-server is missing, and installing it upgrades a package that has a service too.
MOCKS = {
    "id": "echo 1000",
    "sudo": 'echo "sudo $*" >>"$DPKG_ROOT/log"; exec "$@"',
    "dpkg-query": 'case "$*" in *"${MISSING:-nothing}") ;; *) printf installed ;; esac',
    "apt-config": 'echo "DPKG_PATH=$MOCKS:/usr/sbin:/usr/bin:/sbin:/bin"',
    "invoke-rc.d": 'echo "started $1" >>"$DPKG_ROOT/log"',
    "deb-systemd-invoke": 'echo "started $2" >>"$DPKG_ROOT/log"',
    "systemctl": "",
    "apt-get": """
        case "$*" in
        *--simulate*)
            echo "Inst own [1] (2 Debian [all])"; echo "Inst redis-server (7 Debian [all])" ;;
        *install*)
            PATH=$MOCKS:/usr/sbin:$PATH
            for word; do case $word in DPkg::Path=*) PATH=${word#*=} ;; esac; done
            postinst own; postinst redis-server ;;
        esac""",
    "postinst": """
        export DPKG_MAINTSCRIPT_PACKAGE=$1
        update-rc.d "$1" defaults
        if deb-systemd-helper --quiet was-enabled "$1.service"; then
            deb-systemd-helper enable "$1.service"
        fi
        invoke-rc.d "$1" start
        deb-systemd-invoke start "$1.service"
        """,
}
INIT_SCRIPT = "### BEGIN INIT INFO\n# Default-Start: 2\n# Default-Stop: 0\n### END INIT INFO\n"


class System:
    def __init__(self, root):
        self.root = root
        files = {f"mocks/{name}": f"#!/bin/sh -e\n{text}\n" for name, text in MOCKS.items()}
        for name in "own", "redis-server":
            files[f"lib/systemd/system/{name}.service"] = "[Install]\nWantedBy=multi-user.target\n"
            files[f"etc/init.d/{name}"] = INIT_SCRIPT
        for name, text in (files | {"log": ""}).items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text)
            (root / name).chmod(0o755)

    def run(self, *command, **variables):
        (self.root / "log").write_text("")
        output(*command, env={"PATH": f"{self.root}/mocks:/usr/sbin:{os.environ['PATH']}",
                              "MOCKS": f"{self.root}/mocks", "DPKG_ROOT": str(self.root),
                              **variables})
        return (self.root / "log").read_text().splitlines()

    def enabled(self):
        links = *self.root.glob("etc/systemd/system/*.wants/*"), *self.root.glob("etc/rc2.d/S*")
        return {link.name for link in links}


@pytest.fixture
def system(tmp_path):
    return System(tmp_path)


@pytest.mark.parametrize("was_there_once", [False, True])
def test_only_the_machines_own_services_start_now_or_at_boot(system, was_there_once):
    if was_there_once:
        system.run("postinst", "redis-server")
        assert system.enabled() == {"redis-server.service", "S01redis-server"}
    log = system.run(ROOT / "tools/need", "peers", MISSING="redis-server")
    assert [line for line in log if line.startswith("started")] == [
        "started own", "started own.service"]
    assert system.enabled() == {"own.service", "S01own"}


def test_a_later_upgrade_enables_nothing(system):
    system.run(ROOT / "tools/need", "peers", MISSING="redis-server")
    system.run("postinst", "redis-server")
    assert system.enabled() == {"own.service", "S01own"}


def test_root_is_only_for_installing(system):
    assert system.run(ROOT / "tools/need", "build", "check", "test", "package") == []
    log = system.run(ROOT / "tools/need", "peers", MISSING="redis-server")
    as_root = [line for line in log if line.startswith("sudo")]
    assert len(as_root) == 2 and all(" apt-get " in line for line in as_root)
