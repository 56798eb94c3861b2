"""What all live outputs draw on. Only its own methods change it, and whatever must outlast a restart is a record."""

import secrets
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from hw.host.errors import printable
from receiver.events import TRACK_KEPT_S, Burst, Gap, Heard, Instant, Message, Signal
from receiver.screen.meter import Meter
from receiver.screen.searcher import Searcher
from receiver.screen.timekeeper import Timekeeper
from receiver.search.alert import Alert
from receiver.search.card import Card, age, arranged, cards_at
from receiver.search.contact import AUDIBLE_S
from receiver.search.news import News, news_of
from receiver.search.records import Bearing, Listener, OwnFix, Picked, Place, Record, Retracted
from receiver.search.search import Search
from receiver.search.time import Span, Stamp

if TYPE_CHECKING:
    from receiver.screen.turn import Turn
    from receiver.search.locating.estimator import Estimate

NOTICE_S = 20.0
HOLD_S = 30.0  # for so long, news waits for the log, which says what has been told
_NO_PLACE = "a bearing needs your own position: wait until a GPS gives it"


class Screen:
    """A card is named by its alert's `key`. `revision` counts up whenever the cards may have changed."""

    def __init__(self, time: Timekeeper) -> None:
        self.time, self.clock = time, time.clock.boot_s
        self.search, self.searcher = Search(forgets=True), Searcher(time, self._retract)
        self.turn: Turn | None = None  # the bearing that is being taken, or the last one
        self.notices: deque[tuple[float, str]] = deque(maxlen=20)  # each with its time by the clock
        self.revision = 0
        self._records: list[Record] = []  # which the outputs have not had yet
        self._meters: dict[int, Meter] = {}  # by transmitter
        self._estimates: dict[int, Estimate | None] = {}
        self._held_until_s = 0.0

    @property
    def own(self) -> Place | None:
        return self.searcher.place

    @property
    def is_holding(self) -> bool:
        return self.clock() < self._held_until_s

    def age(self, then: Stamp) -> Span:
        return age(then, self.time.now(), self.search.dates)

    def own_fix(self, t: float) -> OwnFix | None:
        return self.searcher.fix(t, self.turn is not None and t < self.turn.ended_t + AUDIBLE_S)  # a level lags

    def cards(self) -> tuple[list[Card], list[Card]]:
        """Those of this search, and those that are history."""
        return arranged(self._cards())

    def card(self, key: int | None) -> Card | None:
        """Any of its contacts' serials will do, since alerts may have been joined since the searcher looked."""
        alert = self.search.alert_with(key)
        return next((card for card in self._cards() if card.alert is alert), None)

    def card_of(self, event: Heard | Burst) -> Card | None:
        alert = self.alert_on(event.report.hex_id if isinstance(event, Burst) else event.track)
        return self.card(alert.key) if alert else None

    def alert_on(self, track: int | str | None) -> Alert | None:
        contact = self.search.on_track(self.time.run, track) if track else None
        return self.search.alert_with(contact.serial) if contact else None

    def top(self) -> Card | None:
        """The one that the meter and the tone follow."""
        return next((card for card in self.cards()[0] if card.is_homing), None)

    def meter(self, card: Card | None) -> Meter | None:
        """Not if its last signal has since proved to be another's."""
        meter = self._meters.get(card.alert.transmitter) if card and card.is_homing else None
        return meter if card and meter and meter.serial in card.alert.serials else None

    def level_db(self, card: Card | None) -> float | None:
        meter = self.meter(card)
        return meter.level_db(self.time.now()) if meter else None

    def homed_on(self) -> Signal | None:
        """The newest signal of the transmitter on top, for as long as it can be counted on to be at that frequency."""
        top = self.top()
        meter = self.meter(top)
        return meter.signal if top and meter and top.heard.seconds < TRACK_KEPT_S else None

    def news(self, listener: Listener, under_way: Sequence[Record] = ()) -> list[News]:
        if self.is_holding:
            return []
        return news_of(self._cards(), [*self.search.told, *under_way], listener, self.time.now())

    def fresh_notices(self) -> list[str]:
        return [text for told_s, text in self.notices if self.clock() - told_s < NOTICE_S]

    # What the receiver gives it

    def take(self, record: Record) -> None:
        """What is heard gets the key of its contact and the name of its card, for the log."""
        is_heard = isinstance(record.event, Signal | Message | Burst)
        if contact := self.search.take(record._replace(contact=secrets.token_hex(6)) if is_heard else record):
            record = record._replace(contact=contact.key, name=self.search.take_name(contact))
        if isinstance(record.event, Gap) and self.turn:
            self.turn.fail(record.event.t, "samples were lost while you turned")
        self._records.append(record)
        self.revision += record.event is not None

    def hand_over(self) -> list[Record]:
        """The records that it has taken since the last call."""
        records, self._records = self._records, []
        return records

    def take_signal(self, record: Record, signal: Signal) -> None:
        """The meters get every signal, and the search only some."""
        if alert := self.alert_on(signal.track):
            known = {one.transmitter for one in self.search.alerts()}
            self._meters = {key: meter for key, meter in self._meters.items() if key in known}
            meter = self._meters.setdefault(alert.transmitter, Meter(signal, record.stamp))
            meter.take_signal(signal, record.stamp, alert.last.serial)

    def take_instant(self, instant: Instant) -> None:
        if self.turn:
            self.turn.hear(self.time.t, instant)
        if (alert := self.alert_on(instant.track)) and alert.transmitter in self._meters:
            self._meters[alert.transmitter].take_instant(
                instant.level_db, instant.is_clear, self.time.stamp(self.time.t)
            )

    def take_estimate(self, origin: int, estimate: "Estimate | None") -> None:
        """`origin` is the serial of the first contact that it rests on."""
        origins = {alert.sought[0].serial for alert in self.search.alerts()}
        self._estimates = {key: one for key, one in self._estimates.items() if key in origins} | {origin: estimate}
        self.revision += 1

    def withhold_levels(self) -> None:
        for meter in self._meters.values():
            meter.withhold()

    def begin_run(self, frequency_hz: float) -> None:
        """The search goes on, on another channel."""
        self.searcher.end_run(self.time.t)
        self.time.begin_run(frequency_hz)
        self._meters, self.turn = {}, None

    def wait_for_log(self) -> None:
        self._held_until_s = self.clock() + HOLD_S

    def go_on_with(self, search: Search) -> None:
        """It has all that has been handed over, after what the log held."""
        for record in self._records:
            search.take(record)
        self.search, self._meters, self._estimates, self._held_until_s = search, {}, {}, 0.0
        self.revision += 1

    def tell(self, text: str) -> None:
        self.notices.append((self.clock(), printable(text)))

    # What the searcher does. Each may raise ValueError.

    def face(self, t: float, true_deg: float) -> None:
        self.searcher.face(t, true_deg)
        if self.turn:
            self.turn.face(t, true_deg)

    def pick(self, key: int | None) -> None:
        """None leaves the top to the most urgent. A card with nothing to home on can only be read."""
        card = self.card(key)
        if key is None or (card and card.is_homing):
            self.take(Record(self.time.now(), Picked(), contact=card.alert.last.key if card else None))

    def enter_bearing(self, key: int | None, bearing_key: str | None, true_deg: float | None) -> None:
        """From where the searcher is. None takes that bearing back, or the card's last. With a key, twice is once."""
        card, own = self.card(key), self.own_fix(self.time.t)
        if true_deg is None:
            return self._undo_bearing(card, bearing_key)
        if bearing_key in self.search.bearings:
            return
        if card is None or not card.is_homing or card.alert.is_spurs:
            raise ValueError("a bearing needs a homing signal: wait until one is heard")
        if not card.takes_bearings:
            raise ValueError("this beacon is sending its position, so it needs no bearing")
        if own is None:
            raise ValueError(_NO_PLACE)
        self._take_bearing(card, own, bearing_key or secrets.token_hex(6), (true_deg, None))

    def begin_turn(self) -> None:
        """For a bearing on the transmitter on top, which the monitor follows."""
        from receiver.screen.turn import Turn

        top, own = self.top(), self.own_fix(self.time.t)
        if top is None or self.level_db(top) is None or top.alert.is_spurs:
            raise ValueError("a bearing needs a signal: wait until it is heard")
        if own is None:
            raise ValueError(_NO_PLACE)
        self.turn = Turn(int(top.alert.last.track), own.place, self.time.t, partial(self._take_bearing, top, own))

    def reset_peaks(self) -> None:
        for meter in self._meters.values():
            meter.levels.clear()

    def _take_bearing(self, card: Card, own: OwnFix, bearing_key: str, found: tuple[float, float | None]) -> None:
        last, now = card.alert.last, self.time.now()
        bearing = Bearing(bearing_key, int(last.track) if last.first.run is now.run else None, *found)
        self.take(Record(now, bearing, own, last.key, card.alert.title))

    def _undo_bearing(self, card: Card | None, bearing_key: str | None) -> None:
        if not (bearing_key or (card and card.bearings)):
            raise ValueError("there is no bearing to take back")
        record = self.search.bearings.get(bearing_key) if bearing_key else card.bearings[-1] if card else None
        if record and isinstance(record.event, Bearing):
            self.take(record._replace(stamp=self.time.now(), event=Bearing(record.event.key, None, None), own=None))

    def _retract(self, retracted: Retracted) -> None:
        self._estimates = {}
        self.take(Record(self.time.now(), retracted))

    def _cards(self) -> list[Card]:
        """A meter has the signals that are too many for the log."""
        cards = cards_at(self.search, self.time.now(), self._estimates)
        meters = (self.meter(card) for card in cards)
        return [
            replace(card, heard=min(card.heard, card.since(meter.heard))) if meter else card
            for card, meter in zip(cards, meters, strict=True)
        ]
