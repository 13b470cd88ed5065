"""Data on a named volume, under the image's user and under those that OpenShift picks."""

import io
import subprocess
import tarfile

import pytest

from container_kit import ENGINE, ask, connect
from kit import is_listening, wait_until
from log_kit import LOG, await_rewrite

OPENSHIFT_USERS = ["1000650000:0", "1000720000:0"]
each_first_user = pytest.mark.parametrize("user", [[], ["--user", OPENSHIFT_USERS[0]]],
                                          ids=["999", "group-0"])


def entries_of_data(container):
    copy = subprocess.run([ENGINE, "cp", f"{container.name}:/data", "-"], capture_output=True,
                          check=True)
    with tarfile.open(fileobj=io.BytesIO(copy.stdout)) as archive:
        return archive.getmembers()


@each_first_user
def test_keys_survive_on_a_new_volume(start, volume, user):
    for starts in 1, 2:
        container = start("-v", f"{volume}:/data", *user)
        assert ask(container.port, ("INCR", "starts")) == [starts]
        container.stop()
        assert not is_listening(container.port)


def test_a_volume_passes_between_users_of_its_group(start, volume):
    for starts, user in enumerate([*OPENSHIFT_USERS, "999:0", OPENSHIFT_USERS[0]], 1):
        container = start("-v", f"{volume}:/data", "--user", user, arguments=LOG)
        with connect(container.port) as client:
            assert client("INCR", "starts") == starts
            assert client("SAVE") == "OK"
            client("BGREWRITEAOF")
            await_rewrite(client)
        container.stop()


@each_first_user
def test_a_volume_is_closed_to_other_users(start, volume, user):
    owner = start("-v", f"{volume}:/data", *user, arguments=LOG)
    assert ask(owner.port, ("SET", "a", 1), ("SAVE",)) == ["OK", "OK"]
    entries = entries_of_data(owner)
    assert {"data", "data/dump.rdb", "data/appendonlydir"} <= {entry.name for entry in entries}
    for_others = {entry.name: entry.mode & 0o007 for entry in entries if entry.mode & 0o007}
    assert for_others == {"data": 0o001}
    owner.stop()

    stranger = start("-v", f"{volume}:/data", "--user", "1234:1234", "--workdir", "/",
                     arguments=["--dir", "/data", *LOG], until=None)
    wait_until(lambda: not stranger.state()["Running"])
    assert stranger.state()["ExitCode"] == 1 and "Permission denied" in stranger.log()
