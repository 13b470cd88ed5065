"""A real systemd in a container that has no network but its own loopback, and keeps no change."""

import contextlib
import signal
import subprocess
import tempfile
import uuid
from pathlib import Path

from kit import PATIENCE, environment, output, run, wait_until

NSPAWN = ["systemd-nspawn", "--quiet", "--register=no", "--keep-unit", "--private-network",
          "--link-journal=no", "--resolv-conf=off", "--timezone=off", "--console=pipe"]


@contextlib.contextmanager
def own_cgroups():
    """Two containers must not share the cgroups by which systemd tells its services apart."""
    top = Path("/sys/fs/cgroup")
    mounts = {"name=systemd": top / "systemd",
              "": top if (top / "cgroup.controllers").exists() else top / "unified"}
    lines = [line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines()]
    name = f"levee-test-{uuid.uuid4().hex[:8]}"
    groups = [mounts[kind] / path.lstrip("/") / name for _, kind, path in lines
              if kind in mounts and mounts[kind].is_dir()]
    for group in groups:
        group.mkdir()
    try:
        yield groups
    finally:
        for group in groups:
            output("find", group, "-depth", "-type", "d", "-delete")


class Machine:
    def __init__(self, init):
        self.enter = ["nsenter", "--target", init]

    def run(self, script, **options):
        return run(*self.enter, "--all", "/usr/bin/env", "-i", "PATH=/usr/sbin:/usr/bin:/sbin:/bin",
                   "sh", "-ec", script, **options)

    def __call__(self, script, **options):
        done = self.run(script, **options)
        assert done.returncode == 0, done.stdout + done.stderr + self.journal()
        return done.stdout.strip()

    def write(self, path, text, mode=600):
        self(f"install -D -m {mode} /dev/null {path}; cat >{path}", input=text)

    def journal(self):
        return self.run("journalctl --unit levee --lines 30").stdout

    def ask(self, port, *words):
        done = run(*self.enter, "--net", "redis-cli", "-h", "127.0.0.1", "-p", port,
                   "--no-auth-warning", *words)
        return done.stdout.strip()

    def wait_for_server(self, port):
        def answers():
            assert self.run("systemctl is-active levee").returncode == 0, self.journal()
            return self.ask(port, "ping").startswith(("PONG", "NOAUTH"))

        wait_until(answers)


def find_init(supervisor):
    assert supervisor.poll() is None, supervisor.stdout.read()
    children = Path(f"/proc/{supervisor.pid}/task/{supervisor.pid}/children")
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        for child in children.read_text().split():
            if Path(f"/proc/{child}/comm").read_text() == "systemd\n":
                return child
    return None


@contextlib.contextmanager
def boot(tree, *flags):
    """Only as far as basic.target. Of the tree "/", the container sees just /usr, read-only."""
    with own_cgroups() as groups, tempfile.NamedTemporaryFile() as empty:
        # Without a machine-id it would be a first boot, which enables every unit in /usr.
        volatile = ["--volatile=overlay"] if tree != Path("/") else [
            "--volatile=yes", "--tmpfs=/usr/local", f"--bind-ro={empty.name}:/etc/machine-id"]

        def join_cgroups():
            for group in groups:
                (group / "cgroup.procs").write_text("0")

        supervisor = subprocess.Popen(
            [*NSPAWN, f"--directory={tree}", f"--machine={groups[0].name}", *volatile, *flags,
             "--kill-signal=SIGKILL", "/lib/systemd/systemd", "--unit=basic.target",
             "systemd.mask=timers.target"],
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
            env=environment({"SYSTEMD_NSPAWN_LOCK": "0"}), preexec_fn=join_cgroups)
        try:
            wait_until(lambda: find_init(supervisor))
            machine = Machine(find_init(supervisor))
            wait_until(lambda: machine.run("systemctl is-active basic.target").returncode == 0)
            yield machine
        finally:
            supervisor.send_signal(signal.SIGTERM)
            supervisor.communicate(timeout=PATIENCE)
