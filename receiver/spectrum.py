"""Samples to overlapping one-second spectra, from which any band can be cut out as a slow stream."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from receiver.decimate import Decimator

MIN_RATE_HZ = 8_000
MAX_RATE_HZ = 20_000_000
TICK_S = 0.8  # from one spectrum to the next: three `rescue` sweeps, a quarter of a frame
FADE_S = 0.2  # neighbours overlap by this much, and their windows sum to one
_KEPT_HZ = 62_500  # the least rate at which the decimator leaves ±21.5 kHz flat
_LARGEST = 1e12  # a sample past this is damage, and its power would overflow


@dataclass(frozen=True)
class Spectrum:
    """Bins of 1 Hz, in FFT order. Spectrum k starts at k·TICK_S − FADE_S, `late_s` after its first sample."""

    bins: np.ndarray
    late_s: float

    def cut(self, low_hz: int, count: int) -> np.ndarray:
        """`count` bins from `low_hz` up."""
        start = low_hz % len(self.bins)
        bins = self.bins[start : start + count]
        if len(bins) < count:
            bins = np.concatenate([bins, self.bins[: count - len(bins)]])
        return bins * turn(np.arange(low_hz, low_hz + count) * self.late_s) if self.late_s else bins


class Recent:
    """The newest `length` samples of a stream. Spare room saves moving them all at every step."""

    def __init__(self, length: int) -> None:
        self._buffer = np.zeros(length + length // 4, np.complex64)
        self._length = self._end = length

    @property
    def samples(self) -> np.ndarray:
        return self._buffer[self._end - self._length : self._end]

    def advance(self, count: int, newest: np.ndarray) -> None:
        """Move on by `count` samples. `newest` holds those, after any earlier ones that it revises."""
        if self._end + count > len(self._buffer):
            self._buffer[: self._length], self._end = self.samples, self._length
        self._end += count
        self._buffer[self._end - len(newest) : self._end] = newest


class Band:
    """Cuts of successive spectra, joined into the last `ticks` ticks of a stream.

    Nothing is mixed down: these are plain samples of the filtered input, aliased by their low rate. So a cut can
    move with a drifting carrier and leave no step in its phase.
    """

    def __init__(self, rate_hz: int, ticks: int) -> None:
        self._rate_hz, self._hop = rate_hz, round(rate_hz * TICK_S)
        self._stream = np.zeros((ticks - 1) * self._hop + rate_hz, np.complex64)
        self.samples = self._stream[: ticks * self._hop]  # the rest still waits for the next spectrum

    def push(self, bins: np.ndarray, low_hz: int) -> None:
        placed = np.zeros(self._rate_hz, np.complex64)
        start = low_hz % self._rate_hz
        fits = min(len(bins), self._rate_hz - start)
        placed[start : start + fits], placed[: len(bins) - fits] = bins[:fits], bins[fits:]
        shift_in(self._stream, self._hop)
        self._stream[-self._rate_hz :] += np.fft.ifft(placed) * np.float32(self._rate_hz)


class Channelizer:
    """Cuts the input at fixed places, so that the spectra do not depend on the blocks that it arrives in."""

    def __init__(self, rate_hz: float, audio: bool = False) -> None:
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise ValueError(f"sample rate {rate_hz:g} is out of range: use {MIN_RATE_HZ} to {MAX_RATE_HZ}")
        self._dtype = np.float32 if audio else np.complex64
        most = max(1, int(rate_hz // (MIN_RATE_HZ if audio else _KEPT_HZ)))
        factor = min(range(most, most // 2, -1), key=lambda factor: rate_hz % factor > 0)
        self._factor = factor
        self.size = round(rate_hz / factor)  # what the rounding leaves counts as clock error
        fade = np.sin(np.pi / 2 * np.clip(np.arange(self.size) / (FADE_S * self.size), 0, 1)) ** 2
        self._window = (fade * np.roll(fade[::-1], 1)).astype(np.float32)
        self.restart()

    def restart(self) -> None:
        """Forget all samples so far: the next one is at time 0."""
        self._decimator = Decimator(self._factor, self._dtype) if self._factor > 1 else None
        self._block: np.ndarray = np.zeros(self.size, self._dtype)
        self._ticks = 0
        self._filled = -self._start(0)

    def feed(self, samples: np.ndarray) -> Iterator[Spectrum]:
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.asarray(samples, self._dtype)
            pieces = self._decimator.feed(samples) if self._decimator else [samples]
        for piece in pieces:
            yield from self._fill(piece)

    def flush(self) -> Iterator[Spectrum]:
        """The spectra that the input's end is still missing, with silence after it."""
        if self._decimator:
            yield from self.feed(np.zeros(self._decimator.chunk))
        yield from self._fill(np.zeros(self.size, self._dtype))

    def _start(self, tick: int) -> int:
        return (4 * tick - 1) * self.size // 5

    def _fill(self, samples: np.ndarray) -> Iterator[Spectrum]:
        while len(samples):
            piece, samples = samples[: self.size - self._filled], samples[self.size - self._filled :]
            self._block[self._filled : self._filled + len(piece)] = piece
            self._filled += len(piece)
            if self._filled == self.size:
                bins = fft(_finite(self._block) * self._window)
                late_s = (4 * self._ticks - 1) * self.size % 5 / 5 / self.size
                hop = self._start(self._ticks + 1) - self._start(self._ticks)
                shift_in(self._block, hop)
                self._ticks, self._filled = self._ticks + 1, self.size - hop
                yield Spectrum(bins, late_s)


def shift_in(buffer: np.ndarray, count: int) -> None:
    """Drop the oldest `count` entries and add zeros at the end."""
    buffer[:-count] = buffer[count:]
    buffer[-count:] = 0


def fft(values: np.ndarray) -> np.ndarray:
    """Divided by the length. Only with such a factor does numpy 2 stay in single precision, at four times the speed."""
    return np.fft.fft(values, norm="forward").astype(np.complex64, copy=False)


def turn(cycles: np.ndarray) -> np.ndarray:
    """exp(2πj·cycles) as complex64; several times quicker than np.exp."""
    radians = (cycles - np.rint(cycles)).astype(np.float32) * np.float32(2 * np.pi)
    out = np.empty(radians.shape, np.complex64)
    out.real, out.imag = np.cos(radians), np.sin(radians)
    return out


def power(values: np.ndarray) -> np.ndarray:
    return np.square(np.abs(values))


def taper(count: int, edge: int) -> np.ndarray:
    """Ones with raised-cosine ends: a cut with soft edges rings for too short a time to wrap around."""
    distance = np.minimum(np.arange(count), np.arange(count)[::-1]) + 0.5
    return (np.sin(np.pi / 2 * np.minimum(distance / edge, 1)) ** 2).astype(np.float32)


def _finite(samples: np.ndarray) -> np.ndarray:
    parts = samples.view(np.float32)
    if not (parts.min() > -_LARGEST and parts.max() < _LARGEST):
        return np.where(np.abs(parts) < _LARGEST, parts, np.float32(0)).view(samples.dtype)
    return samples
