"""Follows the audio tone through time, whatever its shape: the ridge of its short-time Fourier transform.

In the meter, a *frame* is one window of that transform: 16 ms long, and one every 2 ms.
"""

import math

import numpy as np

from beacon.meter.arrays import running_sum, runs
from beacon.meter.reading import Reading

FRAME_S, HOP_S = 0.016, 0.002
BAND_HZ = (150, 3400)
APART = round(FRAME_S / HOP_S)  # frames this far apart share no noise
MAX_BEND_HZ = 160  # second difference across ±16 ms: no sweep has more, and noise seldom less
_TILT = -0.25  # amplitudes are weighted by this power of the frequency, which keeps the ridge off a pulse's harmonics
_FAINT = 0.05  # of the tone's usual amplitude
_ON_REACH, _ON_FRAMES = 50, 45  # the tone is on where over 45 of the nearest 101 frames are steady
_CLEAR_S, _CLEAR_SHARE = 0.15, 0.72  # it can be measured if it is on for so long, and that steady meanwhile
_QUIET = 0.4  # of the usual amplitude: a gap that is louder may be a fade into the noise
_GAP_ERROR_S = 0.05
_LEAST_TIMED_S = 2  # the longest interruption that is allowed


def spectrogram(samples: np.ndarray, rate_hz: float, hop_s: float = HOP_S) -> tuple[np.ndarray, np.ndarray]:
    """Amplitudes by [frame, bin], in FFT order, and the bins' frequencies."""
    size = round(FRAME_S * rate_hz)
    centres = (np.arange(round(len(samples) / rate_hz / hop_s)) * hop_s * rate_hz).round().astype(int)
    window = np.hanning(size + 1)[:-1]
    frames = np.pad(samples, size)[centres[:, None] + np.arange(size) + size - size // 2] * (window / window.sum())
    hz = np.fft.fftfreq(1 << (3 * size // 2).bit_length(), 1 / rate_hz)  # padded by half or more, to a power of two
    kept = np.flatnonzero(np.abs(hz) < BAND_HZ[1])
    return np.abs(np.fft.fft(frames, len(hz))[:, kept]), hz[kept]


def ridge(audio: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """The fundamental's frequency and amplitude in each frame, by a parabola through the logarithm of its peak."""
    amplitudes, hz = spectrogram(audio, rate_hz)
    band = np.flatnonzero(hz > BAND_HZ[0])[:-1]
    peaks = band[(amplitudes[:, band] * hz[band] ** _TILT).argmax(axis=1)]
    left, top, right = np.log(amplitudes[np.arange(len(peaks)), peaks + np.array([[-1], [0], [1]])] + 1e-30)
    between = np.clip((right - left) / np.maximum(4 * top - 2 * left - 2 * right, 1e-9), -1, 1)
    return (hz[peaks] + between * hz[1]).astype(np.float32), 2 * np.exp(top).astype(np.float32)


def bend_hz(hz: np.ndarray, lag: int) -> np.ndarray:
    """The ridge's second difference over `lag` frames; huge at its ends."""
    padded = np.pad(hz, lag, constant_values=1e6)
    return np.abs(padded[2 * lag :] - 2 * hz + padded[: -2 * lag])


def is_steady(hz: np.ndarray) -> np.ndarray:
    """Frames in line with their neighbours: neither noise nor a flyback."""
    return bend_hz(hz, APART) < MAX_BEND_HZ


class Tone:
    """A ridge, with arrays by [frame]. `audible` marks frames that are loud enough, against the carrier, to count.

    `on` marks where the tone sounds, flybacks included, and `steady` the frames there whose frequency can be trusted.
    """

    def __init__(self, hz: np.ndarray, amplitude: np.ndarray, audible: np.ndarray) -> None:
        self.hz, self._amplitude = hz, amplitude
        steady = is_steady(hz) & audible
        usual = float(np.quantile(amplitude[steady], 0.9)) if steady.any() else math.inf
        steady &= amplitude > _FAINT * usual
        self.on = running_sum(steady, _ON_REACH) > _ON_FRAMES
        self.steady = steady & self.on
        self.clear = bool(self.on.sum() * HOP_S > _CLEAR_S and steady[self.on].mean() > _CLEAR_SHARE)

    def interruption(self) -> Reading:
        """The longest time without the tone, between its first and its last sound."""
        starts, ends = runs(self.on)
        if (ends[-1] - starts[0]) * HOP_S < _LEAST_TIMED_S:
            return Reading("interruption_s", why=f"the signal lasts less than {_LEAST_TIMED_S} s")
        gaps_s = (starts[1:] - ends[:-1]) * HOP_S - 2 * FRAME_S  # a frame at each edge is not steady
        usual = np.median(self._amplitude[self.steady])
        quiet = [np.median(self._amplitude[a:b]) < _QUIET * usual for a, b in zip(ends, starts[1:], strict=False)]
        longest_s, surely_s = gaps_s.max(initial=0), gaps_s[np.array(quiet, bool)].max(initial=0)
        why = "it may have faded into the noise"
        return Reading("interruption_s", longest_s, surely_s - _GAP_ERROR_S, longest_s + _GAP_ERROR_S, why)
