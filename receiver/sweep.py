"""Recognises a swept tone of any shape: its spectrogram repeats, and folds into one ridge with one flyback."""

from functools import lru_cache

import numpy as np

from receiver.demodulate import RATE_HZ
from receiver.events import Sweep
from receiver.spectrum import power, turn

_STEP, _LENGTH = 16, 48
_COLUMNS_HZ = RATE_HZ / _STEP
_ROW_HZ = 40
_ROWS_HZ = np.arange(240, 1721, _ROW_HZ)
_DFT = turn(-np.outer(np.arange(_LENGTH), _ROWS_HZ) / RATE_HZ) * np.hanning(_LENGTH + 2)[1:-1, None].astype(np.float32)
_SLOWEST_HZ, _FASTEST_HZ = 1.5, 5.5
_REPEATS = 7.0  # standard deviations of noise
_FAINTEST = 0.3  # of the mean cell: a fainter ridge is a trace of something louder
_LEAST_SPAN_HZ = 350


def find_sweep(audio: np.ndarray, quadrature: np.ndarray | None) -> Sweep | None:
    """`quadrature` tells our carrier's own sweep from a neighbour's sideband, which shows in both alike."""
    picture = _spectrogram(audio)
    if (scale := picture.mean()) == 0:
        return None
    noise = _noise(picture[::5]) / scale
    picture = _contrast(picture / scale)
    period, deviations, repeating = _period(picture)
    # Of what is not noise, most repeats in a clean sweep, a tenth in a keyed or unsteady one, and less in speech.
    # In a short span, more of speech repeats by chance.
    share = repeating / max(float(picture.var()) - 1.1 * noise**2, 1e-9)
    if deviations < _REPEATS or share < 0.07 * (10 * _COLUMNS_HZ / len(picture)) ** 0.75:
        return None
    folded = _fold(picture, period)
    columns, peaks = np.arange(len(folded)), folded.argmax(axis=1)
    if quadrature is not None:
        beside = _fold(_contrast(_spectrogram(quadrature) / scale), period)
        if beside[columns, peaks].sum() > 0.45 * folded[columns, peaks].sum():
            return None
    sweep = _measure(folded, _COLUMNS_HZ / period)
    is_usual = sweep is not None and sweep.high_hz - sweep.low_hz > 600 and 1.8 < sweep.rate_hz < 4.4
    return sweep if is_usual or share > 0.3 else None


def audio_cn0_dbhz(audio: np.ndarray) -> float | None:
    """The C/N0 at which coherent detection would give this audio."""
    picture = _spectrogram(audio)[:, 4:-4]
    noise = _noise(picture)
    excess = float(picture.mean()) / noise - 1 if noise else 0
    return round(float(10 * np.log10(excess * picture.shape[1] * _ROW_HZ / 0.311)), 1) if excess > 0.15 else None


