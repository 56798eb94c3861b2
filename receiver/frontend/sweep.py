"""Recognises a swept tone of any shape, by epoch folding.

1. The spectrogram's autocorrelation, summed over the multiples of each trial period, gives the sweep's period.
2. The spectrogram is folded at that period, which averages the noise away.
3. A cubic is fitted to the ridge between two flybacks. Vibrato, two-tone calls and melodies do not fit.

Thresholds without a formula are empirical: the benchmark `field` counts missed sweeps, and `soak` false ones.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from receiver.frontend.dsp import TINY, power
from receiver.frontend.shape import Sweep
from receiver.frontend.spectrogram import COLUMN_RATE_HZ, ROW_STEP_HZ, ROWS_HZ, noise_in_a_cell, spectrogram

SLOWEST_HZ, FASTEST_HZ = 1.5, 5.5  # sweeps a second
LEAST_SPAN_HZ = 350
PERIOD_SIGMAS = 7.0  # by which the best period must stand out of noise
# Of the variance that is not noise, most repeats in a clean sweep, a tenth in a keyed or unsteady one, and less in
# speech. In a span shorter than 10 s, more of speech repeats by chance.
LEAST_SHARE, _SHARE_EXPONENT = 0.07, 0.75
UNUSUAL_SHARE = 0.3  # asked of a sweep that is well outside the standard
_USUAL_SPAN_HZ, _USUAL_RATES_HZ = 600, (1.8, 4.4)
_NOISE_MARGIN = 1.1
_QUADRATURE_SHARE = 0.45  # our own sweep has none of its ridge there, and a neighbour's sideband all of it

_LOUDEST_CELL = 25  # times the mean: a click must not outweigh the rest
_LONGEST_LAG = 0.6  # of the span
_PERIODS_PER_COLUMN = 1.5  # a step between trial periods adds up to less than a column over the span
_CELL_OVERLAP = 2.2  # neighbouring cells share their noise, which raises the variance of a sum by this much
_MAX_FOLDED_COLUMNS = 40

_FAINTEST_RIDGE = 0.3  # of the mean cell: a fainter one is a trace of something louder
_LIT_LEVEL = 0.3  # a column is lit if its peak is above this share of the upper quartile of all peaks
_LEAST_LIT = 0.4  # of the columns
_FLYBACK_KERNEL = [1, 2, 3, 2, 1]  # the jump is judged over three columns on each side
_TOLERANCES_HZ = (250, 120, 60)  # the fit is repeated, each time without the points further off than this
_LEAST_FITTED, _LEAST_FINALLY_FITTED = 0.7, 0.75  # shares of the lit columns
_LARGEST_REVERSAL = 0.02  # of the span, in a 16th of the sweep
_RANGE_PARTS = 7  # the tone must pass through all but one


class _Period(NamedTuple):
    columns: float
    sigmas: float  # by how many standard deviations it stands out
    variance: float  # in a cell, that repeats with it


def find_sweep(audio: np.ndarray, quadrature: np.ndarray | None) -> Sweep | None:
    """`quadrature` tells our carrier's own sweep from a neighbour's sideband, which shows in both alike."""
    cells = spectrogram(audio)
    if (scale := cells.mean()) == 0:
        return None
    noise = noise_in_a_cell(cells[::5]) / scale
    cells = _contrast(cells / scale)
    period = _find_period(cells)
    share = period.variance / max(float(cells.var()) - _NOISE_MARGIN * noise**2, 1e-9)
    if period.sigmas < PERIOD_SIGMAS or share < LEAST_SHARE * (10 * COLUMN_RATE_HZ / len(cells)) ** _SHARE_EXPONENT:
        return None
    folded = _fold(cells, period.columns)
    if quadrature is not None:
        ridge = np.arange(len(folded)), folded.argmax(axis=1)
        beside = _fold(_contrast(spectrogram(quadrature) / scale), period.columns)
        if beside[ridge].sum() > _QUADRATURE_SHARE * folded[ridge].sum():
            return None
    sweep = _fit_ridge(folded, COLUMN_RATE_HZ / period.columns)
    return sweep if sweep and (_is_usual(sweep) or share > UNUSUAL_SHARE) else None


def _is_usual(sweep: Sweep) -> bool:
    return sweep.high_hz - sweep.low_hz > _USUAL_SPAN_HZ and _USUAL_RATES_HZ[0] < sweep.rate_hz < _USUAL_RATES_HZ[1]


def _contrast(cells: np.ndarray) -> np.ndarray:
    """Without steady tones, and without what rises and falls in all rows together."""
    cells = np.minimum(cells, _LOUDEST_CELL)
    cells -= cells.mean(axis=0)
    cells -= cells.mean(axis=1, keepdims=True)
    return cells


@lru_cache(maxsize=16)
def _combs(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For `count` columns: the periods to try, their lags by [period, multiple], and the products in those lags.

    A lag of −1 stands for none.
    """
    shortest, longest = COLUMN_RATE_HZ / FASTEST_HZ, COLUMN_RATE_HZ / SLOWEST_HZ
    periods = np.geomspace(shortest, longest, round(_PERIODS_PER_COLUMN * count * np.log(longest / shortest)))
    lags = np.rint(np.outer(periods, np.arange(1, count / shortest))).astype(np.int16)
    lags[lags > _LONGEST_LAG * count] = -1
    return periods, lags[:, (lags >= 0).any(axis=0)], np.where(lags >= 0, count - lags, 0).sum(axis=1) + 1


