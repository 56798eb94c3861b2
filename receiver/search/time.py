"""When something was on the air, and how long before something else, on computers that may not know the date."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from hw.host.clock import TimeSource

Dates = Mapping[str, Mapping[TimeSource, float]]  # by boot: its UTC, as each clock has given it
PROOFS = (TimeSource.GPS, TimeSource.NETWORK)  # a phone's clock may have been set by hand


@dataclass(frozen=True, eq=False)
class Run:
    """One start of one team's receiver, on one channel. `boot` names the start of its computer, if that is known."""

    team: int
    frequency_hz: float | None
    boot: str | None = None


class Stamp(NamedTuple):
    """`run_s` counts the run's samples and gaps, and `boot_s` the computer's seconds. Neither ever steps.

    `utc_s` is what the clock of that `source` said. The first two releases' logs name no source.
    """

    run: Run
    run_s: float
    utc_s: float | None = None
    source: TimeSource | None = None
    boot_s: float = 0.0

    @property
    def is_proven(self) -> bool:
        return self.source in PROOFS

    @property
    def is_recording(self) -> bool:
        return self.utc_s is None or self.source is TimeSource.RECORDING


class Span(NamedTuple):
    """Unless it `is_sure`, the power may have been off for any time longer."""

    seconds: float
    is_sure: bool = True


def dated(stamp: Stamp, dates: Dates) -> Stamp:
    """By the best clock that its boot has had."""
    known = dates.get(stamp.run.boot or "")
    if not known or stamp.is_proven:
        return stamp
    source = next(source for source in TimeSource if source in known)
    return stamp._replace(utc_s=known[source] + stamp.boot_s, source=source)


def span(earlier: Stamp, later: Stamp, dates: Dates) -> Span:
    """Within a run or a boot it is counted. Otherwise it takes two dates that can be trusted, or is a lower bound."""
    if earlier.run is later.run:  # a file runs ahead of the clock, and a stalled radio behind it
        return Span(max(later.run_s - earlier.run_s, later.boot_s - earlier.boot_s, key=abs))
    if earlier.run.team != later.run.team:
        return _between_teams(dated(earlier, dates), dated(later, dates))
    if earlier.run.boot and earlier.run.boot == later.run.boot:
        return Span(later.boot_s - earlier.boot_s)
    then, now = dated(earlier, dates), dated(later, dates)
    if then.utc_s is None or now.utc_s is None:
        is_lost = then.utc_s is None and not now.is_recording  # an undated recording has no part in a live search
        return Span(math.inf if is_lost else later.run_s, is_sure=False)
    seconds = now.utc_s - then.utc_s
    if seconds >= 0 and _compare(then, now):
        return Span(seconds)
    if then.source is TimeSource.SYSTEM and now.source is not TimeSource.SYSTEM:  # a guess compares only with a guess
        seconds = dates.get(now.run.boot or "", {}).get(TimeSource.SYSTEM, -math.inf) + now.boot_s - then.utc_s
    return Span(max(seconds, later.run_s), is_sure=False)


def _compare(then: Stamp, now: Stamp) -> bool:
    """Recordings and old logs have nothing but their dates. Such a date is seldom ahead, so it makes nothing newer."""
    if now.source in (None, TimeSource.RECORDING):
        return then.source in (None, TimeSource.RECORDING)
    return now.is_proven and (then.is_proven or then.source is None)


def _between_teams(one: Stamp, other: Stamp) -> Span:
    """In either order."""
    if one.utc_s is None or other.utc_s is None:
        return Span(0, is_sure=False)
    return Span(abs(other.utc_s - one.utc_s), one.is_proven and other.is_proven)
