"""For clients that wait for a snapshot."""

import contextlib
import threading

from kit import wait_until


def send_later(client, requests):
    def send():
        with contextlib.suppress(OSError):
            client.send(requests)

    threading.Thread(target=send, daemon=True).start()


def await_waiters(reader, count):
    wait_until(lambda: reader.info("persistence")["snapshot_waiting_clients"] == count)
