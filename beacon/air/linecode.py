"""Constant-weight line codes: each codeword has as many ones as zeros, so every sweep covers the same band."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class LineCode:
    """`words[v]` is the chips for the value v, as a number: the most significant chip goes first."""

    name: str
    bits: int
    chips: int
    words: tuple[int, ...]

    @cached_property
    def table(self) -> np.ndarray:
        """Chips, 0 or 1, by [value, chip]."""
        return to_bits(np.array(self.words), self.chips).reshape(-1, self.chips)

    @cached_property
    def deviation(self) -> np.ndarray:
        """Frequency off the plain sweep at each chip's edge, by [value, edge], in units of k0·T."""
        return np.pad(np.cumsum(2 * self.table.astype(int) - 1, axis=1), ((0, 0), (1, 0)))

    @cached_property
    def phase(self) -> np.ndarray:
        """Cycles gained on the plain sweep at each chip's edge, by [value, edge], in units of k0·T²/2."""
        return np.pad(np.cumsum(self.deviation[:, :-1] + self.deviation[:, 1:], axis=1), ((0, 0), (1, 0)))


def to_bits(values: np.ndarray, width: int) -> np.ndarray:
    """Each value as `width` bits, most significant first."""
    return ((values[:, None] >> np.arange(width - 1, -1, -1)) & 1).astype(np.uint8).ravel()


def to_values(bits: np.ndarray, width: int) -> np.ndarray:
    return bits.reshape(-1, width).astype(int) @ (1 << np.arange(width - 1, -1, -1))


_WIDMER_EXCEPTIONS = {
    0b000000: 0b01011001, 0b111111: 0b01100110, 0b001111: 0b01001011, 0b110000: 0b01110100,
    0b000001: 0b01110001, 0b111110: 0b01001110, 0b000010: 0b01110010, 0b111101: 0b01001101,
    0b000100: 0b01100101, 0b111011: 0b01011010, 0b001000: 0b01101001, 0b110111: 0b01010110,
    0b010000: 0b01010011, 0b101111: 0b01101100, 0b100000: 0b01100011, 0b011111: 0b01011100,
}  # fmt: skip


def _widmer(value: int) -> int:
    return _WIDMER_EXCEPTIONS.get(value) or {2: 0b11, 3: 0b10, 4: 0b00}[value.bit_count()] << 6 | value


MANCHESTER = LineCode("manchester", 1, 2, (0b01, 0b10))
SIX_B_EIGHT_B = LineCode("6b8b", 6, 8, tuple(_widmer(value) for value in range(64)))
CODES = {code.name: code for code in (MANCHESTER, SIX_B_EIGHT_B)}
