"""What the searcher knows right now: every transmitter heard, and how long ago. All outputs draw on it."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import TYPE_CHECKING

from beacon.air.report import Report, Status
from hw.host.clock import uptime_s
from hw.host.errors import printable
from receiver.events import TRACK_KEPT_S, Event, Gap, Instant, Message, Signal
from receiver.search.findings import MAX_BEARINGS, Bearing, Finding
from receiver.search.identity import Identities, Identity, Sighting

if TYPE_CHECKING:
    from receiver.search.locating.estimator import Estimate

AUDIBLE_S = 2.5  # signals come about once a second
METERED_S = 1.0  # for so long after the monitor has given a level, the receiver's slower ones are passed over
NOTICE_S = 20.0
RECENT_S = 60.0  # how long a peak is held, and a silent transmitter keeps its place in the order
FORGET_S = 600.0  # for transmitters that never sent a message, and of which there is no estimate
MAX_CONTACTS = 100
TREND_DB = 1.5
HURRIED_S = 10.0  # an input that is this far ahead of the clock is no radio


def urgency(report: Report) -> int:
    """A beacon that does not give its status counts as distress."""
    return {Status.TEST: 2, Status.CANCELLED: 3}.get(report.status or Status.DISTRESS, 0)


@dataclass(frozen=True)
class Moment:
    """When something was on the air: into the input with its gaps counted, by the scene's clock, and in UTC."""

    input_s: float
    clock_s: float
    utc_s: float | None


@dataclass(eq=False)
class Contact:
    """One transmitter. `located` is its last report with a position, and when that came.

    `level_db` is the newest of the `levels`, even after they have been cleared. The monitor last gave one at
    `metered`, and said whether it `is_clear` of the noise.
    """

    number: int
    first: Moment
    heard: Moment
    earlier_numbers: list[int] = field(default_factory=list)  # under which it was shown until it was known again
    id: str | None = None
    signal: Signal | None = None
    report: Report | None = None
    located: tuple[Report, Moment] | None = None
    levels: deque[tuple[float, float]] = field(default_factory=deque)
    level_db: float = 0.0
    metered: Moment | None = None
    is_clear: bool = False
    identity: Identity | None = None
    estimate: "Estimate | None" = None
    advice: tuple[int, float] | None = None  # the true bearing and the length of the leg that would tell most
    bearings: list[Bearing] = field(default_factory=list)

    def note_level(self, input_s: float, level_db: float) -> None:
        self.level_db = level_db
        self.levels.append((input_s, level_db))
        while self.levels[0][0] < input_s - RECENT_S:
            self.levels.popleft()

    @property
    def place(self) -> tuple[float, float] | None:
        """The last position that it has sent."""
        fix = self.located[0] if self.located else None
        return None if fix is None or fix.lat is None or fix.lon is None else (fix.lat, fix.lon)

    @property
    def circle(self) -> tuple[float, float, int] | None:
        """Where it is estimated to be, and within how many metres."""
        return self.estimate.circle if self.estimate else None

    @property
    def twin(self) -> int:
        """Above 1 if another beacon has the same ID."""
        return self.identity.twin if self.identity else 1

    @property
    def peak_db(self) -> float | None:
        return max((level_db for _, level_db in self.levels), default=None)

    def mean_db(self, least_s: float, most_s: float) -> float | None:
        """Of the levels that came so long before the newest."""
        levels = [level_db for t, level_db in self.levels if least_s <= self.levels[-1][0] - t < most_s]
        return sum(levels) / len(levels) if levels else None

    @property
    def trend(self) -> str:
        """The newest levels against those of a few seconds ago."""
        now_db, before_db = self.mean_db(0, 0.25), self.mean_db(1, 5)
        change_db = 0 if now_db is None or before_db is None else now_db - before_db
        return "rising" if change_db > TREND_DB else "falling" if change_db < -TREND_DB else "steady"

    @property
    def rank(self) -> int:
        """Lowest is most urgent."""
        if self.report:
            return urgency(self.report)
        return 4 if self.signal and self.signal.kind == "carrier" else 1


