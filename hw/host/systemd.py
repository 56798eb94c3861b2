"""Messages to systemd, for a unit of Type=notify."""

import os
import socket
from contextlib import suppress


def notify(message: str) -> None:
    """Send a line such as READY=1 or WATCHDOG=1. Never blocks or fails, and does nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.sendto(message.encode(), socket.MSG_DONTWAIT, "\0" + address[1:] if address[0] == "@" else address)
