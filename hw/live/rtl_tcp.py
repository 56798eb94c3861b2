"""An RTL-SDR behind librtlsdr's rtl_tcp.

The server greets with "RTL0", its tuner's type and a count of gains, and then sends unsigned bytes of I and Q for ever.
A command is one byte and a 32-bit number, and gets no answer. All numbers are big-endian.
"""

import socket
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
from numpy.typing import NDArray

from hw.host.clock import uptime_s
from hw.host.errors import DeviceError, InputError
from hw.live.source import BLOCK_S
from hw.samples.layout import RAW

RATE_HZ = 960_000  # its crystal over 30. Rates from 300,001 to 900,000 are not allowed, and lower ones come too late
PORT = 1234
TIMEOUT_S = 3
MAX_LAG_S = 2  # the server queues half a minute for a slow client, and then drops samples without a word
SETTLE_BLOCKS = 8  # come from before our settings took effect
REACH_HZ = (22e6, 2.2e9)  # of the tuners taken together
_FREQUENCY, _RATE, _MANUAL_GAIN, _GAIN, _PPM, _TEST_MODE, _AGC, _DIRECT_SAMPLING = 1, 2, 3, 4, 5, 7, 8, 9
_CLOCK_ERROR = 300e-6  # a crystal that is slow by less than this causes no lag
_BLOCK_BYTES = 2 * round(BLOCK_S * RATE_HZ)
# By the tuner's type: those of the gains in librtlsdr's lists that lie far enough apart. Other tuners have one gain.
_R820T = (0.0, 8.7, 19.7, 29.7, 40.2, 49.6)
_GAINS_DB = {1: (-1.0, 9.0, 19.0, 29.0, 42.0), 2: (-4.0, 7.1, 19.2), 3: (-5.4, 7.1, 19.7), 5: _R820T, 6: _R820T}


class RtlRadio:
    """For `LiveSource`. Its clock is `ppm` fast; None keeps the correction that the server was started with."""

    rate_hz, step, delay_blocks = RATE_HZ, RAW["cu8"].step, round(MAX_LAG_S / BLOCK_S)

    def __init__(self, uri: str, ppm: float | None = None) -> None:
        try:
            parts = urlsplit(uri.partition(":")[2])  # it does not take a scheme with an underscore
            self._address = (parts.hostname or "", PORT if parts.port is None else parts.port)
            if not all(self._address) or parts.path.strip("/") or not self._address[0].encode("idna"):
                raise ValueError(uri)
        except ValueError:
            raise InputError(f"{uri!r} is not the address of an rtl_tcp: write rtl_tcp://HOST:PORT") from None
        self.title, self._ppm = f"the RTL-SDR at {uri}", ppm
        self._link: socket.socket | None = None
        self._lo_hz = self._gain_db = 0.0

    def connect(self, lo_hz: float, *, first: bool) -> Sequence[float]:
        """Every setting outlives the client that made it, so all are made anew. Only a bias tee is left as it is."""
        if not REACH_HZ[0] <= lo_hz <= REACH_HZ[1]:
            raise InputError("an RTL-SDR cannot tune to that --frequency: use 24M to 1.7G")
        self._lo_hz, whole_ppm = lo_hz, round(self._ppm or 0)
        with self._guard("check that rtl_tcp runs there, and listens on that address (its option -a)"):
            self._link = socket.create_connection(self._address, TIMEOUT_S)
        with self._guard("it serves one client at a time, so stop any other"):
            magic, tuner, _ = struct.unpack(">4sII", self._receive(12))
        if magic != b"RTL0":
            raise DeviceError(f"{self.title} is some other server than rtl_tcp: check the port")
        settings = {_DIRECT_SAMPLING: 0, _TEST_MODE: 0, _AGC: 0}  # the first resets the tuner, so it goes first
        settings |= {} if self._ppm is None else {_PPM: whole_ppm}
        settings |= {_RATE: RATE_HZ, _FREQUENCY: round(lo_hz / (1 + ((self._ppm or 0) - whole_ppm) * 1e-6))}
        for command, value in (settings | {_MANUAL_GAIN: 1}).items():
            self._send(command, value)
        return _GAINS_DB.get(tuner, (0.0,))

    def set_gain(self, gain_db: float) -> None:
        self._gain_db = gain_db
        self._send(_GAIN, round(10 * gain_db))

    def blocks(self) -> Iterator[tuple[NDArray[np.complex64], float]]:
        """The samples carry no time. The block that comes soonest after its turn sets the time of all."""
        if self._link is None:
            self.connect(self._lo_hz, first=False)
            self.set_gain(self._gain_db)
        end_s = uptime_s() + TIMEOUT_S
        for number in range(2**62):
            with self._guard("check its cable, and the network"):
                data = self._receive(_BLOCK_BYTES)
            end_s = min(end_s + BLOCK_S * (1 + _CLOCK_ERROR), now_s := uptime_s())
            if now_s - end_s > MAX_LAG_S:
                self.close()  # which is the one way to empty the server's queue
                return
            if number >= SETTLE_BLOCKS:
                yield RAW["cu8"].decode(np.frombuffer(data, np.uint8)).view(np.complex64), end_s

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()

    def _send(self, command: int, value: int) -> None:
        assert self._link is not None
        with self._guard("check the network"):
            self._link.sendall(struct.pack(">BI", command, value % 2**32))

    def _receive(self, count: int) -> bytearray:
        assert self._link is not None
        data, filled = bytearray(count), 0
        while filled < count:
            if not (got := self._link.recv_into(memoryview(data)[filled:])):
                raise ConnectionError("it hung up")
            filled += got
        return data

    @contextmanager
    def _guard(self, cure: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DeviceError(f"{self.title} does not answer ({error.strerror or error}): {cure}") from None
