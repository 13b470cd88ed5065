"""The files of the append-only log."""

from kit import wait_until

LOG = ["--appendonly", "yes"]
MANIFEST = "appendonlydir/appendonly.aof.manifest"
INCREMENT = "appendonlydir/appendonly.aof.1.incr.aof"


def await_rewrite(client):
    wait_until(lambda: not (client.info()["aof_rewrite_in_progress"] or
                            client.info()["aof_rewrite_scheduled"]))
    assert client.info()["aof_last_bgrewrite_status"] == "ok"


def lay_out(folder, increment):
    (folder / "appendonlydir").mkdir(exist_ok=True)
    (folder / MANIFEST).write_text("file appendonly.aof.1.incr.aof seq 1 type i\n")
    (folder / INCREMENT).write_bytes(increment)


def files(folder):
    """Everything under the folder, with its contents."""
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes()
            for path in folder.rglob("*")}
