"""Which beacon a message is from, and which alert. An ID does not settle either. No I/O.

Two beacons can share an ID by mistake, and one beacon can be used for an exercise and later in earnest.
"""

import math
from collections import deque
from dataclasses import dataclass, field

from beacon.air.report import Report, Status
from hw.gps.coordinates import distance_m
from receiver.events import TRACK_KEPT_S

MAX_BEACONS = 1000  # past that, the one silent for longest is forgotten
MAX_TWINS = 16  # and likewise among those with one ID
SAME_CRYSTAL_HZ, OTHER_CRYSTAL_HZ = 200, 1500  # two radios differ by up to 6 kHz at 121.5 MHz
SAME_PLACE_M, NEAR_M = 100, 1000
SPEED_M_S = 40  # a vehicle's; whatever is faster is known by its crystal
PAUSE_S = 60
ALERT_OVER_S = 12 * 3600


@dataclass(frozen=True)
class Sighting:
    """One message. `at_s` is on any clock that all sightings share. Tracks are numbered afresh in each `run`."""

    report: Report
    at_s: float
    track: int | None = None
    offset_hz: float | None = None
    run: int = 0


@dataclass(eq=False)
class Identity:
    """One beacon. `twin` counts, from 1, those that share its ID. `alert` goes up whenever a new alert begins."""

    last: Sighting
    twin: int
    alert: int = 0
    located: Sighting | None = None
    jumped_from: Sighting | None = None
    jumps_back: int = 0
    split_from: "Identity | None" = None  # which this one was taken for, until their positions alternated
    left: deque[tuple[int, int | None]] = field(default_factory=lambda: deque(maxlen=8))  # runs and tracks

    def is_on(self, sighting: Sighting) -> bool:
        return (self.last.run, self.last.track) == (sighting.run, sighting.track)

    def could_return_as(self, sighting: Sighting) -> bool:
        """Whether a message on another track may be from this beacon."""
        last, moved_m = self.last, _apart_m(self.located, sighting)
        if (sighting.run, sighting.track) in self.left:  # both tracks are alive, so there are two transmitters
            return False
        if sighting.run == last.run and sighting.at_s - last.at_s < TRACK_KEPT_S:
            return moved_m < SAME_PLACE_M or (self.located is None and sighting.report.lat is None)
        if sighting.offset_hz is None or last.offset_hz is None:
            return True
        off_hz = abs(sighting.offset_hz - last.offset_hz)
        if off_hz > OTHER_CRYSTAL_HZ and sighting.run == last.run and SAME_PLACE_M < moved_m < math.inf:
            return False
        return off_hz < SAME_CRYSTAL_HZ or not self.is_jump(sighting)

    def is_jump(self, sighting: Sighting) -> bool:
        """Whether the position lies beyond where the beacon can have travelled since its last fix."""
        if self.located is None or sighting.report.lat is None or self.located.report.fix_age_s is None:
            return False
        since_s = sighting.at_s - self.located.at_s + self.located.report.fix_age_s
        return _apart_m(self.located, sighting) > SAME_PLACE_M + SPEED_M_S * since_s

    def alternates(self, sighting: Sighting) -> bool:
        """A jump back to the place just left shows a second beacon. On one carrier, the first may mend a slip."""
        one_carrier = self.is_on(sighting) and sighting.offset_hz is not None
        return self.is_jump_back(sighting) and self.jumps_back >= one_carrier

    def is_jump_back(self, sighting: Sighting) -> bool:
        return _apart_m(self.jumped_from, sighting) < NEAR_M and self.is_jump(sighting)

    def take(self, sighting: Sighting) -> None:
        if self._begins_alert(sighting):
            self.alert, self.located = self.alert + 1, None
        if self.last.run == sighting.run and not self.is_on(sighting):
            self.left.append((self.last.run, self.last.track))
        if self.is_jump(sighting):
            self.jumps_back = self.jumps_back + 1 if self.is_jump_back(sighting) else 0
            self.jumped_from = self.located
        self.last, self.located = sighting, self.located if sighting.report.lat is None else sighting

    def _begins_alert(self, sighting: Sighting) -> bool:
        before, now = (one.report.status or Status.DISTRESS for one in (self.last, sighting))
        silent_s = sighting.at_s - self.last.at_s
        if silent_s > ALERT_OVER_S:
            return True
        if now is Status.CANCELLED:
            return False
        # A beacon goes on sending its last position, however old. One that comes back without has been reset.
        was_reset = self.located and sighting.report.lat is None and silent_s > PAUSE_S and not self.is_on(sighting)
        return now is not before or bool(was_reset)


class Identities:
    """Give it the sightings in the order of their time."""

    def __init__(self) -> None:
        self._by_name: dict[object, list[Identity]] = {}  # the last heard last

    def identify(self, sighting: Sighting) -> Identity:
        name = sighting.report.id or (sighting.run, sighting.track)
        self._by_name[name] = twins = self._by_name.pop(name, [])
        if len(self._by_name) > MAX_BEACONS:
            del self._by_name[next(iter(self._by_name))]
        fitting = [twin for twin in twins if twin.is_on(sighting)]
        if all(twin.is_jump(sighting) for twin in fitting):
            fitting += [twin for twin in twins if twin.could_return_as(sighting) or _is_near(twin, sighting, fitting)]
        found = min(fitting, key=lambda twin: _unlikeness(twin, sighting), default=None)
        if found is None or found.alternates(sighting):
            mixed = next((twin for twin in twins if twin.is_jump_back(sighting)), None)
            found = Identity(sighting, max((twin.twin for twin in twins), default=0) + 1, split_from=mixed)
            if len(twins) == MAX_TWINS:
                twins.remove(min(twins, key=lambda twin: twin.last.at_s))
            twins.append(found)
        found.take(sighting)
        return found


def _is_near(twin: Identity, sighting: Sighting, on_track: list[Identity]) -> bool:
    """Twins on one frequency take turns on a track. One in the right place beats one that must jump."""
    return bool(on_track) and _apart_m(twin.located, sighting) < NEAR_M


def _unlikeness(twin: Identity, sighting: Sighting) -> tuple[float, float]:
    """The nearest is the likeliest. Among those in one place, or in none, it is the nearest in frequency."""
    off_hz = abs((sighting.offset_hz or 0) - (twin.last.offset_hz or 0))
    return max(_apart_m(twin.located, sighting), SAME_PLACE_M), off_hz


def _apart_m(one: Sighting | None, other: Sighting) -> float:
    """Infinite unless both have a position."""
    a, b = one.report if one else None, other.report
    if a is None or a.lat is None or a.lon is None or b.lat is None or b.lon is None:
        return math.inf
    return distance_m(a.lat, a.lon, b.lat, b.lon)
