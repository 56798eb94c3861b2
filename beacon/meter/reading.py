"""A measured value with the interval that the recording leaves open, and the verdict that follows from it."""

import math
from dataclasses import dataclass
from typing import Literal

from beacon.air.limits import LIMITS

# What the meter resolves on a clean recording, and the decimals that it shows.
_RESOLUTION = {
    "sweep_low_hz": (6, 0),
    "sweep_high_hz": (6, 0),
    "sweep_range_hz": (8, 0),
    "sweep_rate_hz": (0.02, 2),
    "modulation_factor": (0.01, 2),
    "duty_cycle_percent": (1, 0),
    "carrier_share_percent": (1, 0),
    "interruption_s": (0.04, 1),
    "mask_near_db": (0.2, 1),
    "mask_far_db": (0.2, 1),
}


@dataclass(frozen=True)
class Reading:
    """The truth lies between `low` and `high`. `why` is said if that leaves the verdict open."""

    key: str
    value: float | None = None
    low: float = -math.inf
    high: float = math.inf
    why: str = "too near the limit to tell in this recording"

    @classmethod
    def about(cls, key: str, value: float, error: float) -> "Reading":
        return cls(key, value, value - error, value + error)

    @property
    def verdict(self) -> Literal["pass", "breach", "not measurable"]:
        """A breach must be beyond doubt. A pass may lie right on the limit, as the paper's four sweeps a second do."""
        limit, step = LIMITS[self.key], _RESOLUTION[self.key][0]
        if self.value is None:
            return "not measurable"
        if self.high < limit.low - step or self.low > limit.high + step:
            return "breach"
        inside = limit.low - step <= self.value <= limit.high + step
        sure = limit.low - 4 * step <= self.low and self.high <= limit.high + 4 * step
        return "pass" if inside and sure else "not measurable"

    @property
    def shown(self) -> float | None:
        """The value, rounded; None where it would be taken for more than it is."""
        if self.value is None or self.verdict == "not measurable":
            return None
        return round(float(self.value), _RESOLUTION[self.key][1]) + 0.0


def unknown(why: str, *keys: str) -> list[Reading]:
    return [Reading(key, why=why) for key in keys]
