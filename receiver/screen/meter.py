"""One transmitter's strength over the last minute. It is the screen's: the search has only what is logged."""

from collections import deque

from receiver.events import Signal
from receiver.search.alert import RECENT_S
from receiver.search.contact import AUDIBLE_S
from receiver.search.time import Stamp, span

TREND_DB = 1.5
MONITORED_S = 1.0  # for so long after the monitor has given a level, the receiver's slower ones are passed over


class Meter:
    """`signal` is the newest, which came at `heard` in the contact with that `serial`.

    `levels` are pairs of `run_s` and dB. The level `is_withheld` from a step of the radio's gain until the next comes.
    """

    def __init__(self, signal: Signal, heard: Stamp) -> None:
        self.signal, self.heard, self.serial = signal, heard, 0
        self.levels: deque[tuple[float, float]] = deque()
        self.is_withheld = False
        self._level_db = signal.level_db
        self._monitored: Stamp | None = None
        self._is_clear = False  # of the noise, as the monitor last said

    def take_signal(self, signal: Signal, heard: Stamp, serial: int) -> None:
        self.signal, self.heard, self.serial = signal, heard, serial
        if not _is_within(MONITORED_S, self._monitored, heard):
            self._note(heard.run_s, signal.level_db)

    def take_instant(self, level_db: float, is_clear: bool, now: Stamp) -> None:
        """After a null, the monitor has the transmitter back before the receiver does."""
        if is_clear or _is_within(AUDIBLE_S, self.heard, now):
            self._monitored, self._is_clear = now, is_clear
            self._note(now.run_s, level_db)

    def withhold(self) -> None:
        self.is_withheld = True

    def level_db(self, now: Stamp) -> float | None:
        """None unless it is heard just now."""
        is_monitored = self._is_clear and _is_within(MONITORED_S, self._monitored, now)
        is_heard = is_monitored or _is_within(AUDIBLE_S, self.heard, now)
        return self._level_db if is_heard and not self.is_withheld else None

    @property
    def peak_db(self) -> float | None:
        return max((level_db for _, level_db in self.levels), default=None)

    @property
    def trend(self) -> str:
        """The newest levels against those of a few seconds ago."""
        now_db, before_db = self._mean_db(0, 0.25), self._mean_db(1, 5)
        change_db = 0 if now_db is None or before_db is None else now_db - before_db
        return "rising" if change_db > TREND_DB else "falling" if change_db < -TREND_DB else "steady"

    def _note(self, at_s: float, level_db: float) -> None:
        self._level_db, self.is_withheld = level_db, False
        self.levels.append((at_s, level_db))
        while self.levels[0][0] < at_s - RECENT_S:
            self.levels.popleft()

    def _mean_db(self, least_s: float, most_s: float) -> float | None:
        """Of the levels that came so long before the newest."""
        levels = [level_db for at_s, level_db in self.levels if least_s <= self.levels[-1][0] - at_s < most_s]
        return sum(levels) / len(levels) if levels else None


def _is_within(seconds: float, then: Stamp | None, now: Stamp) -> bool:
    return then is not None and span(then, now, {}).seconds < seconds
