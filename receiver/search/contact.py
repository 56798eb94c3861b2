"""A contact: what one team heard of one transmitter without a break."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from beacon.air.profile import RESCUE
from beacon.air.report import Report, Status
from hw.gps.coordinates import distance_m
from receiver.events import TRACK_KEPT_S, Burst, Message, Signal, Sweep
from receiver.search.records import Place
from receiver.search.time import Stamp
from receiver.search.walk import LATE_S

SIGNAL_EVERY_S, STEADY_EVERY_S = 5, 120  # a log has a signal so often; and that of a bare carrier which never stops
AUDIBLE_S = 2.5  # signals come about once a second, and a track's last may come after the next track's first
FRESH_FIX_S = 60  # the least that the air format can say. An older fix may be from before the activation
COARSE_M = 200
SAME_PLACE_M = 100
SPEED_M_S = 40  # a vehicle's
SAME_END_HZ = 200
SAME_RATE, OUR_RATE = 0.08, 0.03  # shares. An ordinary sweep slows as its battery runs down

OUR_SWEEP = Sweep(float(RESCUE.end_hz), float(RESCUE.start_hz), float(RESCUE.sweep_rate_hz), "down")
DETAILS = ("text", "altitude_m", "battery_percent", "active_s", "identity")  # which are not in every frame
KINDS = ("burst", "data", "sweep", "carrier")  # the most telling first
_WHOLE_BURST_DIGITS = 30

Kind = Literal["burst", "data", "sweep", "carrier"]


class Fix(NamedTuple):
    """`age_s` is an upper bound, as of when it was heard. Only a burst's has a radius."""

    place: Place
    age_s: float | None
    radius_m: int | None = None
    altitude_m: float | None = None

    @property
    def is_coarse(self) -> bool:
        return (self.radius_m or 0) > COARSE_M

    @property
    def is_good(self) -> bool:
        if self.radius_m:
            return not self.is_coarse
        return self.age_s is not None and self.age_s <= FRESH_FIX_S


class Fact(NamedTuple):
    value: Any
    heard: Stamp


Facts = Mapping[str, Fact]  # the "fix", and the DETAILS


class Word(NamedTuple):
    """One message, or one burst. Of a burst, `report` has only the status."""

    stamp: Stamp
    id: str | None
    report: Report
    fix: Fix | None
    burst: Burst | None = None

    @property
    def status(self) -> Status:
        return self.report.status or Status.DISTRESS

    @property
    def is_lost(self) -> bool:
        """Whether it says that it has no position. A burst that is cut short does not."""
        return self.fix is None and (self.burst is None or len(self.burst.message) == _WHOLE_BURST_DIGITS)

    @property
    def is_routine(self) -> bool:
        return self.burst is not None and self.burst.report.is_routine


class Contact(NamedTuple):
    """The log knows it by its `key`. A later one has a higher `serial`. A burst's `track` is its hex ID.

    It `is_old` if it comes from a release that did not log what was told. `number` and `call` are from the names that
    the screen gave it. `opening` and `closing` are its first and last words.
    """

    key: str
    serial: int
    track: int | str
    first: Stamp
    last: Stamp
    is_old: bool = False
    number: int | None = None
    call: str | None = None
    kind: Kind = "carrier"
    id: str | None = None
    offset_hz: float | None = None
    signal: Signal | None = None
    sweep: Sweep | None = None
    on_air_s: float = 0.0  # as a sweep
    pause_s: float = SIGNAL_EVERY_S + AUDIBLE_S  # the shortest gap that is none of that
    opening: Word | None = None
    closing: Word | None = None
    facts: Facts = {}

    @property
    def break_s(self) -> float:
        """Two bursts take as long as a steady carrier's pause."""
        return TRACK_KEPT_S + (0 if self.kind in ("data", "sweep") else STEADY_EVERY_S)

    @property
    def shape(self) -> Sweep | None:
        return OUR_SWEEP if self.kind == "data" else self.sweep

    @property
    def speed_m_s(self) -> float:
        """The most that it may be taken to have: a vehicle's, and twice what it has shown."""
        start, end = self.opening, self.facts.get("fix")
        if not (start and start.fix and end):
            return SPEED_M_S
        seconds = end.heard.run_s - start.stamp.run_s + LATE_S
        return SPEED_M_S + 2 * distance_m(*start.fix.place, *end.value.place) / seconds


def word_of(stamp: Stamp, event: Message | Burst) -> Word:
    told, place = event.report, None
    if told.lat is not None and told.lon is not None:
        place = told.lat, told.lon
    if isinstance(event, Message):
        fix = Fix(place, told.fix_age_s, None, event.report.altitude_m) if place else None
        return Word(stamp, event.report.id, event.report, fix)
    report = Report(status=Status.TEST if event.is_self_test else Status(event.report.status))
    fix = Fix(place, told.fix_age_s, event.report.radius_m) if place else None
    return Word(stamp, event.report.hex_id, report, fix, event)


