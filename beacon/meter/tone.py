"""Follows the audio tone through time, whatever its shape, and measures its sweep and its interruptions."""

import math
from dataclasses import dataclass

import numpy as np

from beacon.meter.reading import Reading, unknown
from beacon.meter.spectrum import running_sum

FRAME_S, HOP_S = 0.016, 0.002
BAND_HZ = (150, 3400)
SWEEP_KEYS = ("sweep_low_hz", "sweep_high_hz", "sweep_range_hz", "sweep_rate_hz")
_APART = round(FRAME_S / HOP_S)  # frames this far apart share no noise
_FAST_HZ = 6  # sweeps a second; slower ones can be followed
_BEND_HZ = 160  # no sweep bends by more over two frames, and noise seldom by less


def spectrogram(samples: np.ndarray, rate_hz: float, hop_s: float = HOP_S) -> tuple[np.ndarray, np.ndarray]:
    """Amplitudes by [frame, bin], in FFT order, and the bins' frequencies."""
    size = round(FRAME_S * rate_hz)
    centres = (np.arange(round(len(samples) / rate_hz / hop_s)) * hop_s * rate_hz).round().astype(int)
    window = np.hanning(size + 1)[:-1]
    frames = np.pad(samples, size)[centres[:, None] + np.arange(size) + size - size // 2] * (window / window.sum())
    hz = np.fft.fftfreq(1 << (3 * size // 2).bit_length(), 1 / rate_hz)
    kept = np.flatnonzero(np.abs(hz) < BAND_HZ[1])
    return np.abs(np.fft.fft(frames, len(hz))[:, kept]), hz[kept]


def ridge(audio: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """The fundamental's frequency and amplitude in each frame."""
    amplitudes, hz = spectrogram(audio, rate_hz)
    band = np.flatnonzero(hz > BAND_HZ[0])[:-1]
    peaks = band[(amplitudes[:, band] * hz[band] ** -0.25).argmax(axis=1)]  # the tilt keeps it off a pulse's harmonics
    left, top, right = np.log(amplitudes[np.arange(len(peaks)), peaks + np.array([[-1], [0], [1]])] + 1e-30)
    between = np.clip((right - left) / np.maximum(4 * top - 2 * left - 2 * right, 1e-9), -1, 1)
    return (hz[peaks] + between * hz[1]).astype(np.float32), 2 * np.exp(top).astype(np.float32)


def is_steady(hz: np.ndarray) -> np.ndarray:
    """Frames in line with their neighbours: neither noise nor a flyback."""
    return _bend(hz, _APART) < _BEND_HZ


def _bend(hz: np.ndarray, lag: int) -> np.ndarray:
    padded = np.pad(hz, lag, constant_values=1e6)
    return np.abs(padded[2 * lag :] - 2 * hz + padded[: -2 * lag])


@dataclass(frozen=True)
class _End:
    """One end of the sweep, mirrored so that outward is up."""

    hz: float
    inner_hz: float
    outer_hz: float


class Tone:
    """The ridge of a whole recording. `audible` marks frames that are loud enough, against the carrier, to count."""

    def __init__(self, hz: np.ndarray, amplitude: np.ndarray, audible: np.ndarray) -> None:
        self.hz, self._amplitude = hz, amplitude
        steady = is_steady(hz) & audible
        self._usual = float(np.quantile(amplitude[steady], 0.9)) if steady.any() else math.inf
        steady &= amplitude > 0.05 * self._usual
        self.on = running_sum(steady, 50) > 45
        self._steady = steady & self.on
        self.clear = bool(self.on.sum() * HOP_S > 0.15 and steady[self.on].mean() > 0.72)
        self.direction: str | None = None

    def interruption(self) -> Reading:
        """The longest time without the tone, between its first and its last sound."""
        starts, ends = _runs(self.on)
        if (ends[-1] - starts[0]) * HOP_S < 2:
            return Reading("interruption_s", why="the signal lasts less than 2 s")
        gaps_s = (starts[1:] - ends[:-1]) * HOP_S - 2 * FRAME_S
        usual = np.median(self._amplitude[self._steady])
        quiet = [np.median(self._amplitude[a:b]) < 0.4 * usual for a, b in zip(ends, starts[1:], strict=False)]
        longest_s, surely_s = gaps_s.max(initial=0), gaps_s[np.array(quiet, bool)].max(initial=0)
        return Reading(
            "interruption_s", longest_s, surely_s - 0.05, longest_s + 0.05, "it may have faded into the noise"
        )

    def sweep(self) -> list[Reading]:
        """Bottom, top, range and rate. Sets `direction`."""
        at = np.flatnonzero(self._steady)
        slopes = (self.hz[at + _APART] - self.hz[at - _APART]) / (2 * FRAME_S)
        lean = float(np.sign(slopes).mean())
        sign = 1 if lean > 0 else -1
        rising = sign * self.hz
        first, last = np.quantile(rising[at], [0.01, 0.99])
        starts, ends = _runs(self.on)
        if last - first < 100:  # a steady tone, or too little of a sweep
            if (ends - starts).max() * HOP_S < 0.7:
                return unknown("the recording is too short", *SWEEP_KEYS)
            return [*_span(_End(-first, -first, -first), _End(last, last, last), sign), Reading(SWEEP_KEYS[3], 0, 0, 0)]
        flybacks = self._flybacks(rising, first, last)
        sharp = bool(len(flybacks) and np.median(rising[flybacks - 3] - rising[flybacks + 2]) > 0.9 * (last - first))
        if (rate := self._rate(flybacks, HOP_S if sharp else FRAME_S)) is None:
            return unknown("the tone does not sweep regularly", *SWEEP_KEYS)
        self.direction = "both" if abs(lean) < 0.3 else "up" if sign > 0 else "down"
        reach_hz = 0.03 * float(np.quantile(np.abs(slopes), 0.9)) if len(flybacks) > 1 else math.inf
        bend_hz = max(float(np.quantile(_bend(self.hz, lag)[at], 0.75)) for lag in (_APART // 2, _APART))
        limits = []
        for outward, inner_hz, nearest, inward in (
            (-rising, -first, flybacks + 2, 1),
            (rising, last, flybacks - 3, -1),
        ):
            seen_hz = np.clip(np.quantile(outward[self.on], 0.995), inner_hz, inner_hz + min(reach_hz, 100))
            rough = _End(seen_hz, inner_hz - 15, inner_hz + reach_hz)
            limits.append(_extrapolate(outward, nearest, inward, rough, bend_hz) if sharp else rough)
        return [*_span(limits[0], limits[1], sign), rate]

    def fast_rate(self) -> Reading | None:
        """A sweep that is too fast to follow still shows as one strong line in the spectrum of the ridge."""
        size = round(1 / HOP_S)
        seconds = self.hz[: len(self.hz) // size * size].reshape(-1, size)
        seconds = seconds[:: len(seconds) // 200 + 1]
        seconds = (seconds - seconds.mean(axis=1, keepdims=True))[seconds.std(axis=1) > 50]
        if len(seconds) < 2:  # in one, noise may look like a line
            return None
        powers = np.abs(np.fft.rfft(seconds * np.hanning(size), 10 * size)) ** 2  # in steps of 0.1 Hz
        shares = (powers / powers.sum(axis=1, keepdims=True)).mean(axis=0)
        peak = int(shares.argmax())
        lined = peak > 10 * _FAST_HZ and shares[peak - 15 : peak + 16].sum() > 0.45
        return Reading.about(SWEEP_KEYS[3], peak / 10, 0.2) if lined else None

    def _rate(self, flybacks: np.ndarray, step_s: float) -> Reading | None:
        """None if the sweeps are not regular. `step_s` is how well one flyback is placed."""
        periods = np.diff(flybacks)[np.diff(np.cumsum(~self.on)[flybacks]) == 0] * HOP_S
        if not len(periods):
            marks = np.sort(np.concatenate([*_runs(self.on), flybacks]))
            longest_s = np.diff(marks)[self.on[marks[:-1]]].max() * HOP_S
            return Reading(
                SWEEP_KEYS[3], 1 / longest_s, 0, 1 / max(longest_s - 0.2, 0.01), "no whole sweep was recorded"
            )
        usual = periods[np.abs(periods / np.median(periods) - 1) < 0.2]
        if len(usual) < 0.6 * len(periods) or usual.sum() < 0.25 * self.on.sum() * HOP_S:
            return None
        error_s = 2 * usual.std() / math.sqrt(len(usual)) + step_s / len(usual)
        return Reading.about(SWEEP_KEYS[3], 1 / usual.mean(), error_s / usual.mean() ** 2)

    def _flybacks(self, rising: np.ndarray, first: float, last: float) -> np.ndarray:
        """The first frame of each sweep: where the tone drops from the top third of its range to the bottom third."""
        middle = (first + last) / 2
        far = np.flatnonzero(self._steady & (np.abs(rising - middle) > (last - first) / 6))
        high = rising[far] > middle
        drops = np.flatnonzero(high[:-1] & ~high[1:])
        before, after = far[drops], far[drops + 1]
        above, off = np.cumsum(rising > middle), np.cumsum(~self.on)
        return (before + 1 + above[after] - above[before])[off[after] == off[before]]


def _extrapolate(outward_hz: np.ndarray, nearest: np.ndarray, inward: int, rough: _End, bend_hz: float) -> _End:
    """From the tone 6 ms and 18 ms off each flyback, on to the flyback itself. The middle sweeps count."""
    near, far = outward_hz[nearest], outward_hz[np.clip(nearest + 6 * inward, 0, len(outward_hz) - 1)]
    steps = (near - far) / 2
    ends = (near + steps)[(steps > -30) & (steps < 150) & (np.abs(near - rough.inner_hz - 100) < 250)]
    if 2 * len(ends) <= len(near):
        return rough
    low, high = np.quantile(ends, [0.2, 0.8])
    hz = float(np.clip(ends, low, high).mean())
    error = 0.25 * abs(float(np.median(steps))) + (1.5 * (high - low) + 15) / math.sqrt(len(ends))
    error += 0.6 * bend_hz  # data bends the sweep, and if it repeats it does not average out
    if len(ends) < 4:  # too few to show their own scatter, so they prove no more than the steady frames do
        return _End(hz, min(hz - error, rough.inner_hz), hz + 2 * error)
    return _End(hz, hz - error, hz + error)


def _span(begin: _End, finish: _End, sign: int) -> list[Reading]:
    bottom, top = (begin, finish) if sign > 0 else (finish, begin)
    return [
        Reading(SWEEP_KEYS[0], -bottom.hz, -bottom.outer_hz, -bottom.inner_hz),
        Reading(SWEEP_KEYS[1], top.hz, top.inner_hz, top.outer_hz),
        Reading(SWEEP_KEYS[2], top.hz + bottom.hz, top.inner_hz + bottom.inner_hz, top.outer_hz + bottom.outer_hz),
    ]


def _runs(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of True starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]
