"""Servers that follow each other, and stand-ins for either end of a link."""

import socket

from kit import PATIENCE, Client, encode, wait_until
from rdb_kit import snapshot

ID = "ab" * 20


def link(client):
    return client.info("replication")


def await_link(client, status="up"):
    wait_until(lambda: link(client)["master_link_status"] == status)


def catch_up(primary, *replicas):
    def place(client):
        info = link(client)
        return info["master_replid"], info["master_repl_offset"]

    for replica in replicas:
        await_link(replica)
        wait_until(lambda: place(replica) == place(primary))


def follow(replica, server):
    """`replica` is a client. Returns it once it has the data."""
    assert replica("REPLICAOF", "127.0.0.1", server.port) == "OK"
    await_link(replica)
    return replica


def syncs(client):
    info = client.info("stats")
    return info["sync_full"], info["sync_partial_ok"]


def read_line(client):
    """Without the empty lines that keep a link alive."""
    while (line := client.file.readline()) == b"\n":
        pass
    return line.rstrip().decode()


def tap(server, **options):
    """Takes a full sync. The client then reads the stream; it has the `id`, `offset` and `rdb`."""
    client = server.connect(**options)
    # It confirms nothing, so the server would wait for it as it stops.
    client("CONFIG", "SET", "shutdown-timeout", 0)
    client.send(encode("PSYNC", "?", -1))
    _, client.id, offset = read_line(client).split()
    client.offset, client.rdb = int(offset), client.file.read(int(read_line(client)[1:]))
    return client


def next_writes(tapped, count):
    requests = []
    while len(requests) < count:
        request = b" ".join(tapped.read()).decode("latin-1")
        requests += [] if request == "ping" else [request]
    return requests


class Impostor(Client):
    """One connection of a replica to a `FakePrimary`."""

    def __init__(self, connection):
        connection.settimeout(PATIENCE)
        self.socket, self.file = connection, connection.makefile("rb")

    def greet(self):
        """Returns the requests, up to and with the PSYNC."""
        requests = [self.read()]
        while requests[-1][0] != b"PSYNC":
            self.send(b"+OK\r\n")
            requests.append(self.read())
        return requests

    def sync(self, *records, offset=100):
        self.greet()
        rdb = snapshot(*records)
        self.send(b"+FULLRESYNC %s %d\r\n$%d\r\n%s" % (ID.encode(), offset, len(rdb), rdb))
        assert self.read() == [b"REPLCONF", b"ACK", b"%d" % offset]
        return self


class FakePrimary:
    def __init__(self):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.listener.settimeout(PATIENCE)
        self.port, self.impostors = self.listener.getsockname()[1], []

    def accept(self):
        self.impostors.append(Impostor(self.listener.accept()[0]))
        return self.impostors[-1]

    def close(self):
        for closable in self.listener, *self.impostors:
            closable.close()
