"""The two questions of a search: is it the same transmitter, and is it a new activation?

An ID settles neither. Two beacons can share one by mistake, and one beacon can be used for an exercise and later in
earnest. In doubt there is a new card: a second card costs a glance, and a borrowed fact can end a search.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from enum import Enum, auto
from itertools import islice
from typing import NamedTuple

from beacon.air.report import Status
from receiver.events import TRACK_KEPT_S
from receiver.search.alert import OVER_S, SELF_TEST_S, Alert, alert_of, continued
from receiver.search.contact import AUDIBLE_S, FRESH_FIX_S, Contact, Fact, Word, reach, sweeps_apart
from receiver.search.locating.evidence import MOST_SPEED_M_S
from receiver.search.time import Dates, Span, Stamp, span

# Two radios differ by up to 6 kHz at 121.5 MHz. One that is not heard may drift, as it warms or cools.
SAME_CRYSTAL_HZ, DRIFT_HZ_S, OTHER_CRYSTAL_HZ = 200, 0.5, 1500
SPELL_S = 1800  # what returns after a longer silence is new, unless it shows that it is not
RESTING_M_S = 0.5  # the most by which a beacon moves and is still in the same place
ACTIVE_LAG_S = 360  # `active_s` counts whole minutes, and a message may repeat it for five
MOST_RIVALS = 200  # the alerts that were heard last, among which a contact's own is looked for


class Glimpse(NamedTuple):
    """A transmitter at one end of a contact."""

    contact: Contact
    stamp: Stamp
    word: Word | None
    fix: Fact | None
    active: Fact | None


class Activation(Enum):
    SAME = auto()
    IN_DOUBT = auto()
    NEW = auto()


def start_of(contact: Contact) -> Glimpse:
    word = contact.opening
    fix = Fact(word.fix, word.stamp) if word and word.fix else None
    return Glimpse(contact, contact.first, word, fix, contact.facts.get("active_s"))


def end_of(alert: Alert) -> Glimpse:
    return Glimpse(alert.leading, alert.last.last, alert.word, alert.facts.get("fix"), alert.facts.get("active_s"))


def mismatch(one: Glimpse, later: Glimpse, dates: Dates, *, after_any_silence: bool = False) -> float:
    """Is it the same transmitter? Infinite if it cannot be, and otherwise lowest for the likeliest.

    Silence, distance, frequency, sweep and time of activity are each divided by what they may be. None may exceed 1.
    """
    if not _are_of_one_kind(one, later):
        return math.inf
    silence = span(one.stamp, later.stamp, dates)
    if silence.seconds < -AUDIBLE_S:
        return math.inf  # both were heard at once
    terms = [abs(silence.seconds) / OVER_S]
    if after_any_silence or (one.stamp.run.team != later.stamp.run.team and not silence.is_sure):
        terms = [min(terms[0], 1)]
    shape = sweeps_apart(one.contact.shape, later.contact.shape)
    if _is_one_carrier(one, later):  # it was followed all the time, so only a likelier one can take its place
        terms += [min(_distance(one, later, dates), 1), 0 if later.word else shape]
    else:
        terms += [_distance(one, later, dates), _frequency(one, later, silence), shape, _activity(one, later, dates)]
    return sum(terms) if max(terms) <= 1 else math.inf


def activation(alert: Alert, contact: Contact, dates: Dates) -> Activation:
    """Is it a new activation, given that it is the same transmitter? Nothing on the air marks one."""
    word, before = contact.opening, alert.last
    if word and alert.word:
        if word.status is not Status.CANCELLED:
            has_lost_fix = word.is_lost and alert.fix  # a beacon goes on sending its last position, however old
            if word.status is not alert.word.status or has_lost_fix:
                return Activation.NEW
        elif alert.word.status is word.status and span(alert.word.stamp, word.stamp, dates).seconds > ACTIVE_LAG_S:
            return Activation.NEW  # a cancel is sent only for some seconds
        if _is_too_young(alert, contact, dates):
            return Activation.NEW
    elif contact.kind == "carrier":
        return Activation.SAME
    elif not alert.word:  # self-tests must not bridge the silence between two sweeps
        before = next((one for one in reversed(alert.contacts) if one.on_air_s > SELF_TEST_S), before)
    silence = span(before.last, contact.first, dates)
    was_off = not silence.is_sure and contact.first.run.boot and before.last.source
    if was_off or (silence.seconds > SPELL_S and not _shows_that_it_goes_on(alert, contact, silence)):
        return Activation.IN_DOUBT
    return Activation.SAME


def alerts_of(contacts: Iterable[Contact], dates: Dates, before: Sequence[Alert] = ()) -> list[Alert]:
    """One team's. The contacts come in the order in which they ended, so the alerts from `before` can be kept."""
    alerts = list(before)
    for contact in contacts:
        if not (alert := _likeliest(alerts, contact, dates)):
            alerts.append(alert_of([contact], dates, contact.serial))
            continue
        alerts.remove(alert)
        answer = activation(alert, contact, dates)
        if answer is Activation.SAME:
            alerts.append(continued(alert, contact, dates))
        elif answer is Activation.IN_DOUBT:
            alerts += [replace(alert, is_replaced=True), alert_of([contact], dates, alert.transmitter, alert.sought)]
        else:
            alerts += _parted(alert, contact, dates)
    return alerts


