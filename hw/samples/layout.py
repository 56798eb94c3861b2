"""How samples lie in a file, and their conversion to and from float32 with a full scale of 1.0."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Capture:
    """A later part of a recording, from `sample` on. `header_bytes` precede it, and `lost` samples are missing."""

    sample: int
    utc_s: float | None = None
    centre_hz: float | None = None
    lost: int = 0
    header_bytes: int = 0


@dataclass(frozen=True)
class Layout:
    """`encoding` is a numpy type such as '<i2', or '<i3' for 24 bits. A `size` of None runs to the end.

    `bits` is given if the samples do not fill their type. `sound` says whether two channels are sound or I/Q, if known.
    """

    encoding: str
    channels: int
    rate_hz: float | None = None
    centre_hz: float | None = None
    start: int = 0
    size: int | None = None
    wav: bool = False
    started_utc_s: float | None = None
    captures: tuple[Capture, ...] = ()
    bits: int | None = None
    sound: bool | None = None

    @property
    def width(self) -> int:
        return int(self.encoding[2:])

    @property
    def frame_bytes(self) -> int:
        return self.width * self.channels

    @property
    def step(self) -> float:
        """The smallest change that an integer sample can show; 0 for floats."""
        return 0.0 if self.encoding[1] == "f" else 2.0 ** (1 - (self.bits or 8 * self.width))

    @property
    def _zero(self) -> float:
        """Unsigned samples centre on 128 in a WAV, and on 127.5 from an SDR."""
        return 1 / self.step - (0 if self.wav else 0.5) if self.encoding[1] == "u" else 0.0

    def decode(self, data: NDArray[np.uint8]) -> NDArray[np.float32]:
        if self.width == 3:
            wide = np.zeros((len(data) // 3, 4), np.uint8)
            wide[:, 1:] = data.reshape(-1, 3)
            return Layout("<i4", 1).decode(wide.ravel())
        with np.errstate(over="ignore", invalid="ignore"):
            values = data.view(self.encoding).astype(np.float32, copy=False)
        if self._zero:
            values -= self._zero
        if self.step:
            values *= self.step
        return values

    def extremes(self, data: NDArray[np.uint8]) -> list[float] | None:
        """The least and the greatest value, for integers so narrow that this is quicker before decoding."""
        if self.width > 2:
            return None
        integers = data.view(self.encoding)
        return [(float(end) - self._zero) * self.step for end in (integers.min(), integers.max())]

    def encode(self, values: NDArray[np.float32]) -> bytes:
        """Integers are rounded, and clip rather than wrap."""
        if self.step:
            limits = np.iinfo(self.encoding)
            values = np.nan_to_num(values.clip(-2, 2), copy=False) / np.float32(self.step) + np.float32(self._zero)
            values = np.rint(values).clip(limits.min, limits.max)
        return values.astype(self.encoding, copy=False).tobytes()


RAW = {
    "cf32": Layout("<f4", 2),
    "cs16": Layout("<i2", 2),
    "cs8": Layout("<i1", 2),
    "cu8": Layout("<u1", 2),
    "s16": Layout("<i2", 1),
}
