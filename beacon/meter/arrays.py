"""Operations on arrays that the meter's stages share."""

from collections.abc import Iterable, Iterator

import numpy as np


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


def runs(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of True starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def gaussian_filter(samples: np.ndarray, rate_hz: float, sigma_hz: float, centre_hz: float = 0.0) -> np.ndarray:
    hz = np.fft.fftfreq(len(samples), 1 / rate_hz)
    return np.fft.ifft(np.fft.fft(samples) * np.exp(-(((hz - centre_hz) / sigma_hz) ** 2) / 2))
