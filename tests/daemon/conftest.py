import socket
from contextlib import closing

import pytest


@pytest.fixture
def systemd(top):
    """A function that returns every assignment sent to the notify socket so far."""
    with closing(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)) as receiver:
        receiver.bind(str(top.home / "notify"))
        receiver.setblocking(False)
        top.environment["NOTIFY_SOCKET"] = str(top.home / "notify")
        told = []

        def receive():
            try:
                while True:
                    told.extend(receiver.recv(4096).decode().splitlines())
            except BlockingIOError:
                return told

        yield receive
