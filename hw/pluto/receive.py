"""A live Pluto as a source of samples, read by a thread of its own, which reconnects for ever."""

import queue
import signal
import threading
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from hw.host.clock import uptime_s
from hw.host.errors import DeviceError, warn
from hw.pluto.connection import RATE_HZ, Dialer, Pluto
from hw.samples.quality import Quality
from hw.samples.stream import STALL_S, Block

# At 0 Hz, the radio's DC tracking would remove the carrier. At RATE_HZ / 4, clipping's harmonics would alias into the
# channel as false carriers; here the first to do so is the 23rd.
OFF_CENTRE_HZ = 120_000
PIECE = 2880  # 5 ms: two cycles of the sweep's lowest tone, so that its power is steady
BLOCK = 20 * PIECE
KERNEL_BUFFERS = 8
MIN_GAIN_DB, MAX_GAIN_DB, STEP_DB = -1, 71, 12
FIRST_WAIT_S = 10
_HIGH_BAND_HZ = 4e9  # above it, the gain ends at 62 dB
_FULL_SCALE = 2048
_QUEUE_BLOCKS = 50
_BLOCK_S = BLOCK / RATE_HZ
_SHIFT = np.exp(-2j * np.pi * OFF_CENTRE_HZ / RATE_HZ * np.arange(PIECE)).astype(np.complex64)  # whole cycles


