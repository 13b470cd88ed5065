"""The network between a replica and its primary, which fails on demand."""

import collections
import contextlib
import select
import socket
import threading

from kit import KIB


def hang_up(connection):
    """Unlike close, this wakes a thread that waits on the socket."""
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class Link:
    """A proxy on `port` to the port `target`, both on loopback."""

    def __init__(self, target, cuts=()):
        self.target = target
        self.cuts = collections.deque(cuts)  # how many of the primary's bytes pass before each
        self.is_losing = False  # what the primary sends
        self.lock = threading.Condition()
        self.is_held = self.is_closed = False
        self.connections = set()
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    @contextlib.contextmanager
    def held(self):
        """Cuts the link. A replica that calls again is kept waiting, and so needs no retry."""
        with self.lock:
            self.is_held = True
            self._cut_all()
        try:
            yield
        finally:
            with self.lock:
                self.is_held = False
                self.lock.notify_all()

    def close(self):
        hang_up(self.listener)
        with self.lock:
            self.is_closed = True
            self._cut_all()
            self.lock.notify_all()

    def _cut_all(self):
        for connection in self.connections:
            hang_up(connection)

    def _accept(self):
        with self.listener, contextlib.suppress(OSError):
            while True:
                replica, _ = self.listener.accept()
                threading.Thread(target=self._serve, args=[replica], daemon=True).start()

    def _serve(self, replica):
        with replica, socket.socket() as primary:
            with self.lock:
                self.lock.wait_for(lambda: self.is_closed or not self.is_held)
                if self.is_closed or primary.connect_ex(("127.0.0.1", self.target)) != 0:
                    return
                self.connections |= {replica, primary}
            with contextlib.suppress(OSError):
                self._carry(replica, primary)
            with self.lock:
                self.connections -= {replica, primary}

    def _carry(self, replica, primary):
        poll = select.poll()
        for end in replica, primary:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            poll.register(end, select.POLLIN)
        while True:
            for number, _ in poll.poll():
                source = replica if number == replica.fileno() else primary
                data = source.recv(64 * KIB)
                if not data:
                    return
                if source is replica:
                    primary.sendall(data)
                elif self.cuts and self.cuts[0] < len(data):
                    replica.sendall(data[:self.cuts.popleft()])
                    return
                elif not self.is_losing:
                    if self.cuts:
                        self.cuts[0] -= len(data)
                    replica.sendall(data)
