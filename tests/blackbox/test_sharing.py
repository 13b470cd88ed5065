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


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can start servers as other users")
def test_a_volume_is_reused_under_another_user_of_its_group(launch):
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        program, volume = shutil.copy(SANITIZED / "levee-server", name), Path(name, "volume")
        volume.mkdir()
        os.chown(volume, 0, GROUP)
        volume.chmod(0o770)
        for count, user in enumerate([61001, 61002, 61001], 1):
            port = free_port()
            server = launch(["setpriv", "--reuid", user, "--regid", user, "--groups", GROUP,
                             program, "--port", port, "--logfile", "log", *FLAGS],
                            port, folder=volume)
            wait_until(lambda: server.process.poll() is not None or (volume / "log").exists() and
                       (volume / "log").read_text().count("Ready") == count)
            assert server.process.poll() is None, server.log()
            client = server.connect()
            make_every_file(client)
            assert int(client("GET", "starts")) == count
            server.stop()
