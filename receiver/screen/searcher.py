"""Where the searcher is, and which way they face. Each fix is judged here, before anything else sees it."""

import math
from collections.abc import Callable
from enum import IntEnum

from receiver.screen.timekeeper import Timekeeper
from receiver.search.locating.evidence import OLDEST_FIX_S
from receiver.search.records import OwnFix, Place, Retracted
from receiver.search.walk import Judge

OWN_FIX_S = 10.0  # after so long without a fix, the searcher may be anywhere
HEADING_S = 2.0


class OwnSource(IntEnum):
    """Who gives the searcher's position. A higher one goes first."""

    TYPED = 0
    PHONE = 1
    GPS = 2


class Searcher:
    """`retract` is called when the fixes so far prove to have been wild. Times are the input's."""

    def __init__(self, time: Timekeeper, retract: Callable[[Retracted], None]) -> None:
        self.place: Place | None = None
        self.source = OwnSource.TYPED
        self.variation_deg: float | None = None
        self._time, self._retract, self._judge = time, retract, Judge(OLDEST_FIX_S)
        self._altitude_m: float | None = None
        self._fix_t: float | None = None
        self._faced = -math.inf, 0.0  # when, and the true heading
        self._is_variation_typed = False

    def stand(self, place: Place | None) -> None:
        """At a typed position."""
        self.place = place

    def move(self, source: OwnSource, place: Place, altitude_m: float | None, t: float) -> None:
        if source >= self.source:
            is_good, retracted = self._judge.verdict(self._time.now(), place)
            self.source, self.place, self._altitude_m, self._fix_t = source, place if is_good else None, altitude_m, t
            if retracted:
                self._retract(retracted)

    def lose(self, source: OwnSource) -> None:
        """A bearing from where the searcher once was misleads, so nothing is kept."""
        if source is self.source:
            self.source, self.place = OwnSource.TYPED, None

    def face(self, t: float, true_deg: float) -> None:
        self._faced = t, true_deg

    def learn_variation(self, variation_deg: float | None, *, is_typed: bool = False) -> None:
        """A typed one goes before the model's."""
        if is_typed or not self._is_variation_typed:
            self.variation_deg, self._is_variation_typed = variation_deg, is_typed

    def end_run(self, ended_t: float) -> None:
        """The input's time begins anew, and the fix and the heading keep their ages."""
        self._fix_t = None if self._fix_t is None else self._fix_t - ended_t
        self._faced = self._faced[0] - ended_t, self._faced[1]

    def fix(self, t: float, is_turning: bool) -> OwnFix | None:
        age_s = None if self._fix_t is None else round(t - self._fix_t, 3)
        heading_deg = self._faced[1] if abs(t - self._faced[0]) < HEADING_S else None
        return OwnFix(self.place, self._altitude_m, age_s, heading_deg, is_turning) if self.place else None
