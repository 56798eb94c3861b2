"""Brings a wide stream down to the band that we search, as a matrix product."""

import numpy as np

_TAPS_PER_OUTPUT = 12  # 65 dB of stop band, and flat to 0.34 of the output rate
_ROW = _TAPS_PER_OUTPUT  # outputs in a row of the matrices: then two rows of input cover every tap
_ROWS = 320


class Decimator:
    """Works in chunks of a fixed size, so that rounding does not depend on how the input is cut. Has no delay."""

    def __init__(self, factor: int, dtype: type) -> None:
        taps, width = _TAPS_PER_OUTPUT * factor, _ROW * factor
        pulse = np.sinc(np.arange(taps + 1) / factor - _TAPS_PER_OUTPUT / 2) * np.kaiser(taps + 1, 6.2)
        matrix = np.zeros((2 * width, _ROW), np.float32)
        for output in range(_ROW):
            matrix[output * factor :][: taps + 1, output] = pulse / pulse.sum()
        self._matrix = np.hstack([matrix[:width], matrix[width:]])
        self._planes = np.zeros((2 if dtype is np.complex64 else 1, (_ROWS + 1) * width), np.float32)
        self._dtype, self._width, self._filled = dtype, width, taps // 2
        self.chunk = self._planes.shape[1]

    def feed(self, samples: np.ndarray) -> list[np.ndarray]:
        chunks = []
        while len(samples):
            piece, samples = samples[: self.chunk - self._filled], samples[self.chunk - self._filled :]
            for plane, part in zip(self._planes, (piece.real, piece.imag) if len(self._planes) > 1 else (piece,)):  # noqa: B905
                plane[self._filled : self._filled + len(piece)] = part
            self._filled += len(piece)
            if self._filled == self.chunk:
                chunks.append(self._filter())
        return chunks

    def _filter(self) -> np.ndarray:
        out: np.ndarray = np.empty(_ROWS * _ROW, self._dtype)
        parts = out.view(np.float32).reshape(len(out), -1).T
        for plane, part in zip(self._planes, parts, strict=True):
            halves = plane.reshape(-1, self._width) @ self._matrix
            np.add(halves[:-1, :_ROW], halves[1:, _ROW:], out=part.reshape(_ROWS, _ROW))
        self._planes[:, : self._width] = self._planes[:, -self._width :]
        self._filled = self._width
        return out