def _noise(picture: np.ndarray) -> float:
    """A sweep fills few cells, so the median cell is noise."""
    return float(np.sort(picture, axis=None)[picture.size // 2]) / np.log(2)


def _spectrogram(audio: np.ndarray) -> np.ndarray:
    rows = audio.reshape(-1, _STEP)
    return power(np.concatenate([rows[:-2], rows[1:-1], rows[2:]], axis=1) @ _DFT)


def _contrast(picture: np.ndarray) -> np.ndarray:
    """Without steady tones, and without what rises and falls in all rows together."""
    picture = np.minimum(picture, 25)
    picture -= picture.mean(axis=0)
    picture -= picture.mean(axis=1, keepdims=True)
    return picture


@lru_cache(maxsize=16)
def _combs(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Periods to try, the lags that are their multiples (-1 for none), and the number of products in those."""
    shortest, longest = _COLUMNS_HZ / _FASTEST_HZ, _COLUMNS_HZ / _SLOWEST_HZ
    periods = np.geomspace(shortest, longest, round(1.5 * count * np.log(longest / shortest)))
    lags = np.rint(np.outer(periods, np.arange(1, count / shortest))).astype(np.int16)
    lags[lags > 0.6 * count] = -1
    return periods, lags[:, (lags >= 0).any(axis=0)], np.where(lags >= 0, count - lags, 0).sum(axis=1) + 1


def _period(picture: np.ndarray) -> tuple[float, float, float]:
    """The period in columns, by how many standard deviations it stands out, and the variance that repeats with it."""
    count = len(picture)
    size = 256 * -(-round(1.6 * count) // 256)
    padded = np.zeros((len(_ROWS_HZ), size), np.float32)
    padded[:, :count] = picture.T
    lagged = np.fft.irfft(power(np.fft.rfft(padded, norm="ortho")).sum(axis=0)) * size
    lagged[-1] = 0
    periods, lags, products = _combs(count)
    scores = lagged[lags].sum(axis=1) / np.sqrt(products)
    best = int(scores.argmax())
    deviation = lagged[0] / count * np.sqrt(2.2 / len(_ROWS_HZ))  # neighbouring cells share their noise
    repeating = scores[best] / np.sqrt(products[best]) / len(_ROWS_HZ)
    return float(periods[best]), float(scores[best] / (deviation + 1e-30)), float(repeating)


def _fold(picture: np.ndarray, period: float) -> np.ndarray:
    bins = min(int(period), 40)
    phase = (np.arange(len(picture)) / period % 1 * bins).astype(int)
    members = (phase == np.arange(bins)[:, None]).astype(np.float32)
    return members @ picture / np.maximum(members.sum(axis=1, keepdims=True), 1)


def _measure(folded: np.ndarray, rate_hz: float) -> Sweep | None:
    """Fit a curve to the ridge between two flybacks. Vibrato, two-tone calls and melodies do not fit."""
    count = len(folded)
    columns, peaks = np.arange(count), folded.argmax(axis=1).clip(1, len(_ROWS_HZ) - 2)
    left, top, right = (folded[columns, peaks + side] for side in (-1, 0, 1))
    ridge_hz = _ROWS_HZ[peaks] + _ROW_HZ * np.clip((right - left) / (4 * top - 2 * left - 2 * right + 1e-9), -1, 1)
    lit = np.flatnonzero(top > 0.3 * np.sort(top)[-count // 4])
    if len(lit) < 0.4 * count or top[lit].mean() < _FAINTEST:
        return None
    steps = np.roll(ridge_hz[lit], -1) - ridge_hz[lit]
    sign = np.sign(np.median(np.roll(ridge_hz[lit], -3) - ridge_hz[lit]))
    # The flyback is where the ridge jumps furthest against its course, judged over three columns on each side.
    jumps = np.convolve(np.tile(-sign * steps, 3), [1, 2, 3, 2, 1], "same")[len(lit) : 2 * len(lit)]
    lit = np.roll(lit, -1 - int(jumps.argmax()))
    x = (lit - lit[0]) % count + 0.5
    inner = np.ones(len(lit), bool)
    inner[[0, -1]] = False  # these see both ends of the sweep
    for tolerance_hz in (250, 120, 60):
        if inner.sum() < 0.7 * len(lit):
            return None
        curve = np.polyfit(x[inner], ridge_hz[lit][inner], 3)
        inner = np.abs(np.polyval(curve, x) - ridge_hz[lit]) < tolerance_hz
    course = np.polyval(curve, np.linspace(0, x[-1] + 0.5, 17))
    span_hz = sign * (course[-1] - course[0])
    if inner.sum() < 0.75 * len(lit) or span_hz < _LEAST_SPAN_HZ or (sign * np.diff(course)).min() < -0.02 * span_hz:
        return None
    low_hz, high_hz = sorted(round(float(hz)) for hz in course[[0, -1]])
    if np.count_nonzero(np.histogram(ridge_hz[lit][inner], 7, (low_hz, high_hz))[0]) < 6:
        return None  # a tone that jumps, rather than passes through its range
    return Sweep(low_hz, high_hz, round(rate_hz, 2), "up" if sign > 0 else "down")