def is_cut(contact: Contact, heard: Signal | Word) -> bool:
    """Whether another transmitter or another activation may begin with that. `association` says whether one does."""
    return _is_cut_by_signal(contact, heard) if isinstance(heard, Signal) else _is_cut_by_word(contact, heard)


def _is_cut_by_signal(contact: Contact, signal: Signal) -> bool:
    """A carrier that is followed stays one transmitter, but in a radio's audio all that is heard has one track.

    One of our beacons may fade to a sweep. But no sweep may hide behind a cancel, or behind another shape.
    """
    if signal.id and contact.id:
        return signal.id != contact.id
    if contact.closing and signal.kind == "sweep":
        return contact.closing.status is Status.CANCELLED or sweeps_apart(OUR_SWEEP, signal.sweep) > 1
    shape = OUR_SWEEP if signal.kind == "data" else signal.sweep
    return signal.offset_hz is None and sweeps_apart(contact.shape, shape) > 1


def _is_cut_by_word(contact: Contact, word: Word) -> bool:
    last, fix, active_s = contact.closing, contact.facts.get("fix"), word.report.active_s
    if last is None:
        is_other_sweep = contact.offset_hz is None and sweeps_apart(contact.shape, OUR_SWEEP) > 1
        return is_other_sweep or contact.id not in (None, word.id)
    if (word.id, word.status, word.is_routine) != (last.id, last.status, last.is_routine):
        return True
    if last.report.active_s is not None and (active_s is None or active_s < last.report.active_s):
        return True
    if fix and word.fix:
        return reach(fix.value, word.fix, word.stamp.run_s - fix.heard.run_s, contact.speed_m_s) > 1
    return bool(fix) and word.is_lost


def with_signal(contact: Contact, stamp: Stamp, signal: Signal) -> Contact:
    """Once signals have come at their own pace, a longer gap is a pause. Until then, some may have been left out."""
    gap_s, was_sweep = stamp.run_s - contact.last.run_s, contact.signal and contact.signal.kind == "sweep"
    is_on_air = was_sweep and signal.kind == "sweep" and 0 < gap_s <= contact.pause_s
    is_paced = is_on_air and gap_s <= AUDIBLE_S
    was_pause = is_paced and AUDIBLE_S < contact.on_air_s <= contact.pause_s  # its one gap so far
    return contact._replace(
        last=stamp if gap_s >= 0 else contact.last,
        kind=min(contact.kind, signal.kind, key=KINDS.index),
        id=contact.id or signal.id,
        offset_hz=signal.offset_hz,
        signal=signal,
        sweep=signal.sweep or contact.sweep,
        on_air_s=(0 if was_pause else contact.on_air_s) + (gap_s if is_on_air else 0),
        pause_s=AUDIBLE_S if is_paced else contact.pause_s,
    )


def with_word(contact: Contact, word: Word, offset_hz: float | None) -> Contact:
    """A detail that goes while the others stay has been changed. If all go, they are only not known just now."""
    report, before = word.report, contact.closing
    facts = {"fix": Fact(word.fix, word.stamp)} if word.fix else {}
    for name in DETAILS:
        is_changed = before and report.active_s is not None and getattr(before.report, name) is not None
        if (value := getattr(report, name)) is not None or is_changed:
            facts[name] = Fact(value, word.stamp)
    return contact._replace(
        last=word.stamp if word.stamp.run_s >= contact.last.run_s else contact.last,
        kind="burst" if word.burst else "data",
        id=word.id,
        offset_hz=None if word.burst else offset_hz,
        opening=contact.opening or word,
        closing=word,
        facts=updated(contact.facts, facts),
    )


def updated(facts: Facts, newer: Facts) -> Facts:
    """A fine position stands against a coarse one that holds it."""
    old, new = facts.get("fix"), newer.get("fix")
    is_coarser = old and new and new.value.is_coarse and not old.value.is_coarse
    if is_coarser and old and new and distance_m(*old.value.place, *new.value.place) <= new.value.radius_m:
        return {**facts, **newer, "fix": old}
    return {**facts, **newer}


def reach(one: Fix, other: Fix, seconds: float, speed_m_s: float) -> float:
    """How far apart they lie. Above 1, nothing of that speed could have gone so far in that time."""
    within_m = SAME_PLACE_M + (one.radius_m or 0) + (other.radius_m or 0) + speed_m_s * (abs(seconds) + LATE_S)
    return distance_m(*one.place, *other.place) / within_m


def sweeps_apart(one: Sweep | None, other: Sweep | None) -> float:
    """Up to 1, they may be the same. One that is not known fits any."""
    if one is None or other is None:
        return 0
    if one.direction != other.direction:
        return math.inf
    ends_hz = max(abs(one.low_hz - other.low_hz), abs(one.high_hz - other.high_hz))
    share = OUR_RATE if one is OUR_SWEEP or other is OUR_SWEEP else SAME_RATE
    rates = abs(one.rate_hz - other.rate_hz) / (share * max(one.rate_hz, other.rate_hz, 1))
    return max(rates, ends_hz / SAME_END_HZ)
