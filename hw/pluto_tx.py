"""A Pluto as the place where the beacon's samples go."""

import numpy as np

from hw.errors import DeviceError
from hw.pluto import MUTED_DB, Pluto

RATE_HZ = 576_000  # just above the least that the AD9364 takes, and a whole number of samples a chip
KERNEL_BUFFERS = 8
_FULL_SCALE = 32767


class PlutoOutput:
    """Muted from the start, and again on `stop`. Every method may raise DeviceError: then `close` it."""

    rate_hz = RATE_HZ

    def __init__(self, pluto: Pluto, lo_hz: float, gain_db: float) -> None:
        self._pluto, self._lo_hz, self._gain_db = pluto, lo_hz, gain_db
        self._on = self._flag_cleared = False

    def start(self) -> None:
        """Tunes only now, because a far move of the LO can set off a calibration that emits at full power."""
        pluto = self._pluto
        with pluto.optional():
            pluto.sdr._ctrl.attrs["calib_mode"].value = "manual_tx_quad"
        pluto.power_lo(True, transmit=True)
        with pluto.guard():
            pluto.sdr.sample_rate = RATE_HZ
        with pluto.optional():
            pluto.sdr.tx_int8_filter_en = False  # another program may have left it on
        with pluto.optional():
            pluto.sdr._txdac.set_kernel_buffers_count(KERNEL_BUFFERS)
        pluto.tune(self._lo_hz, transmit=True)
        with pluto.guard():
            pluto.sdr.tx_hardwaregain_chan0 = self._gain_db
        self._on, self._flag_cleared = True, False

    def write(self, block: np.ndarray) -> None:
        """Waits for room. Blocks have full scale 1.0, and all the same length."""
        counts = block.view(np.float32) * _FULL_SCALE  # tx() neither scales nor clips
        with self._pluto.guard():
            self._pluto.sdr.tx(np.clip(counts, -_FULL_SCALE, _FULL_SCALE, out=counts).view(np.complex64))

    def check(self) -> bool:
        """Raises unless the radio is there and fit for what it should be doing. True after an underflow."""
        with self._pluto.guard():
            muted = self._pluto.sdr.tx_hardwaregain_chan0 <= MUTED_DB
        if not self._on:
            self._pluto.check_reach(self._lo_hz, transmit=True)
            return False
        if muted:
            raise DeviceError(f"another program has muted the Pluto at {self._pluto.uri}: stop that program")
        gap = (
            self._pluto.take_gap(transmit=True) and self._flag_cleared
        )  # the first reading dates from before the start
        self._flag_cleared = True
        return gap

    def stop(self) -> None:
        self._on = False
        self._pluto.mute()  # first: without a buffer, the DDS takes over
        self._pluto.sdr.tx_destroy_buffer()

    def close(self) -> None:
        self._pluto.close()
