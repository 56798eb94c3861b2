"""Where a team has been, and whether it can have been there."""

from collections.abc import Mapping
from typing import NamedTuple

from hw.gps.coordinates import distance_m
from receiver.search.locating.evidence import MOST_SPEED_M_S
from receiver.search.records import OwnFix, Place, Retracted
from receiver.search.time import Stamp, span

STEP_M = 5
BREAK_S, BREAK_M = 60, 100  # a way that is unknown for longer and further than this is not drawn
LATE_S = 10  # by which a position may come after its fix, from a GPS or over the air


class Waypoint(NamedTuple):
    """Those with one `line` are joined on a map. A later one has a higher `serial`. `levels` go by contact."""

    serial: int
    line: int
    stamp: Stamp
    place: Place
    altitude_m: float | None
    levels: Mapping[int, int]


class Verdict(NamedTuple):
    """A good fix may show that those before it were wild."""

    is_good: bool
    retracted: Retracted | None = None


class Judge:
    """Fixes that no aircraft could join cannot all be right. Those that have lasted longer win.

    A fix may be `late_s` older than its stamp.
    """

    def __init__(self, late_s: float) -> None:
        self._late_s = late_s
        self._last: tuple[Stamp, Place] | None = None
        self._agreed_s = 0.0
        self._rival: Stamp | None = None  # the first fix that disagreed

    def verdict(self, stamp: Stamp, place: Place) -> Verdict:
        last_stamp, last_place = self._last or (stamp, place)
        passed_s, retracted = abs(span(last_stamp, stamp, {}).seconds), None
        if distance_m(*last_place, *place) <= MOST_SPEED_M_S * (passed_s + self._late_s):
            self._agreed_s += passed_s
        else:
            self._rival = self._rival or stamp
            if span(self._rival, stamp, {}).seconds < self._agreed_s:
                return Verdict(is_good=False)
            self._agreed_s, retracted = 0.0, Retracted(self._agreed_s + passed_s + 1)
        self._last, self._rival = (stamp, place), None
        return Verdict(True, retracted)


def step_to(own: OwnFix, stamp: Stamp, last: Waypoint | None, seen: Stamp | None) -> Waypoint | None:
    """The waypoint that follows the last one, if that fix makes one. The team was last `seen` anywhere at that time."""
    serial = last.serial + 1 if last else 0
    line = serial
    if last and seen and seen.run is stamp.run:
        if (away_m := distance_m(*last.place, *own.place)) < STEP_M:
            return None
        if away_m <= BREAK_M or stamp.run_s - seen.run_s <= BREAK_S:
            line = last.line
    return Waypoint(serial, line, stamp, own.place, own.altitude_m, {})
