"""A card: an alert at one time. The terminal, the page, the hook, a replay and the exports all show these."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from typing import TYPE_CHECKING, Any

from beacon.air.report import Report
from receiver.events import BurstReport
from receiver.search.alert import OVER_S, RECENT_S, Alert
from receiver.search.contact import DETAILS
from receiver.search.join import OLD_FIX_S, Circle
from receiver.search.records import Place, Record
from receiver.search.search import Search
from receiver.search.time import Dates, Span, Stamp, span

if TYPE_CHECKING:
    from receiver.search.locating.estimator import Estimate

FORGET_S = 600.0  # for what has nothing to tell, and has not been hunted
FADED_S = 7  # without a message: two frames
BURST_BAND_HZ = (406_000_000, 406_100_000)


class Urgency(IntEnum):
    """The most urgent first. The page's style sheet knows these numbers."""

    DISTRESS = 0
    SWEEP = 1
    TEST = 2
    CANCELLED = 3
    CARRIER = 4


# A transmitter that has fallen silent gives way only within its class.
_CLASSES = {Urgency.DISTRESS: 0, Urgency.SWEEP: 1, Urgency.TEST: 1, Urgency.CANCELLED: 2, Urgency.CARRIER: 2}


@dataclass(frozen=True)
class Card:
    """`since` gives the age of any of its stamps. `bearings` are records. It may be from an `other_channel_hz`."""

    alert: Alert
    since: Callable[[Stamp], Span]
    heard: Span
    bearings: tuple[Record, ...] = ()
    estimate: "Estimate | None" = None
    is_chosen: bool = False
    other_channel_hz: float | None = None

    @property
    def urgency(self) -> Urgency:
        if self.alert.word:
            return Urgency[self.alert.word.status.name]
        return Urgency.CARRIER if self.alert.kind == "carrier" else Urgency.SWEEP

    @property
    def place(self) -> Place | None:
        """A coarse position is none, so that nothing can show it as a point."""
        fix = self.alert.fix
        return fix.place if fix and not fix.is_coarse else None

    @property
    def coarse(self) -> Circle | None:
        fix = self.alert.fix
        return (*fix.place, fix.radius_m or 0) if fix and fix.is_coarse else None

    @property
    def fix_age_s(self) -> float | None:
        """An upper bound, if one is known."""
        if not (fix := self.alert.facts.get("fix")) or fix.value.age_s is None:
            return None
        since = self.since(fix.heard)
        return fix.value.age_s + since.seconds if since.is_sure else None

    @property
    def report(self) -> Report | None:
        """Its last word, with each detail that it has sent."""
        if not self.alert.word:
            return None
        facts = self.alert.facts
        details: dict[str, Any] = {name: facts[name].value for name in DETAILS if name in facts}
        return replace(self.alert.word.report, **details)

    @property
    def earlier_details(self) -> dict[str, Span]:
        """The ages of those that its last word has not repeated."""
        word, facts = self.alert.word, self.alert.facts
        names = [name for name in DETAILS if word and name in facts and facts[name].heard != word.stamp]
        return {name: self.since(facts[name].heard) for name in names}

    @property
    def burst(self) -> BurstReport | None:
        bursts = (part.word.burst for part in self.alert.parts if part.word and part.word.burst)
        return next((burst.report for burst in bursts), None)

    @property
    def good_place(self) -> Place | None:
        """The position that it sends, if nothing more is needed to find it.

        It is no good if it was old when the beacon was last heard, or if a bearing was taken after its messages.
        """
        if not (fix := self.alert.facts.get("fix")) or fix.value.age_s is None:
            return None
        since_s = self.since(fix.heard).seconds
        is_doubted = any(since_s - self.since(bearing.stamp).seconds > FADED_S for bearing in self.bearings)
        return None if is_doubted or fix.value.age_s + since_s - self.heard.seconds > OLD_FIX_S else self.place

    @property
    def is_homing(self) -> bool:
        """Whether there is a signal to home on."""
        return self.alert.kind != "burst" and not self.alert.is_replaced

    @property
    def takes_bearings(self) -> bool:
        """All do, but for a beacon whose good position is still coming in."""
        signal = self.alert.last.signal
        has_faded = signal is not None and signal.kind != "data"
        return self.is_homing and not self.alert.is_spurs and (has_faded or not self.good_place)

    @property
    def is_silent(self) -> bool:
        return self.heard.seconds > RECENT_S or self.other_channel_hz is not None

    @property
    def is_history(self) -> bool:
        """A replaced alert is no history until it is cancelled, since it may be a twin's."""
        return self.heard.seconds > OVER_S or (self.alert.is_replaced and self.urgency is Urgency.CANCELLED)

    @property
    def is_shown(self) -> bool:
        """A sweep that was replaced has nothing that the next one lacks."""
        if self.alert.word or self.alert.is_replaced:
            return bool(self.alert.word)
        is_hunted = self.is_chosen or self.bearings or (self.estimate and self.estimate.circle)
        was_lasting = self.alert.items or (self.alert.earlier and self.urgency is Urgency.SWEEP)
        return bool(is_hunted or was_lasting) or self.heard.seconds < FORGET_S