def _likeliest(alerts: Sequence[Alert], contact: Contact, dates: Dates) -> Alert | None:
    """One that was decoded comes before any that was only heard."""
    start, is_carrier = start_of(contact), contact.kind == "carrier"
    rivals = (one for one in reversed(alerts) if not one.is_replaced and (one.last.kind == "carrier") == is_carrier)
    costs = {alert: mismatch(end_of(alert), start, dates) for alert in islice(rivals, MOST_RIVALS)}
    fitting = [alert for alert, cost in costs.items() if cost < math.inf]
    return min(fitting, key=lambda alert: (not alert.is_named, costs[alert]), default=None)


def _parted(alert: Alert, contact: Contact, dates: Dates) -> list[Alert]:
    """The old alert, and the new one. That may have begun some contacts ago, if those were too short to say so."""
    old, new, active = list(alert.contacts), [contact], contact.facts.get("active_s")
    while active and any(one.opening for one in old[:-1]) and "active_s" not in old[-1].facts:
        since_s = span(old[-1].first, active.heard, dates).seconds
        is_same = activation(alert_of(old[-1:], dates, 0), new[0], dates) is Activation.SAME
        if since_s > active.value + ACTIVE_LAG_S or not is_same or alert_of([old[-1], new[0]], dates, 0).has_jumped:
            break
        new.insert(0, old.pop())
    if new[1:]:
        alert = alert_of(old, dates, alert.transmitter, alert.earlier)
    fresh = alert_of(new, dates, alert.transmitter)
    old_items = fresh.old_items if contact.is_old else frozenset()
    return [replace(alert, is_replaced=True), replace(fresh, told_from=contact.serial, old_items=old_items)]


def _are_of_one_kind(one: Glimpse, later: Glimpse) -> bool:
    a, b = one.contact, later.contact
    if (a.kind == "burst") != (b.kind == "burst") or (a.kind == "carrier") != (b.kind == "carrier"):
        return False
    if one.word and later.word and one.word.is_routine != later.word.is_routine:
        return False  # a self-test ends no distress
    if (one.word or a.id) and (later.word or b.id):
        is_foreign_cancel = one.fix and later.word and later.word.is_lost and later.word.status is Status.CANCELLED
        return a.id == b.id and (not is_foreign_cancel or a.kind == "burst" or _is_one_track(one, later))
    if (one.word or a.id) and one.stamp.run.team == later.stamp.run.team:
        # What was decoded must be decoded again, since another may be in its place.
        return _is_one_carrier(one, later) and not (one.word and one.word.status is Status.CANCELLED)
    are_spurs = {bool(contact.signal and contact.signal.spurs) for contact in (a, b)}
    return len(are_spurs) == 1 and _is_one_channel(one, later)


def _is_one_channel(one: Glimpse, other: Glimpse) -> bool:
    return len({one.stamp.run.frequency_hz, other.stamp.run.frequency_hz} - {None}) < 2


