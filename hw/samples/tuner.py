"""Cuts one narrow band out of a wide stream: a band-pass FIR decimator, written as a matrix product."""

import numpy as np

TAPS_PER_OUTPUT = 8
KAISER_BETA = 6.2  # for a stop band of 65 dB
OVERSAMPLING = 4  # the output rate over the reach. With those taps, all that aliases to within the reach is stopped
_CHUNK = 1 << 16  # samples, about


class Tuner:
    """`centre_hz` comes out at 0 Hz, and `reach_hz` on each side of it are clean. Beyond that, there may be aliases.

    Works in chunks of a fixed size, so that rounding does not depend on how the input is cut. Has no delay.
    """

    def __init__(self, rate_hz: float, centre_hz: float, reach_hz: float) -> None:
        most = max(1, int(rate_hz // (OVERSAMPLING * reach_hz)))
        factor = min(range(most, most // 2, -1), key=lambda factor: rate_hz % factor > 0)  # one that divides, if any
        self.centre_hz, self.reach_hz, self.rate_hz = centre_hz, reach_hz, rate_hz / factor
        places = np.arange(TAPS_PER_OUTPUT * factor) - TAPS_PER_OUTPUT * factor // 2
        pulse = np.sinc(places / factor) * np.kaiser(len(places) + 1, KAISER_BETA)[:-1]
        taps = pulse / pulse.sum() * np.exp(-2j * np.pi * centre_hz / rate_hz * places)
        self._taps = taps.reshape(TAPS_PER_OUTPUT, factor).astype(np.complex64)
        self._outputs = min(_CHUNK // factor, round(self.rate_hz / 16))
        self._rows = np.zeros((self._outputs + TAPS_PER_OUTPUT - 1, factor), np.complex64)
        self._filled, self._cycles = len(places) // 2, 0.0
        self._turns = np.exp(-2j * np.pi * centre_hz / self.rate_hz * np.arange(self._outputs)).astype(np.complex64)

    def feed(self, samples: np.ndarray) -> np.ndarray:
        held, chunks = self._rows.ravel(), [np.zeros(0, np.complex64)]
        while len(samples):
            piece, samples = samples[: len(held) - self._filled], samples[len(held) - self._filled :]
            held[self._filled : self._filled + len(piece)] = piece
            self._filled += len(piece)
            if self._filled == len(held):
                chunks.append(self._filter())
        return np.concatenate(chunks)

    def flush(self) -> np.ndarray:
        """The outputs that are still owed."""
        owed = self._filled // self._rows.shape[1] - TAPS_PER_OUTPUT // 2
        return self.feed(np.zeros(2 * self._rows.size, np.complex64))[: max(owed, 0)]

    def _filter(self) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            parts = self._taps @ self._rows.T  # [part of the filter, row]
            out = sum(part[lag : lag + self._outputs] for lag, part in enumerate(parts))
            out = out * self._turns * np.complex64(np.exp(-2j * np.pi * self._cycles))
        self._cycles = (self._cycles + self._outputs * self.centre_hz / self.rate_hz) % 1
        self._rows[: TAPS_PER_OUTPUT - 1] = self._rows[self._outputs :]
        self._filled = self._rows[self._outputs :].size
        return out
