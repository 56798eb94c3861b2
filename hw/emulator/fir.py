"""The AD9361's programmable filter, as far as it sets the level."""

import re
from dataclasses import dataclass

_ONE = 32768  # a tap of 1.0
_MAX_TAPS = 128


@dataclass(frozen=True)
class Fir:
    """`tx_gain` and `rx_gain` are amplitude ratios in the pass band. The default stands for a bypassed filter."""

    factor: int = 1
    tx_gain: float = 1.0
    rx_gain: float = 1.0

    @classmethod
    def parse(cls, config: str) -> "Fir":
        """From the text of `filter_fir_config`. Raises ValueError where the driver would refuse it."""
        tx = re.search(r"(?m)^TX [123] GAIN (0|-6) INT ([124])", config)
        rx = re.search(r"(?m)^RX [123] GAIN (6|0|-6|-12) DEC [124]", config)
        rows = re.findall(r"(?m)^(-?\d+)(?:, *(-?\d+))?", config)
        if not tx or not rx or len(rows) not in range(16, _MAX_TAPS + 1, 16):
            raise ValueError(config)
        tx_sum = sum(_int16(tx_tap) for tx_tap, _ in rows) / _ONE
        rx_sum = sum(_int16(rx_tap or tx_tap) for tx_tap, rx_tap in rows) / _ONE
        factor = int(tx[2])
        # An interpolator puts zeros between the samples, so each output sees only one tap in `factor`.
        return cls(factor, tx_sum / factor * 2 ** (int(tx[1]) / 6), rx_sum * 2 ** (int(rx[1]) / 6))


def _int16(word: str) -> int:
    """The driver lets a tap that is too large wrap around."""
    return (int(word) + _ONE) % (2 * _ONE) - _ONE
