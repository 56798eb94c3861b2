"""What only I/Q can tell: the envelope's depth and duty cycle, and the carrier's share of the power."""

import math

import numpy as np

from beacon.meter.reading import Reading, unknown
from beacon.meter.spectrum import running_sum
from beacon.meter.tone import BAND_HZ, FRAME_S, HOP_S, spectrogram

SHAPE_KEYS = ("modulation_factor", "duty_cycle_percent")
_SHARE = "carrier_share_percent"
_BINS = 120  # in one cycle of the tone
_DRIFT_HZ = 2000  # how far the carrier may be from its mean place
_WINDOW_S = 0.25  # "at all times" is taken to mean in each window this long
_CARRIER_HZ, _TONE_HZ = 30, 60  # σ of the Gaussian filters that give their phases


def smooth(samples: np.ndarray, rate_hz: float, sigma_hz: float, centre_hz: float = 0.0) -> np.ndarray:
    hz = np.fft.fftfreq(len(samples), 1 / rate_hz)
    return np.fft.ifft(np.fft.fft(samples) * np.exp(-(((hz - centre_hz) / sigma_hz) ** 2) / 2))


class Envelope:
    """Takes the channel a few seconds at a time. It averages the envelope cycle over cycle, which removes noise."""

    def __init__(self, rate_hz: float, within_hz: float) -> None:
        self._rate_hz, self._within_hz = rate_hz, within_hz
        self._sums, self._counts = np.zeros(_BINS), np.zeros(_BINS)
        self._noise = self._rectified = 0.0  # the density, and the power that |z| took in, summed over folded samples
        self._density, self._coherent = 0.0, True  # of the newest segment
        self._windows: list[np.ndarray] = []

    def detect(self, samples: np.ndarray) -> np.ndarray:
        """The envelope: coherently, which noise cannot bias, unless the carrier's phase moves with the tone."""
        cells = spectrogram(samples, self._rate_hz, FRAME_S / 2)[0] ** 2
        self._density = float(np.quantile(cells, 0.25)) / -math.log(0.75) * FRAME_S / 1.5
        hz = np.fft.fftfreq(len(samples), 1 / self._rate_hz)
        line_hz = hz[(np.abs(np.fft.fft(samples)) * (np.abs(hz) < _DRIFT_HZ)).argmax()]
        turned = samples * np.exp(-1j * np.angle(smooth(samples, self._rate_hz, _CARRIER_HZ, line_hz)))
        astray = (np.abs(np.fft.fft(turned.imag)[np.abs(hz) < BAND_HZ[1]] / len(hz)) ** 2).sum()
        self._coherent = astray < 1.25 * self._density * BAND_HZ[1] + 0.005 * np.mean(np.abs(samples) ** 2)
        self._add_windows(samples)
        return turned.real if self._coherent else np.abs(samples)

    def fold(self, envelope: np.ndarray, hz: np.ndarray, good: np.ndarray) -> None:
        """Add the good frames of what `detect` has just given, by the phase of a tone that is near `hz`."""
        frames = np.arange(len(envelope)) / self._rate_hz / HOP_S
        cycles = np.cumsum(np.interp(frames, np.arange(len(hz)), hz)) / self._rate_hz
        rest = smooth(envelope * np.exp(-2j * np.pi * cycles), self._rate_hz, _TONE_HZ)
        used = good[np.minimum(frames.round().astype(int), len(good) - 1)]
        bins = np.rint((cycles + np.angle(rest) / (2 * np.pi))[used] * _BINS).astype(int) % _BINS
        self._sums += np.bincount(bins, envelope[used], _BINS)
        self._counts += np.bincount(bins, minlength=_BINS)
        self._noise += len(bins) * self._density
        self._rectified += 0 if self._coherent else len(bins) * self._density * self._rate_hz

    def shape(self) -> list[Reading]:
        """Modulation factor and duty cycle."""
        count, seen = self._counts.sum(), self._counts > 0
        if seen.mean() < 0.25:
            return unknown("too little of the tone was recorded", *SHAPE_KEYS)
        cycle = np.interp(np.arange(_BINS), np.flatnonzero(seen), self._sums[seen] / self._counts[seen], period=_BINS)
        (top, over), (bottom, under) = _level(cycle), _level(-cycle)
        swing, mean = (top + bottom) / 2, max((top - bottom) / 2, 1e-30)
        # Noise near the tone pulls its phase along, so that it adds to the swing and rounds a pulse off.
        blur = self._noise / count * 4 * _TONE_HZ / max(swing, 1e-30) ** 2
        scatter = 4 * math.sqrt(self._noise / count * self._rate_hz / count * 6) / mean
        factor = swing / mean
        error = scatter + factor * (0.8 * blur + (over + under) / (8 * mean))
        lifted = 2 * math.sqrt(self._rectified / count) / mean  # by noise in the troughs
        fine = np.interp(np.arange(0, _BINS, 0.1), np.arange(_BINS), cycle, period=_BINS)
        duty = 100 * float((fine > top - swing).mean())
        return [
            Reading(SHAPE_KEYS[0], factor, factor - error, max(factor + error, min(1, factor + error + lifted))),
            Reading.about(SHAPE_KEYS[1], duty, 0.5 + 100 * (blur + scatter / 3 + lifted / 10)),
        ]

    def _add_windows(self, samples: np.ndarray) -> None:
        size = round(_WINDOW_S * self._rate_hz)
        if len(samples) < size:
            return
        window, hz = np.hanning(size), np.fft.fftshift(np.fft.fftfreq(size, 1 / self._rate_hz))
        frames = np.stack([samples[at : at + size] for at in range(0, len(samples) - size + 1, size // 2)]) * window
        powers = np.abs(np.fft.fftshift(np.fft.fft(frames), axes=1)) ** 2 / (size * (window @ window))
        powers -= self._density / _WINDOW_S
        carrier = running_sum(powers[:, np.abs(hz) < _DRIFT_HZ], int(self._within_hz * _WINDOW_S)).max(axis=1)
        # Far sidebands hold a few percent at most: in noise they are not worth what comes with them.
        width_hz = self._rate_hz if 5 * self._density * self._rate_hz < carrier.max() else 2 * BAND_HZ[1]
        total = powers[:, np.abs(hz) <= width_hz / 2].sum(axis=1)
        doubt = self._density * (0.2 * width_hz + 6 * math.sqrt(width_hz / _WINDOW_S))
        doubt += 8 * np.sqrt(self._density * np.abs(total - carrier) / _WINDOW_S)
        doubt += 0.2 * np.abs(total - carrier) * (width_hz < self._rate_hz)
        self._windows.append(np.stack([carrier, total, doubt + 1e-9 * np.abs(total)]))

    def _shares(self) -> np.ndarray:
        """Value, least and most, for each window in which the transmitter is on and clear of the noise."""
        windows = np.concatenate([np.zeros((3, 0)), *self._windows], axis=1)
        windows = windows[:, windows[1] > 1.2 * windows[2]]
        carrier, total, doubt = windows[:, windows[1] > 0.3 * np.quantile(windows[1], 0.9)] if windows.size else windows
        return np.clip(carrier / np.stack([total, total + doubt, total - doubt]), 1e-9, 1)

    def carrier_share(self) -> Reading:
        if not (shares := self._shares()).size:
            return Reading(_SHARE, why="too weak, or too short")
        return Reading(_SHARE, *(100 * shares.min(axis=1)))

    def depth_without_tone(self, why: str) -> Reading:
        """A carrier that holds nearly all of the power proves shallow modulation, whatever the tone."""
        if not (shares := self._shares()).size:
            return Reading(SHAPE_KEYS[0], why=why)
        factor, most, _ = np.sqrt(2 / np.median(shares, axis=1) - 2)
        return Reading(SHAPE_KEYS[0], factor, 0, most + 0.1, why)


def _level(cycle: np.ndarray) -> tuple[float, float]:
    """The top of a cycle and its overshoot: a pulse's plateau, as an oscilloscope takes it, or else the peak."""
    peak = float(running_sum(np.tile(cycle, 3), 2)[_BINS:-_BINS].max()) / 5
    middle = (cycle.max() + cycle.min()) / 2
    plateau = float(np.median(cycle[cycle >= middle]))
    return (plateau, abs(peak - plateau)) if plateau - middle > 0.8 * (peak - middle) else (peak, 0.0)