class Gain:
    """Follows the signal in steps, and divides the gain out again, so that levels refer to the antenna.

    The radio's own control cannot serve: it does not say at which sample it changed. Nor does this one know, as
    blocks wait in the kernel, but its steps are large enough to be found in the power.
    """

    def __init__(self, most_db: int = MAX_GAIN_DB) -> None:
        self.wanted_db = self._db = self._most_db = most_db
        self._power, self._waited, self._weak = 1.0, 0, 0

    def follow(self, block: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """Takes a block with a full scale of 1.0, and may change `wanted_db`."""
        pieces = block.reshape(-1, PIECE)
        pieces = pieces - pieces.mean(axis=1, keepdims=True)  # the DC spike; the channel lies far from it
        gains_db = np.full(len(pieces), self._db, np.float32)
        if self.wanted_db == self._db:
            self._power, self._waited = float(pieces[-1].var()) + 1e-12, 0
            self._choose(np.abs(block.view(np.float32)))
        else:
            self._waited += 1
            change_db = 10 * np.log10(pieces.var(axis=1) / self._power + 1e-12)
            found = np.flatnonzero(change_db / (self.wanted_db - self._db) > 0.5)
            if len(found):
                pieces[found[0]] = 0  # part of it has the old gain
                gains_db[found[0] :] = self._db = self.wanted_db
            elif self._waited > KERNEL_BUFFERS:  # clipping has hidden the step
                self._db = self.wanted_db
        pieces *= 10 ** (-gains_db[:, None] / 20)
        return pieces.ravel()

    def settle(self) -> None:
        """A new stream starts with the wanted gain."""
        self._db = self.wanted_db

    def _choose(self, values: NDArray[np.float32]) -> None:
        self._weak = self._weak + 1 if values.max() < 0.08 else 0
        if np.count_nonzero(values > 0.7) > BLOCK / 1000:  # more than an ignition spark's worth
            steps = 2 if np.count_nonzero(values > 0.999) > BLOCK / 2 else 1
            self.wanted_db = max(self._db - steps * STEP_DB, MIN_GAIN_DB)
        elif self._weak >= 10:
            self.wanted_db = min(self._db + STEP_DB, self._most_db)


class PlutoSource:
    """Gives `frequency_hz` at 0 Hz, if its clock is `ppm` fast. Only a first connection that fails raises."""

    rate_hz = float(RATE_HZ)
    audio = False
    total: int | None = None
    started_utc_s: float | None = None

    def __init__(self, uri: str, frequency_hz: float, ppm: float = 0) -> None:
        self.name = uri
        self.frequency_hz: float | None = frequency_hz
        self.notify: Callable[[str], None] = warn
        self._lo_hz = frequency_hz / (1 + ppm * 1e-6) - OFF_CENTRE_HZ
        self.gain = Gain(MAX_GAIN_DB - STEP_DB * (self._lo_hz > _HIGH_BAND_HZ))
        self.overflows, self.connected = 0, True
        self._dialer = Dialer(uri)
        self._blocks: queue.Queue[Block] = queue.Queue(_QUEUE_BLOCKS)
        self._notices: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._quality = Quality(RATE_HZ, 1 / _FULL_SCALE, audio=False, live=True, notify=self._notices.put)
        self._closing = threading.Event()
        self._end_s: float | None = None  # of the last block that was queued
        self._thread = threading.Thread(
            target=self._work, args=(self._start(self._dialer.connect(FIRST_WAIT_S)),), daemon=True
        )
        self._thread.start()

    @property
    def status(self) -> list[str]:
        state = f"gain {self.gain.wanted_db} dB" if self.connected else "RADIO LOST"
        return [state, *([f"overflows {self.overflows}"] if self.overflows else [])]

    def stream(self) -> Iterator[Block]:
        """Endless. Empty blocks come while the radio is away."""
        while self._thread.is_alive():
            while not self._notices.empty():
                self.notify(self._notices.get())
            lost = not self.connected
            try:
                yield self._blocks.get(timeout=0.2)
            except queue.Empty:
                yield Block(np.empty(0, np.complex64), uptime_s(), 0.0 if lost else None)
        raise DeviceError(f"reading the Pluto at {self.name} has stopped: start the program again")

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2)

    def _start(self, pluto: Pluto) -> Pluto:
        try:
            pluto.mute()
            if not pluto.stop_calibrating():
                raise DeviceError(
                    f"the Pluto at {self.name} would emit a burst while it is set up, as its calibration cannot be "
                    "turned off: update its firmware"
                )
            pluto.power_lo(True, transmit=False)
            pluto.set_up()
            pluto.tune(self._lo_hz, transmit=False)  # before the gain, whose range depends on the band
            with pluto.guard():
                sdr = pluto.sdr
                sdr.rx_rf_bandwidth, sdr.rx_buffer_size = RATE_HZ, BLOCK
                sdr.gain_control_mode_chan0 = "manual"
                sdr.rx_hardwaregain_chan0 = self.gain.wanted_db
            with pluto.optional():
                sdr._rxadc.set_kernel_buffers_count(KERNEL_BUFFERS)
        except DeviceError:
            pluto.close()
            raise
        return pluto

    def _work(self, pluto: Pluto | None) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM, signal.SIGHUP))
        while not self._closing.is_set():
            try:
                with pluto or self._start(self._dialer.connect()) as open_pluto:
                    while not self._closing.is_set():
                        self._read_until_gap(open_pluto)
            except DeviceError as error:
                if self.connected:
                    self._notices.put(f"{error}; trying again until it is back")
                self.connected, pluto = False, None
                self._closing.wait(0.5)

    def _read_until_gap(self, pluto: Pluto) -> None:
        """After an overflow, the hole lies somewhere among the kernel's buffers. So all of them are thrown away."""
        self.gain.settle()
        first, read_s = True, uptime_s()
        while not self._closing.is_set():
            samples = self._read(pluto)
            overflowed = pluto.take_gap(transmit=False) and not first  # the first flag dates from before the start
            before_s, read_s = read_s, uptime_s()
            if (
                overflowed
                or read_s - before_s > (STALL_S if first else KERNEL_BUFFERS * _BLOCK_S)
                or self._blocks.full()
            ):
                break
            gap_s = max(0, read_s - _BLOCK_S - self._end_s) if first and self._end_s is not None else None
            first, self._end_s = False, read_s
            self._blocks.put(Block(samples, read_s, gap_s))
        else:
            return
        self.overflows += 1
        if self.overflows.bit_count() == 1:  # 1, 2, 4, 8 and so on
            self._notices.put(f"overflow {self.overflows}, samples were lost: lighten this computer's load")
        with pluto.guard():
            pluto.drop_buffers()
        while self._blocks.qsize() > _QUEUE_BLOCKS // 5 and not self._closing.wait(_BLOCK_S):
            pass  # one long gap costs less than many short ones

    def _read(self, pluto: Pluto) -> NDArray[np.complex64]:
        with pluto.guard():
            block = (pluto.sdr.rx() / _FULL_SCALE).astype(np.complex64)
            gain_db = self.gain.wanted_db
            if gain_db == MIN_GAIN_DB or not block.any():  # above the least gain, clipping is for `Gain` to cure
                self._quality.check(block.view(np.float32), BLOCK)
            block = self.gain.follow(block)
            if self.gain.wanted_db != gain_db:
                pluto.sdr.rx_hardwaregain_chan0 = self.gain.wanted_db
        if not self.connected:
            self.connected = True
            self._notices.put(f"the Pluto at {self.name} is back")
        return (block.reshape(-1, PIECE) * _SHIFT).ravel()
