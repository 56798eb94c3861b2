"""A profile is the geometry of a sweep and the line code on it. Exact fractions keep it free of drift."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from beacon.air.linecode import CODES, SIX_B_EIGHT_B, LineCode

__all__ = ["PROFILES"]


@dataclass(frozen=True)
class Profile:
    """The tone runs from `start_hz` to `end_hz`. Whole codewords come first, then plain slope to the end."""

    name: str
    code: LineCode
    bit_rate: Fraction
    start_hz: Fraction
    end_hz: Fraction
    sweep_rate_hz: Fraction
    modulation: float = 0.95

    @cached_property
    def chip_s(self) -> Fraction:
        return self.code.bits / self.bit_rate / self.code.chips

    @cached_property
    def slope_hz_s(self) -> Fraction:
        """k0, negative for a downward sweep. Chip 0 has slope 0 and chip 1 has 2·k0."""
        return (self.end_hz - self.start_hz) * self.sweep_rate_hz

    @cached_property
    def words_per_sweep(self) -> int:
        return self.bit_rate // (self.code.bits * self.sweep_rate_hz)

    @cached_property
    def bits_per_sweep(self) -> int:
        return self.words_per_sweep * self.code.bits

    @cached_property
    def sweep_cycles(self) -> Fraction:
        """Cycles in a plain sweep."""
        return (self.start_hz + self.end_hz) / 2 / self.sweep_rate_hz

    @cached_property
    def phase_unit(self) -> Fraction:
        """Cycles per unit of `LineCode.phase`."""
        return self.slope_hz_s * self.chip_s**2 / 2


RESCUE = Profile("rescue", SIX_B_EIGHT_B, Fraction(90), Fraction(1455), Fraction(495), Fraction(15, 4))
PROFILES = {RESCUE.name: RESCUE} | {
    (name := f"paper-{code.name}-{rate}"): Profile(
        name, code, Fraction(rate), Fraction(400), Fraction(1424), Fraction(4)
    )
    for code in CODES.values()
    for rate in (128, 256, 512)
}
