"""Sends bytes to a socket, a serial port or a pipe from a thread of its own, so that reception never waits."""

import contextlib
import queue
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from urllib.parse import urlsplit

from hw.errors import InputError
from receiver.outputs import Output

TIMEOUT_S = 3.0
Send = Callable[[bytes], object]
Opener = Callable[[], AbstractContextManager[Send]]


class Link(Output):
    """Opens with the first data, and again after a failure. Data that has waited past `stale_s` is dropped."""

    def __init__(self, name: str, opener: Opener, stale_s: float = 10.0) -> None:
        self.name, self._opener, self._stale_s = name, opener, stale_s
        self._queue: queue.Queue[tuple[float, bytes] | None] = queue.Queue(256)
        self._errors: list[Exception] = []
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def send(self, data: bytes) -> None:
        try:
            self._queue.put_nowait((time.monotonic(), data))
        except queue.Full:
            raise TimeoutError("it takes nothing in") from None

    def tick(self, block: object) -> None:
        if self._errors:
            raise self._errors.pop()

    def close(self) -> None:
        with contextlib.suppress(queue.Full):
            self._queue.put(None, timeout=0.5)
            self._thread.join(2)
        Link.tick(self, None)

    def _work(self) -> None:
        while item := self._queue.get():
            try:
                with self._opener() as send:
                    while item:
                        if time.monotonic() - item[0] < self._stale_s:
                            send(item[1])
                        item = self._queue.get()
            except Exception as error:
                self._errors[:] = [error]
            if item is None:
                return


def network(flag: str, address: str) -> Opener:
    """For udp://HOST:PORT or tcp://HOST:PORT. There is no default host, and no default port."""
    try:
        parts = urlsplit(address.strip())
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port or parts.scheme not in ("udp", "tcp"):
        raise InputError(f"{flag} {address!r} is not an address: write udp://HOST:PORT or tcp://HOST:PORT")
    return lambda: (_udp if parts.scheme == "udp" else _tcp)(host, port)


@contextlib.contextmanager
def _udp(host: str, port: int) -> Iterator[Send]:
    family, kind, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM))  # IPv4 first
    with socket.socket(family, kind) as link:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)  # boats' networks share NMEA by broadcast
        yield lambda data: link.sendto(data, address)


@contextlib.contextmanager
def _tcp(host: str, port: int) -> Iterator[Send]:
    with socket.create_connection((host, port), TIMEOUT_S) as link:

        def send(data: bytes) -> None:
            for _ in range(100):  # a TAK server talks back, and drops a client that never reads
                if not select.select([link], [], [], 0)[0]:
                    break
                if not link.recv(1 << 16):
                    raise ConnectionError("the other end hung up")
            link.sendall(data)

        yield send