class Scene:
    """`replay` says that the input is a recording, and `started_utc_s` when it was made, if that is known."""

    def __init__(
        self, replay: bool = False, started_utc_s: float | None = None, clock: Callable[[], float] = uptime_s
    ) -> None:
        self.replay, self.clock, self._started_utc_s = replay, clock, started_utc_s
        self.t = 0.0
        self.swept = False  # whether more than bare carriers has been heard
        self.interrupted = False  # whether the user has asked to stop
        self.centre_hz: float | None = None  # of the newest samples, if a recording gives it
        self.own: tuple[float, float] | None = None
        self.own_altitude_m: float | None = None
        self.own_t: float | None = None  # when in the input a GPS took that fix
        self.variation_deg: float | None = None
        self.chosen: Contact | None = None
        self.findings: deque[Finding] = deque()  # until the outputs have had them
        self.notices: deque[tuple[float, str]] = deque(maxlen=20)  # each with its time by the clock
        self.by_track: dict[int, Contact] = {}
        self._contacts: list[Contact] = []
        self._numbers = count(1)
        self._identities = Identities()
        self._mark: tuple[float, float] | None = None
        self._began_s, self._gaps_s = clock(), 0.0

    @property
    def patience_s(self) -> float:
        """How long an output may hold reception up, rather than lose something. A radio does not wait at all."""
        return math.inf if self.replay else 2.0 if self.t > self.clock() - self._began_s + HURRIED_S else 0.0

    def date(self, t: float, end_s: float) -> None:
        """The input's second `t` was on the air at `end_s`, as a `Block` gives it. Times up to the last gap follow."""
        self._mark = t, end_s

    def moment(self, t: float) -> Moment:
        """When the input's second `t` was on the air."""
        mark_t, mark_s = self._mark or (self.t, self.t if self.replay else self.clock())
        air_s = mark_s - (mark_t - t)
        if self.replay:
            utc_s = None if self._started_utc_s is None else self._started_utc_s + air_s
            return Moment(t + self._gaps_s, self.clock(), utc_s)
        return Moment(t + self._gaps_s, air_s, time.time() - (self.clock() - air_s))

    def since_s(self, moment: Moment) -> float:
        """A file runs ahead of the clock and a stalled source falls behind it: whichever has gone further."""
        return max(self.t + self._gaps_s - moment.input_s, self.clock() - moment.clock_s, 0)

    def fix_age_s(self, contact: Contact) -> float | None:
        """An upper bound on the age of the contact's position, now."""
        if contact.located is None or contact.located[0].fix_age_s is None:
            return None
        return contact.located[0].fix_age_s + self.since_s(contact.located[1])

    def own_age_s(self, t: float) -> float | None:
        return None if self.own is None or self.own_t is None else round(t - self.own_t, 3)

    def audible(self, contact: Contact) -> bool:
        return self.since_s(contact.heard) < AUDIBLE_S

    def level_db(self, contact: Contact) -> float | None:
        """Its strength now, or None if it is not heard."""
        is_heard = self.audible(contact) or (contact.is_clear and self._is_metered(contact))
        return contact.level_db if contact.signal and is_heard else None

    def tell(self, text: str) -> None:
        self.notices.append((self.clock(), printable(text)))

    def fresh_notices(self) -> list[str]:
        return [text for told_s, text in self.notices if self.clock() - told_s < NOTICE_S]

    def choose(self, number: int | None) -> None:
        self.chosen = next((contact for contact in self._contacts if contact.number == number), None)

    def reset_peaks(self) -> None:
        for contact in self._contacts:
            contact.levels.clear()

    def homed_on(self) -> Signal | None:
        """The newest signal of the first transmitter, for as long as it can be counted on to be at that frequency."""
        first = self.top()
        is_there = first and first.signal and self.by_track.get(first.signal.track) is first
        return first.signal if first and is_there and self.since_s(first.heard) < TRACK_KEPT_S else None

    def top(self) -> Contact | None:
        """The one that the meter and the tone follow."""
        return next(iter(self.in_order()), None)

    def in_order(self) -> list[Contact]:
        """The one that the user chose, then those heard lately, by urgency. Strength never reorders them."""
        return sorted(
            self._contacts, key=lambda c: (c is not self.chosen, self.since_s(c.heard) > RECENT_S, c.rank, c.number)
        )

    def take(self, event: Event) -> None:
        if isinstance(event, Gap):
            self._gaps_s += event.seconds
        elif isinstance(event, Message):
            self._take_message(event, self.moment(event.t))
        elif isinstance(event, Signal):
            self._take_signal(event, self.moment(event.t))

    def take_bearing(self, number: int | None, true_deg: float | None) -> None:
        """On that transmitter, from where the searcher is. None takes its last one back. Raises ValueError."""
        contact = next((contact for contact in self._contacts if contact.number == number), None)
        if contact is None or contact.signal is None or contact.signal.spurs:
            raise ValueError("a bearing needs a transmitter: wait until one is heard")
        if contact.place:
            raise ValueError("this beacon has sent its position, so it needs no bearing")
        if true_deg is None and not contact.bearings:
            raise ValueError("there is no bearing to take back")
        if (own := contact.bearings[-1].own if true_deg is None else self.own) is None:
            raise ValueError("a bearing needs your own position: wait for the GPS, or start with --gps or --position")
        self.findings.append(bearing := Bearing(self.t, contact.signal.track, own, true_deg))
        contact.bearings = (
            contact.bearings[:-1] if true_deg is None else [*contact.bearings[1 - MAX_BEARINGS :], bearing]
        )

    def reunite(self, new: Contact, before: Contact) -> Contact:
        """A transmitter without a name has been known again. It keeps its number, unless it has been forgotten."""
        if new.report or before.report or before not in self._contacts or new.signal is None:
            return new
        self.by_track = {track: other for track, other in self.by_track.items() if other is not before}
        before.heard = new.heard
        self.by_track[new.signal.track] = self._merge(new, before)
        return before

    def take_instant(self, instant: Instant) -> None:
        """After a null, it has the transmitter back before the receiver does."""
        contact = None if instant.track is None else self.by_track.get(instant.track)
        if contact and (instant.is_clear or self.audible(contact)):
            contact.metered, contact.is_clear = self.moment(self.t), instant.is_clear
            contact.note_level(contact.metered.input_s, instant.level_db)

    def _is_metered(self, contact: Contact) -> bool:
        return contact.metered is not None and self.since_s(contact.metered) < METERED_S

    def _take_signal(self, signal: Signal, now: Moment) -> None:
        self.swept |= signal.kind != "carrier"
        contact = self.by_track.get(signal.track)
        # What is on that frequency now must not pass for the beacon that was.
        if not contact or (contact.report and (signal.kind != "data" or signal.id not in (None, contact.id))):
            contact = self.by_track[signal.track] = self._add(now)
        contact.id, contact.heard, contact.signal = signal.id or contact.id, now, signal
        if not self._is_metered(contact):
            contact.note_level(now.input_s, signal.level_db)

    def _take_message(self, message: Message, now: Moment) -> None:
        self.swept, report = True, message.report
        identity = self._identities.identify(Sighting(report, now.input_s, message.track, message.offset_hz))
        contact = next((known for known in self._contacts if known.identity is identity), None)
        nameless = self.by_track.get(message.track)
        if nameless and not nameless.identity:
            contact = self._merge(nameless, contact) if contact else nameless
        contact = contact or self._add(now)
        self.by_track = {track: other for track, other in self.by_track.items() if other is not contact}
        self.by_track[message.track] = contact
        contact.id, contact.identity, contact.heard, contact.report = report.id, identity, now, report
        if report.lat is not None:
            contact.located = (report, now)
        elif identity.located is None:  # a new alert does not inherit the last one's position
            contact.located = None

    def _merge(self, nameless: Contact, known: Contact) -> Contact:
        """A transmitter turns out to be a beacon that was heard before."""
        known.signal, known.levels = nameless.signal, deque(sorted([*known.levels, *nameless.levels]))
        known.level_db, known.metered = nameless.level_db, nameless.metered
        known.earlier_numbers = [*known.earlier_numbers[-MAX_CONTACTS:], nameless.number]
        self.chosen = known if self.chosen is nameless else self.chosen
        self._keep([c for c in self._contacts if c is not nameless])
        return known

    def _add(self, now: Moment) -> Contact:
        self._keep(
            [c for c in self._contacts if c.report or c.circle or c.bearings or self.since_s(c.heard) < FORGET_S]
        )
        if len(self._contacts) >= MAX_CONTACTS:
            spare = max(self._contacts, key=lambda c: (c.report is None, self.since_s(c.heard)))
            self._keep([c for c in self._contacts if c is not spare])
        self._contacts.append(contact := Contact(next(self._numbers), now, now))
        return contact

    def _keep(self, contacts: list[Contact]) -> None:
        self._contacts = contacts
        self.by_track = {track: contact for track, contact in self.by_track.items() if contact in contacts}
