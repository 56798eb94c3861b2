"""Cuts narrow bands out of a wide stream by fast convolution (overlap-save). All bands share the one large FFT."""

import math

import numpy as np

from receiver.frontend.dsp import fft, taper

_WIDEST_BIN_HZ = 100
_EDGE_HZ = 2000  # of taper. Its ringing must die away within the eighth of a frame that is thrown away: 1.25 ms


def frame_size(rate_hz: float) -> int:
    return 1 << math.ceil(math.log2(rate_hz / _WIDEST_BIN_HZ))


class FilterBank:
    """Frames overlap by a quarter, and only the middle of each is kept. Has no delay."""

    def __init__(self, rate_hz: float) -> None:
        self.size = frame_size(rate_hz)
        self.hop = 3 * self.size // 4
        self._held = np.zeros(self.size // 8, np.complex64)

    def feed(self, samples: np.ndarray) -> np.ndarray:
        """The spectra that these samples complete, by [frame, bin]."""
        held = np.concatenate([self._held, samples])
        starts = range(0, len(held) - self.size + 1, self.hop)
        self._held = held[len(starts) * self.hop :].copy()
        spectra = np.empty((len(starts), self.size), np.complex64)
        for row, start in enumerate(starts):
            spectra[row] = fft(held[start : start + self.size])
        return spectra

    def flush(self) -> np.ndarray:
        return self.feed(np.zeros(self.size, np.complex64))


class SubBand:
    """At least `reach_hz` on each side of about `near_hz`. What was at `centre_hz` comes out at 0 Hz."""

    def __init__(self, rate_hz: float, near_hz: float, reach_hz: float) -> None:
        size = frame_size(rate_hz)
        bin_hz = rate_hz / size
        centre = 4 * round(near_hz / bin_hz / 4)  # it then turns whole cycles in a hop, so frames join without a step
        kept = min(size, 16 * math.ceil(2 * (reach_hz + 2 * bin_hz + _EDGE_HZ) / bin_hz / 16))
        self.centre_hz, self.rate_hz = centre * bin_hz, kept * bin_hz
        self._bins = np.fft.ifftshift(np.arange(centre - kept // 2, centre + kept // 2)) % size
        edges = taper(kept, round(_EDGE_HZ / bin_hz)) if kept < size else np.ones(kept, np.float32)
        self._edges = np.fft.ifftshift(edges) * np.float32(kept)

    def cut(self, spectra: np.ndarray) -> np.ndarray:
        margin = len(self._bins) // 8
        return np.fft.ifft(spectra[:, self._bins] * self._edges)[:, margin:-margin].astype(np.complex64).ravel()
