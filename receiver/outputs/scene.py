"""What the searcher knows right now: every transmitter heard, and how long ago. All outputs draw on it."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

from beacon.air.report import Report, Status
from receiver.events import Event, Message, Signal

AUDIBLE_S = 2.5  # signals come about once a second
RECENT_S = 60.0  # how long a peak is held, and a silent transmitter keeps its place in the order
FORGET_S = 600.0  # for transmitters that never sent a message
MAX_CONTACTS = 100
TREND_DB = 1.5

Moment = tuple[float, float]  # seconds into the input, and the clock's seconds


def uptime_s() -> float:
    """Monotonic time that, on Linux, also counts while a laptop sleeps."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


@dataclass(eq=False)
class Contact:
    """One transmitter. `located` is its last report with a position, and when that came."""

    number: int
    heard: Moment
    id: str | None = None
    signal: Signal | None = None
    report: Report | None = None
    located: tuple[Report, Moment] | None = None
    levels: deque[tuple[float, float]] = field(default_factory=deque)

    @property
    def peak_db(self) -> float | None:
        return max((level_db for _, level_db in self.levels), default=None)

    @property
    def trend(self) -> str:
        """The newest level against those of a few seconds ago."""
        before = [level_db for t, level_db in self.levels if 1 < self.levels[-1][0] - t < 5]
        change_db = self.levels[-1][1] - sum(before) / len(before) if before else 0
        return "rising" if change_db > TREND_DB else "falling" if change_db < -TREND_DB else "steady"

    @property
    def rank(self) -> int:
        """Lowest is most urgent. A beacon that does not give its status counts as distress."""
        if self.report:
            return {Status.TEST: 2, Status.CANCELLED: 3}.get(self.report.status or Status.DISTRESS, 0)
        return 4 if self.signal and self.signal.kind == "carrier" else 1


class Scene:
    """`replay` says that the input is a recording, and `started_utc_s` when it was made, if that is known."""

    def __init__(
        self, replay: bool = False, started_utc_s: float | None = None, clock: Callable[[], float] = uptime_s
    ) -> None:
        self.replay, self.clock, self._started_utc_s = replay, clock, started_utc_s
        self.t = 0.0
        self.swept = False  # whether more than bare carriers has been heard
        self.own: tuple[float, float] | None = None
        self.chosen: Contact | None = None
        self.by_track: dict[int, Contact] = {}
        self._contacts: list[Contact] = []
        self._numbers = count(1)

    def since_s(self, moment: Moment) -> float:
        """A file runs ahead of the clock and a stalled source falls behind it: whichever has gone further."""
        return max(self.t - moment[0], self.clock() - moment[1], 0)

    def fix_age_s(self, contact: Contact) -> float | None:
        """An upper bound on the age of the contact's position, now."""
        if contact.located is None or contact.located[0].fix_age_s is None:
            return None
        return contact.located[0].fix_age_s + self.since_s(contact.located[1])

    def utc_s(self, t: float) -> float | None:
        """When the input's second `t` was on the air."""
        if self.replay:
            return None if self._started_utc_s is None else self._started_utc_s + t
        return time.time() - max(self.t - t, 0)

    def audible(self, contact: Contact) -> bool:
        return self.since_s(contact.heard) < AUDIBLE_S

    def in_order(self) -> list[Contact]:
        """The one that the user chose, then those heard lately, by urgency. Strength never reorders them."""
        return sorted(
            self._contacts, key=lambda c: (c is not self.chosen, self.since_s(c.heard) > RECENT_S, c.rank, c.number)
        )

    def take(self, event: Event) -> None:
        if not isinstance(event, Signal | Message):
            return
        now = (event.t, self.clock())
        self.swept |= isinstance(event, Message) or event.kind != "carrier"
        name = event.id if isinstance(event, Signal) else event.report.id
        known = self.by_track.get(event.track)
        if known and known.report and (event.kind != "data" if isinstance(event, Signal) else name != known.id):
            del self.by_track[event.track]  # what is on that frequency now must not pass for the beacon that was
        contact = self._find(event.track, name, now)
        contact.heard = (max(event.t, contact.heard[0]), now[1])
        if isinstance(event, Message):
            contact.report = event.report
            if event.report.lat is not None:
                contact.located = (event.report, now)
        else:
            contact.signal = event
            contact.levels.append((event.t, event.level_db))
            while contact.levels[0][0] < event.t - RECENT_S:
                contact.levels.popleft()

    def _find(self, track: int, name: str | None, now: Moment) -> Contact:
        contact = self.by_track.get(track)
        if contact is None or (name and contact.id not in (None, name)):  # or another beacon has taken the frequency
            self._keep([c for c in self._contacts if c.report or self.since_s(c.heard) < FORGET_S])
            if len(self._contacts) >= MAX_CONTACTS:
                spare = max(self._contacts, key=lambda c: (c.report is None, self.since_s(c.heard)))
                self._keep([c for c in self._contacts if c is not spare])
            contact = self.by_track[track] = Contact(next(self._numbers), now)
            self._contacts.append(contact)
        if name:
            contact.id = name
            for old in [c for c in self._contacts if c.id == name and c is not contact and not self.audible(c)]:
                contact.number = old.number  # the same beacon, back after a silence
                contact.report, contact.located = contact.report or old.report, contact.located or old.located
                contact.levels = deque(sorted([*old.levels, *contact.levels]))
                self.chosen = contact if self.chosen is old else self.chosen
                self._keep([c for c in self._contacts if c is not old])
        return contact

    def _keep(self, contacts: list[Contact]) -> None:
        self._contacts = contacts
        self.by_track = {track: contact for track, contact in self.by_track.items() if contact in contacts}
