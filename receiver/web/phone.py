"""One phone's position, time and compass, as the searcher's own. What is coarse, old or late is left out."""

import math
from typing import Any, NamedTuple

from receiver.screen.screen import Screen
from receiver.screen.searcher import OWN_FIX_S, OwnSource
from receiver.search.records import Place
from receiver.web.variation import Variation

COARSE_M = 30  # a phone that knows its place from masts or Wi-Fi alone does no better
OLD_FIX_S = 4.0
LATE_S = 3.0  # for a report to arrive
GONE_S = 5.0
MAX_HEADINGS = 50
_SLIP_S = 0.001  # by which the two clocks may part with each report


class Fix(NamedTuple):
    place: Place
    altitude_m: float | None
    accuracy_m: float
    age_s: float


class Reading(NamedTuple):
    """What a page sends. It was sent at `sent_s` by the phone's steady clock, and after `seen_s` by ours.

    `headings` are pairs of an age in seconds and magnetic degrees, the oldest first.
    """

    phone: str
    takes_over: bool
    seen_s: float
    sent_s: float
    utc_s: float
    fix: Fix | None
    headings: list[tuple[float, float]]


def reading_of(fields: dict[str, Any]) -> Reading:
    """Raises ValueError."""
    try:
        fix = None
        if given := fields.get("fix"):
            place = _number(given["lat"], -90, 90), _number(given["lon"], -180, 180)
            altitude_m = None if given.get("altitude_m") is None else _number(given["altitude_m"], -1e4, 1e5)
            fix = Fix(place, altitude_m, _number(given["accuracy_m"], 0), _number(given["age_s"]))
        headings = [(_number(age_s, 0), _number(deg, 0, 360)) for age_s, deg in fields["headings"][-MAX_HEADINGS:]]
        times_s = _number(fields["seen_s"]), _number(fields["sent_s"]), _number(fields["utc_s"], 0, 1e10)
        return Reading(str(fields["phone"])[:32], fields.get("takes_over") is True, *times_s, fix, headings)
    except (KeyError, TypeError, AttributeError, ValueError):
        raise ValueError("that is no reading of a phone: reload the page") from None


class Phone:
    """`holder` names the phone that is in use. `trouble` says why its position is not."""

    def __init__(self, screen: Screen) -> None:
        self.holder: str | None = None
        self.trouble: str | None = None
        self._screen, self._variation = screen, Variation()
        self._heard_s = self._fix_s = -math.inf
        self._behind_s = math.inf  # its steady clock, behind ours

    def take(self, reading: Reading, arrived_s: float) -> None:
        if reading.phone != self.holder:
            if self.holder and not reading.takes_over:
                return
            self.holder, self._behind_s = reading.phone, math.inf
        late_s = self._screen.clock() - reading.seen_s
        if not 0 <= late_s <= LATE_S:
            return
        self._heard_s = arrived_s
        self._behind_s = min(arrived_s - reading.sent_s, self._behind_s + _SLIP_S)  # the quickest report tells best
        if (sent_s := reading.sent_s + self._behind_s) < reading.seen_s:  # its clock stood still while it slept
            sent_s, self._behind_s = arrived_s, arrived_s - reading.sent_s
        self._screen.time.clock.learn_from_phone(reading.utc_s, sent_s)
        self._take_fix(reading.fix, sent_s)
        self._follow_variation()
        if (variation_deg := self._screen.searcher.variation_deg) is not None:
            for age_s, magnetic_deg in reading.headings:
                self._screen.face(self._screen.time.input_t(sent_s - age_s), (magnetic_deg + variation_deg) % 360)

    def poll(self) -> None:
        now_s = self._screen.clock()
        if now_s - self._heard_s > GONE_S:
            self.holder = self.trouble = None
        if now_s - self._fix_s > OWN_FIX_S or self.holder is None:
            self._screen.searcher.lose(OwnSource.PHONE)
        self._follow_variation()

    def _take_fix(self, fix: Fix | None, sent_s: float) -> None:
        if fix is None:
            self.trouble = "This phone has no position yet."
        elif fix.accuracy_m > COARSE_M:
            self.trouble = f"This phone's position may be {fix.accuracy_m:.0f} m off, so it is not used."
        elif abs(fix.age_s) > OLD_FIX_S:
            self.trouble = "This phone's position is old, so it is not used."
        else:
            self.trouble, self._fix_s = None, sent_s - max(fix.age_s, 0)
            self._screen.searcher.move(
                OwnSource.PHONE, fix.place, fix.altitude_m, self._screen.time.input_t(self._fix_s)
            )

    def _follow_variation(self) -> None:
        if own := self._screen.own:
            self._screen.searcher.learn_variation(self._variation.at(own, self._screen.time.utc_s()))


def _number(value: object, least: float = -1e12, most: float = 1e12) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise ValueError(value)
    return float(value)
