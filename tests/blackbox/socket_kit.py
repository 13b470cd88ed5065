"""A look at the server's sockets."""

import ctypes
import os
import re
import socket

import pytest

SYS_PIDFD_GETFD = 438


def far_end(server, client):
    """The server's own socket for this client."""
    number = int(re.search(rb" fd=(\d+)", client("CLIENT", "INFO"))[1])
    with open(os.pidfd_open(server.process.pid)) as process:
        copy = ctypes.CDLL(None).syscall(SYS_PIDFD_GETFD, process.fileno(), number, 0)
    if copy < 0:
        pytest.skip("this system does not lend another process's sockets")
    return socket.socket(fileno=copy)
