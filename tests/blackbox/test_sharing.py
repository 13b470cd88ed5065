"""Who may use the files that the server makes."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

from kit import SANITIZED, free_port, wait_until

FLAGS = ["--appendonly", "yes", "--save", "900 1"]
GROUP = 61000


def make_every_file(client):
    client.pipeline([("INCR", "starts"), ("SAVE",), ("BGREWRITEAOF",)])
    wait_until(lambda: client.info()["aof_rewrite_in_progress"] == 0)


@pytest.mark.parametrize("mode, shared", [(0o770, True), (0o2775, True), (0o777, True),
                                          (0o755, False), (0o1777, False)])
def test_files_are_shared_with_a_group_that_may_write_the_folder(start, folder, mode, shared):
    folder.chmod(mode)
    make_every_file(start(*FLAGS).connect())
    modes = {(path.is_dir(), path.stat().st_mode & 0o777) for path in folder.rglob("*")}
    assert modes == ({(False, 0o660), (True, 0o770)} if shared else {(False, 0o600), (True, 0o700)})


@pytest.fixture
def volume():
    """Of root and GROUP, beside a server that any user may run."""
    if os.geteuid() != 0:
        pytest.skip("only root can start servers as other users")
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        shutil.copy(SANITIZED / "levee-server", name)
        volume = Path(name, "volume")
        volume.mkdir()
        os.chown(volume, 0, GROUP)
        volume.chmod(0o770)
        yield volume


def launch_as(launch, user, volume, *arguments):
    port = free_port()
    return launch(["setpriv", "--reuid", user, "--regid", user, "--groups", GROUP,
                   volume.parent / "levee-server", *arguments, "--port", port], port, folder=volume)


def test_a_volume_is_reused_under_another_user_of_its_group(volume, launch):
    for count, user in enumerate([61001, 61002, 61001], 1):
        server = launch_as(launch, user, volume, "--logfile", "log", *FLAGS)
        wait_until(lambda: server.process.poll() is not None or (volume / "log").exists() and
                   (volume / "log").read_text().count("Ready") == count)
        assert server.process.poll() is None, server.log()
        client = server.connect()
        make_every_file(client)
        assert int(client("GET", "starts")) == count
        server.stop()


def test_a_socket_that_a_crash_has_left_is_replaced_by_the_next_user(volume, launch):
    volume.chmod(0o2770)
    for user in 61001, 61002:
        server = launch_as(launch, user, volume, "--unixsocket", "s", "--unixsocketperm", 770)
        assert server.wait_until_ready().connect(volume / "s")("PING") == "PONG"
        server.kill()


def test_a_config_that_all_could_read_stays_so_when_its_group_cannot_be_kept(volume, launch):
    path = volume / "levee.conf"
    path.touch()
    path.chmod(0o664)
    server = launch_as(launch, 61001, volume, path).wait_until_ready()
    assert server.connect()("CONFIG", "REWRITE") == "OK"
    assert (path.stat().st_gid, path.stat().st_mode & 0o777) == (61001, 0o644)
