"""What is reported of a swept tone."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Sweep:
    low_hz: float
    high_hz: float
    rate_hz: float
    direction: Literal["down", "up", "both"]
