"""Byte streams that never block and mend themselves: a serial port, or gpsd's socket."""

import os
import re
import socket
import termios
import time
from abc import ABC, abstractmethod
from contextlib import suppress

import serial

from hw.host.errors import InputError
from hw.host.worker import Worker

RETRY_S = 1
FIRST_S, SOON_S = 1, 0.02  # how long opening may hold the caller up
GPSD_PORT = 2947


class Line(ABC):
    """`fault` says why the line is down, and is None while it is up."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.fault: str | None = None
        self._device: serial.Serial | socket.socket | None = None
        self._retry_s = 0.0
        self._opener: Worker | None = None

    def read(self) -> bytes:
        """What has come since the last call."""
        try:
            if self._opener or (self._device is None and time.monotonic() >= self._retry_s):
                self._go_on_opening()
            return self._read(self._device) if self._device else b""
        except BlockingIOError:
            return b""
        except (OSError, ValueError, termios.error) as error:
            self.close()
            number = getattr(error, "errno", None) or 0
            self.fault = f"{self.name}: {os.strerror(number) if number > 0 else error}; {self._cure()}"
            self._retry_s = time.monotonic() + RETRY_S
            return b""

    def write(self, data: bytes) -> None:
        """What does not fit, because nobody reads the line, is dropped."""
        if self._device:
            with suppress(OSError):
                os.write(self._device.fileno(), data)

    def close(self) -> None:
        device, self._device = self._device, None
        if device:
            with suppress(OSError, termios.error):
                if isinstance(device, serial.Serial):
                    termios.tcflush(device.fileno(), termios.TCOFLUSH)  # or closing waits for unsent bytes
            device.close()

    def _go_on_opening(self) -> None:
        """In a thread, since a name server or a USB adapter can take any time. Only the first try is waited for."""
        if self._opener is None:
            self._opener = Worker(1)
            self._opener.submit(lambda: setattr(self, "_device", self._open()))
        if not self._opener.drain(SOON_S if self._retry_s else FIRST_S):
            self.fault = self.fault or f"{self.name} does not answer; {self._cure()}"
            return
        opener, self._opener, self._retry_s = self._opener, None, time.monotonic()
        opener.close(0)
        opener.raise_error()
        self.fault = None

    def _read(self, device: serial.Serial | socket.socket) -> bytes:
        if isinstance(device, serial.Serial):
            return device.read(16384)
        if not (data := device.recv(65536)):
            raise ConnectionError("the connection was closed")
        return data

    @abstractmethod
    def _open(self) -> serial.Serial | socket.socket: ...

    @abstractmethod
    def _cure(self) -> str: ...


class SerialLine(Line):
    def __init__(self, port: str, baud: int) -> None:
        super().__init__(port)
        self.baud = baud

    def set_baud(self, baud: int) -> None:
        self.baud = baud
        if isinstance(self._device, serial.Serial):
            with suppress(OSError, ValueError, termios.error):  # a port that is gone shows at the next read
                self._device.baudrate = baud

    def _open(self) -> serial.Serial:
        return serial.Serial(self.name, self.baud, timeout=0)

    def _cure(self) -> str:
        return "check the cable and the port's name, and that this user is in the group dialout"


class GpsdLine(Line):
    """gpsd passes on a receiver's NMEA, and writes NMEA for one that speaks a binary protocol."""

    def __init__(self, address: str) -> None:
        super().__init__(f"gpsd at {address}")
        found = re.fullmatch(r"(?:([\w.-]+)|\[([\w:%.]+)\])(?::(\d{1,5}))?", address, re.ASCII)
        if not found or int(found[3] or 0) > 65535:
            raise InputError(f'{address!r} is not the address of a gpsd: use "HOST[:PORT]", such as "localhost"')
        self._address = (found[1] or found[2], int(found[3] or GPSD_PORT))

    def _open(self) -> socket.socket:
        link = socket.create_connection(self._address, timeout=3)
        link.setblocking(False)
        link.send(b'?WATCH={"enable":true,"nmea":true};\n')
        return link

    def _cure(self) -> str:
        return "check that gpsd is running there"