def _find_period(cells: np.ndarray) -> _Period:
    count = len(cells)
    size = 256 * -(-round((1 + _LONGEST_LAG) * count) // 256)  # no lag that is used wraps around
    padded = np.zeros((len(ROWS_HZ), size), np.float32)
    padded[:, :count] = cells.T
    autocorrelation = np.fft.irfft(power(np.fft.rfft(padded, norm="ortho")).sum(axis=0)) * size  # [lag], of all rows
    autocorrelation[-1] = 0  # so that a lag of −1 adds nothing
    periods, lags, products = _combs(count)
    scores = autocorrelation[lags].sum(axis=1) / np.sqrt(products)
    best = int(scores.argmax())
    sigma = autocorrelation[0] / count * np.sqrt(_CELL_OVERLAP / len(ROWS_HZ))
    variance = scores[best] / np.sqrt(products[best]) / len(ROWS_HZ)
    return _Period(float(periods[best]), float(scores[best] / (sigma + TINY)), float(variance))


def _fold(cells: np.ndarray, period: float) -> np.ndarray:
    """The mean of all periods, as [place in the period, row]."""
    places = min(int(period), _MAX_FOLDED_COLUMNS)
    place = (np.arange(len(cells)) / period % 1 * places).astype(int)
    members = (place == np.arange(places)[:, None]).astype(np.float32)  # [place, column]
    return members @ cells / np.maximum(members.sum(axis=1, keepdims=True), 1)


def _fit_ridge(folded: np.ndarray, rate_hz: float) -> Sweep | None:
    count = len(folded)
    ridge_hz, heights = _ridge(folded)
    lit = np.flatnonzero(heights > _LIT_LEVEL * np.sort(heights)[-count // 4])
    if len(lit) < _LEAST_LIT * count or heights[lit].mean() < _FAINTEST_RIDGE:
        return None
    sign = np.sign(np.median(np.roll(ridge_hz[lit], -3) - ridge_hz[lit]))  # +1 for a sweep upward
    lit = np.roll(lit, -1 - _flyback(ridge_hz[lit], sign))
    x, hz = (lit - lit[0]) % count + 0.5, ridge_hz[lit]  # from the sweep's start
    fitted = np.ones(len(lit), bool)
    fitted[[0, -1]] = False  # these see both ends of the sweep
    for tolerance_hz in _TOLERANCES_HZ:
        if fitted.sum() < _LEAST_FITTED * len(lit):
            return None
        curve = np.polyfit(x[fitted], hz[fitted], 3)
        fitted = np.abs(np.polyval(curve, x) - hz) < tolerance_hz
    course_hz = np.polyval(curve, np.linspace(0, x[-1] + 0.5, 17))
    span_hz = sign * (course_hz[-1] - course_hz[0])
    reverses = (sign * np.diff(course_hz)).min() < -_LARGEST_REVERSAL * span_hz
    if fitted.sum() < _LEAST_FINALLY_FITTED * len(lit) or span_hz < LEAST_SPAN_HZ or reverses:
        return None
    low_hz, high_hz = sorted(round(float(end_hz)) for end_hz in course_hz[[0, -1]])
    if np.count_nonzero(np.histogram(hz[fitted], _RANGE_PARTS, (low_hz, high_hz))[0]) < _RANGE_PARTS - 1:
        return None
    return Sweep(low_hz, high_hz, round(rate_hz, 2), "up" if sign > 0 else "down")


def _ridge(folded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's peak: its frequency, by parabolic interpolation, and its height."""
    columns, peaks = np.arange(len(folded)), folded.argmax(axis=1).clip(1, len(ROWS_HZ) - 2)
    left, top, right = (folded[columns, peaks + side] for side in (-1, 0, 1))
    return ROWS_HZ[peaks] + ROW_STEP_HZ * np.clip((right - left) / (4 * top - 2 * left - 2 * right + 1e-9), -1, 1), top


def _flyback(ridge_hz: np.ndarray, sign: float) -> int:
    """The point after which the ridge, taken as a circle, jumps furthest against its course."""
    steps = np.roll(ridge_hz, -1) - ridge_hz
    jumps = np.convolve(np.tile(-sign * steps, 3), _FLYBACK_KERNEL, "same")[len(steps) : 2 * len(steps)]
    return int(jumps.argmax())
