"""Finds frame timing and clock error, by adding up the sync sweeps of one frame or of many."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from beacon.air.frame import SYNC, frame_sweeps
from beacon.air.profile import RESCUE
from beacon.air.waveform import SweepTable
from receiver.demodulate import RATE_HZ
from receiver.spectrum import fft, power, turn

SWEEP = round(RATE_HZ / RESCUE.sweep_rate_hz)  # samples
FRAME = SWEEP * frame_sweeps(RESCUE)
MAX_CLOCK_ERROR = 150e-6
_PASSBAND = slice(400 * FRAME // RATE_HZ, 1550 * FRAME // RATE_HZ)
_MATCHED = np.fft.fft(turn(SweepTable(RESCUE).cycles(SYNC, np.arange(SWEEP) / RATE_HZ)), FRAME).conj()[_PASSBAND]
_MATCHED = _MATCHED.astype(np.complex64)
_PIECE = SWEEP // 8


@dataclass(frozen=True)
class Timing:
    """A frame starts at sample `start`, and others every FRAME·(1 + `stretch`) samples from it."""

    start: float
    stretch: float
    stretch_step: float  # of the search: the true stretch lies within about that


@cache
def _stretches(frames: int) -> tuple[np.ndarray, np.ndarray]:
    """The clock errors to try, and for each the delay, per bin, that lines a frame up with the next."""
    step = 0.4 / (975 * frames * FRAME / RATE_HZ)  # 0.4 cycles of the mean tone across the span
    reach = round(MAX_CLOCK_ERROR / step) if frames > 1 else 0
    stretches = np.arange(-reach, reach + 1) * step
    return stretches, turn(-np.outer(stretches, np.arange(_PASSBAND.start, _PASSBAND.stop)))


def _variance(frames: np.ndarray) -> np.ndarray:
    """The noise in the filter's output at each lag: a sync sweep in a fade is small, but so is the noise around it."""
    parts = frames.view(np.float32).reshape(-1, FRAME // _PIECE, 2 * _PIECE)
    pieces = np.einsum("fps,fps->p", parts, parts)
    sweeps = np.convolve(np.concatenate([pieces, pieces[:8]]), [0.5, *[1] * 7, 0.5], "valid")
    return np.repeat((sweeps + 0.02 * sweeps.mean() + 1e-30).astype(np.float32), _PIECE)


def find_timing(audio: np.ndarray, least: float, eager: bool) -> Timing | None:
    """The audio may start anywhere in a frame. The peak must be `least` times the mean; `eager` takes any."""
    frames = np.concatenate([np.zeros(-len(audio) % FRAME, np.complex64), audio]).reshape(-1, FRAME)
    rows = fft(frames)[:, _PASSBAND] * _MATCHED
    stretches, delays = _stretches(len(audio) // FRAME)
    total = np.tile(rows[0], (len(stretches), 1))
    for row in rows[1:]:
        total *= delays
        total += row
    padded = np.zeros((len(stretches), FRAME), np.complex64)
    padded[:, : total.shape[1]] = total
    heights = power(np.fft.ifft(padded)) / _variance(frames)
    best, lag = divmod(int(heights.argmax()), FRAME)
    around = np.roll(heights[best], 8 - lag)
    mean, rival = around.mean(), around[17:].max()
    noise_peak = mean * np.log(heights.size / 2)
    # Another sweep, or a tone, gives many peaks of one height.
    needed = max(least * mean, 1.15 * max(noise_peak, rival), 2 * rival - noise_peak)
    if around[8] <= (0 if eager else needed):
        return None
    left, top, right = np.sqrt(around[7:10])
    lag_fraction = float((right - left) / (4 * top - 2 * left - 2 * right + 1e-30))
    step = float(stretches[1] - stretches[0]) if len(stretches) > 1 else MAX_CLOCK_ERROR
    return Timing(len(audio) - FRAME + lag + lag_fraction, float(stretches[best]), step)
