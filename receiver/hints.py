"""Advice for a signal that looks like one of ours, but does not decode."""

from beacon.air.profile import PROFILES
from receiver.events import Sweep

_PAPER = PROFILES["paper-6b8b-128"]
_RATE_WITHIN_HZ, _ENDS_WITHIN_HZ = 0.05, 80


def hint(sweep: Sweep) -> str | None:
    if sweep.direction != "up" or abs(sweep.rate_hz - _PAPER.sweep_rate_hz) > _RATE_WITHIN_HZ:
        return None
    if max(abs(sweep.low_hz - _PAPER.start_hz), abs(sweep.high_hz - _PAPER.end_hz)) > _ENDS_WITHIN_HZ:
        return None
    return f"this sweep has the paper's geometry: try --profile {_PAPER.name}, or another paper-* profile"
