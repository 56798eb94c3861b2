"""An alert: one activation of one transmitter. It is a chain of contacts, and is never changed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from beacon.air.report import Status
from receiver.search.contact import Contact, Facts, Fix, Kind, Word, reach, updated
from receiver.search.records import Item
from receiver.search.time import Dates, span

OVER_S = 12 * 3600  # after this silence, an alert is history
RECENT_S = 60.0  # for so long, a silent transmitter keeps its place in the order
SELF_TEST_S = 2.5  # a sweep that is on the air for no longer may be one
FLICKER_SHARE = 1 / 3  # of such a sweep's time counts, since a weak beacon can be heard only in glimpses
LASTING_S = 8  # our own beacon is a sweep until it is decoded, and may then prove to be a test
POSITIONS = frozenset([Item.POSITION, Item.GOOD_POSITION])


class Name(NamedTuple):
    """Each transmitter has a `number`, and a `twin` above 1 if its ID is not its own. `team` parts rival words."""

    number: int = 0
    twin: int = 1
    team: str | None = None


@dataclass(frozen=True, eq=False)
class Alert:
    """`transmitter` is the same in all of one transmitter's alerts, of which all but the last is `is_replaced`.

    `earlier` contacts are from alerts before it that may be the same one after all, so their evidence counts.
    `others` are the same alert, as other teams heard it or on 406 MHz. `leaps` are the contacts, by serial, that no
    line should lead to on a map. `old_items` are from the contacts that are old.

    What was told of the contacts before `told_from` may have been of another alert, and a position that was told of
    those before `placed_from` is no longer right. Both are serials.
    """

    contacts: tuple[Contact, ...]
    transmitter: int
    word: Word | None = None
    facts: Facts = field(default_factory=dict)
    on_air_s: float = 0.0
    earlier: tuple[Contact, ...] = ()
    others: tuple["Alert", ...] = ()
    leaps: tuple[int, ...] = ()
    has_jumped: bool = False
    old_items: frozenset[Item] = frozenset()
    told_from: int = 0
    placed_from: int = 0
    is_replaced: bool = False
    name: Name = Name()

    @property
    def key(self) -> int:
        return self.contacts[0].serial

    @property
    def last(self) -> Contact:
        return self.contacts[-1]

    @cached_property
    def leading(self) -> Contact:
        """The last contact that has told as much as any of them."""
        return next((one for one in reversed(self.contacts) if one.closing or one.id), self.last)

    @property
    def kind(self) -> Kind:
        return self.leading.kind

    @property
    def id(self) -> str | None:
        return self.leading.id

    @property
    def fix(self) -> Fix | None:
        return self.facts["fix"].value if "fix" in self.facts else None

    @property
    def is_named(self) -> bool:
        return bool(self.word or self.id)

    @property
    def is_spurs(self) -> bool:
        return bool(self.last.signal and self.last.signal.spurs)

    @property
    def call(self) -> str:
        """What follows its status or its kind: N123AB, N123AB/2, "no ID" or #3."""
        call = self.id or ("no ID" if self.word else f"#{self.name.number}")
        return f"{call}/{self.name.twin}" if self.name.twin > 1 else call

    @property
    def title(self) -> str:
        """Its name in every output."""
        return self.call if self.is_named else f"{self.kind.upper()} {self.call}"

    @property
    def parts(self) -> tuple["Alert", ...]:
        return (self, *self.others)

    @property
    def heard_s(self) -> float:
        return sum(contact.last.run_s - contact.first.run_s for contact in self.sought)

    @cached_property
    def sought(self) -> tuple[Contact, ...]:
        """The contacts whose evidence points at it."""
        return tuple(contact for part in self.parts for contact in (*part.earlier, *part.contacts))

    @cached_property
    def serials(self) -> frozenset[int]:
        return frozenset(contact.serial for part in self.parts for contact in part.contacts)

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(contact.key for part in self.parts for contact in part.contacts)

    @cached_property
    def items(self) -> frozenset[Item]:
        """All that there is to tell."""
        if self.word is None:
            return frozenset([Item.SWEEP] if self.on_air_s >= LASTING_S else [])
        if self.word.is_routine:
            return frozenset()
        if self.word.status is Status.CANCELLED:
            return frozenset([Item.CANCEL])
        if self.fix is None:
            return frozenset([Item.ALERT])
        return frozenset([Item.ALERT, Item.POSITION, *([Item.GOOD_POSITION] if self.fix.is_good else [])])


def alert_of(contacts: Sequence[Contact], dates: Dates, transmitter: int, earlier: tuple[Contact, ...] = ()) -> Alert:
    alert = Alert((), transmitter, earlier=earlier)
    for contact in contacts:
        alert = continued(alert, contact, dates)
    return alert


def continued(alert: Alert, contact: Contact, dates: Dates) -> Alert:
    """A fix that was not good says nothing of the way from there, and is no sign of a second beacon."""
    word, fix = contact.opening, alert.facts.get("fix")
    is_far = is_leap = has_jumped = False
    if fix and word and word.fix:
        is_far = reach(fix.value, word.fix, span(fix.heard, word.stamp, dates).seconds, alert.leading.speed_m_s) > 1
        is_leap, has_jumped = is_far or not fix.value.is_good, is_far and fix.value.is_good and not word.burst
    alert = replace(
        alert,
        contacts=(*alert.contacts, contact),
        word=contact.closing or alert.word,
        facts=updated(alert.facts, contact.facts),
        on_air_s=alert.on_air_s + contact.on_air_s * (1 if contact.on_air_s > SELF_TEST_S else FLICKER_SHARE),
        leaps=(*alert.leaps, contact.serial) if is_leap else alert.leaps,
        has_jumped=alert.has_jumped or has_jumped,
        placed_from=contact.serial if is_far else alert.placed_from,
        old_items=alert.old_items - POSITIONS if is_far else alert.old_items,
    )
    return replace(alert, old_items=alert.old_items | alert.items) if contact.is_old else alert
