"""Detects a transmitter that has no steady carrier, as an airband radio does it."""

import numpy as np

from receiver.frontend.channelizer import Spectrum
from receiver.frontend.detector import AudioInput
from receiver.frontend.dsp import taper
from receiver.frontend.humps import REACH_HZ, Hump

_RATE_HZ = 6912  # what the envelope's harmonics alias to stays clear of the audio
_EDGES = taper(2 * REACH_HZ, 1024)


class EnvelopeDetector(AudioInput):
    """The magnitude of the band around `hump`, which its owner keeps up to date. The window is in it only once."""

    def __init__(self, hump: Hump) -> None:
        super().__init__()
        self.hump = hump

    @property
    def hz(self) -> float:
        return self.hump.hz

    def update(self, spectrum: Spectrum) -> None:
        spectrum = spectrum.uncancelled(self.hump.hz, REACH_HZ)
        band = spectrum.cut(round(self.hump.hz) - REACH_HZ, 2 * REACH_HZ) * _EDGES
        super().update(Spectrum(np.fft.rfft(np.abs(np.fft.ifft(band, _RATE_HZ))).astype(np.complex64), 0))
        self.power, self.heard = self.hump.power, self.hump.power > 0
