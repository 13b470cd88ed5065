"""The unit under a real systemd: this machine's, and Debian 11's, which is 247."""

import fcntl
import os
import re
import shutil
from pathlib import Path

import pytest

from kit import RELEASE, ROOT, output
from machine_kit import NSPAWN, boot
from toolchain_kit import BUILD_SECONDS, TOOLCHAINS, toolchain

pytestmark = pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("systemd-nspawn"),
                                reason="booting systemd takes root, and tools/toolchains")

PORT = 7379
CONFIG = "/etc/levee/levee.conf"
DROP_IN = "/etc/systemd/system/levee.service.d/override.conf"
ENABLE = "systemctl enable --now /opt/levee/lib/systemd/system/levee.service"


def build_on_debian_11(stage):
    """With its compiler and libraries, in a folder that all tests share."""
    tree, build = toolchain("debian-11"), TOOLCHAINS / "debian-11-build"
    build.mkdir(exist_ok=True)
    script = """cmake -S /source -B /build -DCMAKE_BUILD_TYPE=Debug -DLEVEE_WERROR=ON
        cmake --build /build -j 2
        DESTDIR=/stage cmake --install /build --prefix /opt/levee"""
    with (build / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        output(*NSPAWN, f"--directory={tree}", "--volatile=overlay", f"--bind-ro={ROOT}:/source",
               f"--bind={build}:/build", f"--bind={stage}:/stage", "sh", "-ec", script,
               input="", timeout=BUILD_SECONDS)
    return tree


def stage_release(stage, prefix):
    output("cmake", "--install", RELEASE, "--prefix", prefix, env={"DESTDIR": str(stage)})
    return Path("/")


@pytest.fixture(params=["present", "debian-11"])
def machine(request, folder):
    """Has Levee in /opt/levee."""
    is_old = request.param == "debian-11"
    tree = build_on_debian_11(folder) if is_old else stage_release(folder, "/opt/levee")
    with boot(tree, f"--bind-ro={folder}/opt/levee:/opt/levee") as machine:
        yield machine


def documented(language, word):
    page = (ROOT / "docs/installing.md").read_text()
    blocks = re.findall(rf"```{language}\n(.*?)```", page, re.S)
    block, = (block for block in blocks if word in block)
    return block.replace("sudo ", "")


def restart(machine, port=PORT):
    machine("systemctl daemon-reload; systemctl restart levee")
    machine.wait_for_server(port)


def test_it_starts_without_a_config_and_keeps_its_data(machine):
    machine(ENABLE)
    machine.wait_for_server(6379)
    assert machine.ask(6379, "set", "a", 1) == "OK"
    restart(machine, 6379)
    assert machine.ask(6379, "get", "a") == "1"
    assert "dump.rdb" in machine("ls /var/lib/levee/")
    assert machine("systemctl is-enabled levee") == "enabled"


@pytest.mark.parametrize("machine, reply", [("present", "[1]"), ("debian-11", "Scripts are off")],
                         indirect=["machine"])
def test_scripts_run_confined_unless_luajit_is_too_old(machine, reply):
    machine.write(CONFIG, f"port {PORT}\n")
    machine(ENABLE)
    machine.wait_for_server(PORT)
    assert reply in machine.ask(PORT, "eval", "return cjson.encode({1})", 0)


def test_it_reads_a_config_that_is_for_root_alone_and_stays_confined(machine):
    machine.write(CONFIG, f"port {PORT}\nrequirepass first\n")
    machine(f"chmod 700 /etc/levee; {ENABLE}")
    machine.wait_for_server(PORT)
    assert machine.ask(PORT, "-a", "first", "set", "a", 1) == "OK"

    status = machine("cat /proc/$(systemctl show --value -p MainPID levee)/status")
    fields = dict(re.findall(r"^(\w+):\s+(\S+)", status, re.M))
    assert int(fields["Uid"]) > 0 == int(fields["CapBnd"], 16)
    assert (fields["NoNewPrivs"], fields["Seccomp"]) == ("1", "2")
    copy = machine("stat -c '%a %u' /run/levee/config /run/levee/config/levee.conf").split()
    assert copy == ["500", fields["Uid"], "400", fields["Uid"]]

    machine.write(CONFIG, f"port {PORT}\nrequirepass second\n")
    restart(machine)
    assert machine.ask(PORT, "-a", "second", "get", "a") == "1"
    assert machine("systemctl stop levee; ls /run").split().count("levee") == 0


def test_a_config_that_cannot_be_read_stops_the_start(machine):
    assert machine.run(f"mkdir -p {CONFIG}; {ENABLE}").returncode != 0
    assert machine("systemctl show --value -p ExecMainPID levee") == "0"


def test_a_secret_file_is_read_through_the_documented_group(machine):
    machine.write(CONFIG, f"port {PORT}\nrequirepass-file /etc/levee/levee.key\n")
    machine.write("/etc/levee/levee.key", "secret\n")
    machine(documented("sh", "groupadd"))
    machine.write(DROP_IN, documented("ini", "SupplementaryGroups"), 644)
    machine(ENABLE)
    machine.wait_for_server(PORT)
    assert "NOAUTH" in machine.ask(PORT, "ping")
    assert machine.ask(PORT, "-a", "secret", "ping") == "PONG"


def test_the_documented_place_for_a_config_can_be_rewritten(machine):
    machine.write(CONFIG, f"port {PORT}\ntimeout 100\n")
    rewrite = "ExecStopPost=/bin/sed -i s/100/200/ /var/lib/levee/levee.conf\n"
    machine.write(DROP_IN, documented("ini", "ExecStart") + rewrite, 644)
    machine(ENABLE)
    machine.wait_for_server(PORT)
    assert machine.ask(PORT, "config", "get", "timeout") == "timeout\n100"
    restart(machine)
    assert machine.ask(PORT, "config", "get", "timeout") == "timeout\n200"


def test_an_installation_of_the_released_unit_keeps_its_data_and_config(folder):
    if int(output("systemctl", "--version").split()[1]) < 251:
        pytest.skip("the released unit needs systemd 251")
    with boot(stage_release(folder, "/usr/local"), f"--bind-ro={folder}:/stage") as machine:
        machine("cp -r /stage/usr/local /usr")
        machine.write("/usr/local/lib/systemd/system/levee.service",
                      (ROOT / "tests/fixtures/0.1.0/levee.service").read_text(), 644)
        machine.write(CONFIG, f"port {PORT}\nrequirepass secret\n")
        restart(machine)
        assert machine.ask(PORT, "-a", "secret", "set", "a", 1) == "OK"
        machine("cp -r /stage/usr/local/lib /usr/local")
        restart(machine)
        assert "/run/levee/config" in machine.ask(PORT, "-a", "secret", "info", "server")
        assert machine.ask(PORT, "-a", "secret", "get", "a") == "1"