def _is_one_track(one: Glimpse, other: Glimpse) -> bool:
    return one.stamp.run is other.stamp.run and one.contact.track == other.contact.track


def _is_one_carrier(one: Glimpse, other: Glimpse) -> bool:
    """Track 0 is that of a log which numbers none."""
    return _is_one_track(one, other) and one.contact.track != 0 and one.contact.offset_hz is not None


def _off_hz(one: Glimpse, other: Glimpse) -> float | None:
    """None where frequencies do not compare: in audio, between two channels, and between two teams' radios."""
    a, b = one.contact.offset_hz, other.contact.offset_hz
    if a is None or b is None or one.stamp.run.team != other.stamp.run.team or not _is_one_channel(one, other):
        return None
    return abs(a - b)


def _frequency(one: Glimpse, later: Glimpse, silence: Span) -> float:
    """A crystal may have drifted further if the ID, the status and a position all speak for it."""
    off_hz, is_placed = _off_hz(one, later) or 0, one.contact.id and one.fix and later.fix
    if is_placed and one.word and later.word and one.word.status is later.word.status:
        return off_hz / OTHER_CRYSTAL_HZ
    return off_hz / min(SAME_CRYSTAL_HZ + DRIFT_HZ_S * abs(silence.seconds), OTHER_CRYSTAL_HZ)


def _activity(one: Glimpse, later: Glimpse, dates: Dates) -> float:
    """A beacon cannot have been active for longer than it said before, nor be a sweep from before its start."""
    if not later.active or (one.word and not one.active) or one.stamp.run.team != later.stamp.run.team:
        return 0
    if one.active:
        since = span(one.active.heard, later.active.heard, dates)
        excess_s = later.active.value - one.active.value - since.seconds
    else:
        since = span(one.contact.first, later.active.heard, dates)
        excess_s = since.seconds - later.active.value
    return max(excess_s, 0) / ACTIVE_LAG_S if since.is_sure else 0


def _distance(one: Glimpse, later: Glimpse, dates: Dates) -> float:
    """A 406 MHz beacon's ID is its own. An aircraft is known by its ID and its crystal.

    Neither that nor an old fix excuses a leap to a new track, while the last one would still have been followed.
    """
    if not (one.fix and later.fix) or one.contact.kind == "burst":
        return 0
    since, off_hz = span(one.fix.heard, later.fix.heard, dates), _off_hz(one, later)
    seconds, speed_m_s = abs(since.seconds), one.contact.speed_m_s
    if _is_one_track(one, later) or one.stamp.run is not later.stamp.run or seconds > TRACK_KEPT_S:
        ages_s = (math.inf if fix.age_s is None else fix.age_s for fix in (one.fix.value, later.fix.value))
        seconds += max(FRESH_FIX_S, *ages_s) - FRESH_FIX_S
        if one.contact.id and off_hz is not None and off_hz < SAME_CRYSTAL_HZ:
            speed_m_s = MOST_SPEED_M_S
    if not since.is_sure and one.stamp.run.team == later.stamp.run.team:
        seconds += SPELL_S
    return reach(one.fix.value, later.fix.value, seconds, speed_m_s)


def _is_too_young(alert: Alert, contact: Contact, dates: Dates) -> bool:
    """Whether the beacon says that it has been active for less time than that alert has lasted."""
    if not (active := contact.facts.get("active_s")):
        return False
    first_word = next(one.opening for one in alert.contacts if one.opening)
    before = alert.facts.get("active_s", Fact(0, first_word.stamp))
    passed = span(before.heard, active.heard, dates)
    return bool(active.value < before.value + max(passed.seconds - ACTIVE_LAG_S if passed.is_sure else 0, 0))


def _shows_that_it_goes_on(alert: Alert, contact: Contact, silence: Span) -> bool:
    """By its time of activity, or by its place. One of ours that has neither will soon send the first."""
    if not (alert.word and contact.opening):
        return False
    fix = contact.facts.get("fix")
    if alert.fix and fix and "active_s" not in contact.facts:
        return reach(alert.fix, fix.value, silence.seconds, RESTING_M_S) <= 1
    return contact.kind == "data"
