"""Spectra to the analytic audio of one transmitter, weighted by how far it can be trusted.

Where the carrier is weak or the band is noisy the audio is small, so later stages combine fades, interruptions and
repeats by plain addition.
"""

import numpy as np

from receiver.carrier import Carrier
from receiver.spectrum import TICK_S, Band, Recent, Spectrum, power, taper

RATE_HZ = 1920  # 16 samples a `rescue` chip
HOP = round(RATE_HZ * TICK_S)
LOW_HZ, WIDTH_HZ = 208, 1536
HISTORY_TICKS = 81  # twenty frames and a tick
QUADRATURE_TICKS = 13
_REVISED_TICKS = 3  # audio is detected anew until the carrier is known well on both sides of it
_GROUP = 16
_EDGES = taper(WIDTH_HZ, 64)
_SIDEBAND = 0.2 / WIDTH_HZ  # power in a sideband's bin, for a full carrier of power 1


class AudioInput:
    """For audio that a radio has detected already."""

    def __init__(self) -> None:
        self.audio = Recent(HISTORY_TICKS * HOP)
        self.quadrature = None
        self.power, self.heard = 0.0, False
        self._band = Band(RATE_HZ, 1)

    def update(self, spectrum: Spectrum) -> None:
        bins = spectrum.cut(LOW_HZ, WIDTH_HZ)
        groups = _groups(bins)
        self.power = float(groups.sum()) * _GROUP * 2 / 0.75
        self.heard = self.power > 0
        usual = np.sort(groups)[-len(groups) // 4] + 1e-35
        weights = np.minimum(1, 8 * usual / (groups + 1e-35)) / np.sqrt(usual * WIDTH_HZ)  # whistles are turned down
        self._band.push(bins * _EDGES * np.repeat(weights, _GROUP), LOW_HZ)
        self.audio.advance(HOP, self._band.samples * _limiter(self._band.samples))


class CoherentDetector:
    """AM detection against the smoothed carrier. `quadrature` is what is left at right angles: none of it is AM."""

    def __init__(self, hz: float) -> None:
        self.carrier = Carrier(hz)
        self.audio, self.quadrature = Recent(HISTORY_TICKS * HOP), Recent(QUADRATURE_TICKS * HOP)
        self._upper, self._lower = Band(RATE_HZ, _REVISED_TICKS), Band(RATE_HZ, _REVISED_TICKS)
        self._axis = 1 + 0j
        self.power, self.heard = 0.0, False

    def update(self, spectrum: Spectrum) -> None:
        self._cut_sidebands(spectrum, self.carrier.centre_hz)
        self.carrier.update(spectrum)
        self.power, self.heard = self.carrier.power, self.carrier.heard
        reference = self.carrier.reference(RATE_HZ, _REVISED_TICKS)
        if self.carrier.is_dc:
            reference = self._turned_to_sidebands(reference)
        upper, lower = self._upper.samples * reference.conj(), self._lower.samples.conj() * reference
        audio = upper + lower
        gain = _limiter(audio)
        self.audio.advance(HOP, audio * gain)
        self.quadrature.advance(HOP, (upper - lower) * gain)

    def _cut_sidebands(self, spectrum: Spectrum, hz: int) -> None:
        """Our own sidebands mirror each other. What stands out on one side only is a neighbour, and is turned down."""
        upper_hz, lower_hz = hz + LOW_HZ, hz - LOW_HZ - WIDTH_HZ + 1
        upper, lower = spectrum.cut(upper_hz, WIDTH_HZ), spectrum.cut(lower_hz, WIDTH_HZ)
        groups = np.stack([_groups(upper), _groups(lower)[::-1]])
        shared = groups.min(axis=0)
        # The carrier sets a floor, or a strong one's pauses would weigh more than its sweeps.
        usual = max(float(shared.mean()), _SIDEBAND * float(power(spectrum.cut(hz - 16, 33)).sum()), 1e-30)
        limit = 2.5 * np.maximum(shared, usual)
        weights = np.repeat(limit / np.maximum(groups, limit) * (_SIDEBAND / usual), _GROUP, axis=1) * _EDGES
        self._upper.push(upper * weights[0], upper_hz)
        self._lower.push(lower * weights[1, ::-1], lower_hz)

    def _turned_to_sidebands(self, reference: np.ndarray) -> np.ndarray:
        """A DC spike under a carrier at 0 Hz falsifies its phase. The sidebands' product has twice the true one."""
        product = self._upper.samples.astype(np.complex128) * self._lower.samples
        total = product.sum()
        explained = (product * np.exp(-2j * np.angle(reference))).sum().real
        if abs(total) ** 2 > 25 * power(product).sum() and explained < 0.7 * abs(total):
            axis = complex(np.sqrt(total / abs(total)))
            self._axis = axis if (axis / self._axis).real > 0 else -axis
            return np.abs(reference) * np.complex64(self._axis)
        return reference


def _limiter(audio: np.ndarray) -> np.ndarray:
    """A gain for each sample. A clean signal has a power near 1; far louder is a click, or a step in level."""
    parts = audio.view(np.float32).reshape(-1, 128)
    return np.repeat(np.maximum(np.einsum("ps,ps->p", parts, parts) / 128, 1) ** -0.5, 64)


def _groups(bins: np.ndarray) -> np.ndarray:
    return power(bins).reshape(-1, _GROUP) @ np.full(_GROUP, 1 / _GROUP, np.float32)