def cards_at(search: Search, now: Stamp, estimates: Mapping[int, "Estimate | None"]) -> list[Card]:
    """One team's. Its pick holds on the channel where it was heard, and during a look at 406 MHz."""
    picked, channel_hz = search.picked_alert(), now.run.frequency_hz
    cards = cards_of(search.alerts(), partial(age, now=now, dates=search.dates), search.bearings.values(), estimates)
    for at, card in enumerate(cards):
        heard_hz = card.alert.last.last.run.frequency_hz
        is_elsewhere = card.alert.kind != "burst" and None not in (channel_hz, heard_hz) and heard_hz != channel_hz
        is_chosen = card.alert is picked and not card.is_history and (not is_elsewhere or is_burst_band(channel_hz))
        if is_chosen or is_elsewhere:
            cards[at] = replace(card, is_chosen=is_chosen, other_channel_hz=heard_hz if is_elsewhere else None)
    return cards


def age(then: Stamp, now: Stamp, dates: Dates) -> Span:
    found = span(then, now, dates)
    return found if found.seconds >= 0 else found._replace(seconds=0)


def is_burst_band(frequency_hz: float | None) -> bool:
    return frequency_hz is not None and BURST_BAND_HZ[0] <= frequency_hz <= BURST_BAND_HZ[1]


def cards_of(
    alerts: Sequence[Alert],
    since: Callable[[Stamp], Span],
    bearings: Iterable[Record],
    estimates: Mapping[int, "Estimate | None"],
) -> list[Card]:
    """`estimates` go by the serial of the first contact that they rest on. A bearing is on one card only."""
    left, cards = list(bearings), []
    for alert in sorted(alerts, key=lambda alert: (alert.is_replaced, -alert.key)):
        keys = {contact.key for contact in alert.sought} if left else set()
        own = tuple(record for record in left if record.contact in keys)
        left = [record for record in left if record.contact not in keys]
        heard = min(since(part.last.last) for part in alert.parts if part.word or not alert.word)
        estimate = None if alert.is_replaced else estimates.get(alert.sought[0].serial)
        cards.append(Card(alert, since, heard, own, estimate))
    return cards


def arranged(cards: Iterable[Card]) -> tuple[list[Card], list[Card]]:
    """Those of this search, with the chosen one first; and those that are history, with the newest first.

    A distress stays on top until it is cancelled, replaced or history. Strength never reorders them.
    """

    def order(card: Card) -> tuple[int, ...]:
        alert, urgency = card.alert, card.urgency
        return not card.is_chosen, alert.is_replaced, _CLASSES[urgency], card.is_silent, urgency, alert.transmitter

    shown = sorted((card for card in cards if card.is_shown), key=order)
    history = sorted((card for card in shown if card.is_history), key=lambda card: card.heard)
    return [card for card in shown if not card.is_history], history
