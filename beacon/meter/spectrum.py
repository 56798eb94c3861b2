"""The mean spectrum of a whole recording: where its carrier is, and what lies outside the channel."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from beacon.air.limits import CHANNEL_HZ
from beacon.meter.reading import Reading

MASK_HZ = 300  # the rule names no resolution bandwidth
_SPIKE_HZ = 40
_FAR_HZ = 1.25 * CHANNEL_HZ  # a recording must reach this far to speak for the outer zone


def pieces(blocks: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """The samples in pieces of `size`, but for the last."""
    held: list[np.ndarray] = []
    count = 0
    for block in blocks:
        held.append(block)
        count += len(block)
        if count >= size:
            joined, whole = np.concatenate(held), count // size * size
            yield from joined[:whole].reshape(-1, size)
            held, count = [joined[whole:]], count - whole
    if count:
        yield np.concatenate(held)


def running_sum(values: np.ndarray, reach: int) -> np.ndarray:
    """Each value plus `reach` neighbours on either side, along the last axis."""
    sums = np.cumsum(np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach + 1, reach)]), axis=-1, dtype=float)
    return sums[..., 2 * reach + 1 :] - sums[..., : -2 * reach - 1]


def decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-15))


class Spectrum:
    """Welch's method, in bins of 4 Hz that sum to the mean power."""

    def __init__(self, blocks: Iterable[np.ndarray], rate_hz: float) -> None:
        half = round(rate_hz / 8)
        window = np.hanning(2 * half + 1)[:-1]
        self.size, self.count, self.bin_hz = 2 * half, 0, rate_hz / (2 * half)
        self.hz = (np.arange(self.size) - half) * self.bin_hz
        total, powers, before = 0j, np.zeros(self.size), None
        for piece in pieces(blocks, half):
            self.count, total = self.count + len(piece), total + piece.sum(dtype=complex)
            if before is not None and len(piece) == half:
                powers += np.abs(np.fft.fft(np.concatenate([before, piece]) * window)) ** 2
            before = piece
        self._frames = max(1, self.count // half - 1)
        self._powers = np.fft.fftshift(powers) / (self._frames * self.size * (window @ window))
        self._floor = float(np.median(running_sum(self._powers, 37)[::75])) / 75  # noise in a bin
        self.carrier_hz, self.spike = self._find_carrier(), 0j
        around = (np.abs(self.hz) > 10) & (np.abs(self.hz) < 150) & (np.abs(self.hz - self.carrier_hz) > 10)
        # A lone line at 0 Hz is the radio's own. Among others like it, it belongs to the signal.
        if abs(self.carrier_hz) > _SPIKE_HZ and self._powers[half] > 5 * self._powers[around].max():
            self.spike = total / self.count
            self._powers[np.abs(self.hz) <= _SPIKE_HZ / 2] = self._floor
        inside = np.abs(self.hz - self.carrier_hz) < CHANNEL_HZ / 2
        self.power = float((self._powers[inside] - self._floor).sum())
        self.has_line = self._stands_out(self._powers.max())
        self.bands = running_sum(self._powers, round(MASK_HZ / 2 / self.bin_hz - 0.5))

    def _stands_out(self, power: float) -> bool:
        return bool(power > self._floor * (3 + 25 / self._frames))

    def _find_carrier(self) -> float:
        """The strongest line, unless that is a DC spike: it has no sidebands, and another line stands out."""
        strongest_hz = float(self.hz[self._powers.argmax()])
        rest = np.where(np.abs(self.hz) > _SPIKE_HZ, self._powers, self._floor)
        other_hz = float(self.hz[rest.argmax()])
        if abs(strongest_hz) > _SPIKE_HZ or abs(other_hz) < 3 * _SPIKE_HZ or not self._stands_out(rest.max()):
            return strongest_hz

        def sidebands(hz: float) -> float:
            return min((rest - self._floor)[np.abs(self.hz - hz - side) < 850].sum() for side in (-1150, 1150))

        scatter = self._floor * math.sqrt(2 * 1700 / self.bin_hz / self._frames)
        return strongest_hz if sidebands(strongest_hz) > sidebands(other_hz) + 3 * scatter else other_hz

    def mask(self) -> list[Reading]:
        near = self._zone("mask_near_db", CHANNEL_HZ / 2, CHANNEL_HZ, CHANNEL_HZ)
        return [near, self._zone("mask_far_db", CHANNEL_HZ, math.inf, _FAR_HZ)]

    def _zone(self, key: str, from_hz: float, to_hz: float, needed_hz: float) -> Reading:
        """The strongest emission in the zone. Noise can hide one, and part of the zone can only prove a breach."""
        off_hz = np.abs(self.hz - self.carrier_hz)
        bands = self.bands[(off_hz > from_hz) & (off_hz <= to_hz)]
        rate_hz = 2 * (needed_hz + abs(self.carrier_hz))
        covered = self.size * self.bin_hz >= rate_hz - 2 * self.bin_hz
        why = "noise hides it" if covered else f"the sample rate hides it: record at {math.ceil(rate_hz / 1000)} kS/s"
        if not len(bands) or self.power <= 0:
            return Reading(key, why=why)
        noise = max(float(np.median(bands)), self._floor * MASK_HZ / self.bin_hz)
        peak_db, surely_db = (decibels(peak / self.power) for peak in (bands.max(), bands.max() - 3 * noise))
        return Reading(key, peak_db, surely_db, peak_db if covered else math.inf, why)

    def channel(self, blocks: Iterable[np.ndarray]) -> tuple[Iterator[np.ndarray], float]:
        """The same samples again, cut down to the channel around the carrier, and their rate."""
        kept = min(self.size, round(CHANNEL_HZ / self.bin_hz))
        bins = (round(self.carrier_hz / self.bin_hz) + np.rint(np.fft.fftfreq(kept) * kept).astype(int)) % self.size

        def cut(piece: np.ndarray) -> np.ndarray:
            samples = np.fft.ifft(np.fft.fft(piece.astype(complex) - self.spike, self.size)[bins]) * (kept / self.size)
            return samples[: len(piece) * kept // self.size]

        return map(cut, pieces(blocks, self.size)), kept * self.bin_hz
