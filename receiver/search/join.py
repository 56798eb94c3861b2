"""Alerts that are one: a beacon's homing signal and its bursts, and what several teams have heard."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count

from beacon.air.report import Status
from hw.gps.coordinates import distance_m
from receiver.search.alert import OVER_S, RECENT_S, Alert
from receiver.search.association import (
    ACTIVE_LAG_S,
    MOST_RIVALS,
    SPELL_S,
    Activation,
    Glimpse,
    activation,
    mismatch,
    start_of,
)
from receiver.search.contact import SAME_PLACE_M, Facts, updated
from receiver.search.time import Dates, Stamp, dated, span

OLD_FIX_S = 300  # past this, or with no age at all, a position is old
APART_RADII = 1.5  # an estimate is seldom off by more
_COMPARED = 16  # the last contacts of each

Circle = tuple[float, float, int]  # latitude, longitude and radius in metres
_CircleOf = Callable[[Alert], Circle | None]


def with_bursts(alerts: Sequence[Alert], dates: Dates) -> list[Alert]:
    """Only the ID ties a burst to a homing signal, and only our own beacons send one. Time and place prove nothing.

    A self-test is left out in the midst of that beacon's alert.
    """
    joined, bursts = list(alerts), (alert for alert in alerts if alert.kind == "burst" and not alert.is_replaced)
    for burst in sorted(bursts, key=lambda burst: bool(burst.items)):  # self-tests first, while their alerts are there
        if host := next((other for other in joined if _belongs_to(burst, other, dates)), None):
            joined.remove(burst)
            if host.kind != "burst":
                joined[joined.index(host)] = _with_burst(host, burst, dates)
    return joined


def of_teams(teams: Sequence[Sequence[Alert]], names: Sequence[str], dates: Dates, circle_of: _CircleOf) -> list[Alert]:
    """Each team's alerts are as its own screen had them. Only their circles can tell two beacons of one make apart."""
    groups: list[list[Alert]] = []
    for alerts in (_over_the_days(alerts, dates, circle_of) for alerts in teams):
        costs = {
            (at, alert): max(_cost(member, alert, dates, circle_of) for member in group)
            for at, group in enumerate(groups)
            for alert in alerts
        }
        left, full = list(alerts), set[int]()
        for at, alert in sorted((pair for pair in costs if costs[pair] < math.inf), key=costs.__getitem__):
            if alert in left and at not in full:  # a group takes one alert of each team
                groups[at].append(alert)
                left.remove(alert)
                full.add(at)
        groups += [[alert] for alert in left]
    return _named_apart([_as_one(group, dates) for group in groups], names, dates)


def utc_s(stamp: Stamp, dates: Dates) -> float:
    """For putting the teams' stamps in order. One without a date comes first."""
    found_s = dated(stamp, dates).utc_s
    return -math.inf if found_s is None else found_s


def _belongs_to(burst: Alert, other: Alert, dates: Dates) -> bool:
    earlier, later = sorted((burst.last, other.last), key=lambda contact: contact.serial)
    silence_s = span(earlier.last, later.first, dates).seconds
    if other.is_replaced or not (burst.word and other.word) or silence_s > OVER_S:
        return False
    if burst.word.is_routine:
        return other.id == burst.id and not other.word.is_routine and silence_s <= SPELL_S
    identity = other.facts.get("identity")
    return identity is not None and identity.value == burst.id and other.word.status is burst.word.status


def _with_burst(ours: Alert, burst: Alert, dates: Dates) -> Alert:
    """Our own messages say more, so the burst's position is shown only where theirs is missing or old."""
    own, other = ours.facts.get("fix"), burst.facts.get("fix")
    is_needed = other and (not own or span(own.heard, other.heard, dates).seconds > OLD_FIX_S)
    facts = updated(ours.facts, burst.facts) if is_needed else ours.facts
    return replace(ours, facts=facts, others=(*ours.others, burst), old_items=ours.old_items | burst.old_items)


def _over_the_days(alerts: Sequence[Alert], dates: Dates, circle_of: _CircleOf) -> list[Alert]:
    """A sweep that one team has sought on several days gets all of that evidence."""
    done: list[Alert] = []
    for alert in alerts:
        before = (one for one in done[: -MOST_RIVALS - 1 : -1] if one.kind == alert.kind == "sweep")
        over = (one for one in before if span(one.last.last, alert.sought[0].first, dates).seconds > OVER_S)
        costs = {one: _cost(one, alert, dates, circle_of) for one in over}
        if costs and costs[earlier := min(costs, key=costs.__getitem__)] < math.inf:
            done.remove(earlier)
            alert = replace(alert, earlier=(*earlier.sought, *alert.earlier))
        done.append(alert)
    return done


def _cost(one: Alert, other: Alert, dates: Dates, circle_of: _CircleOf) -> float:
    """Where all else is equal, the two that were heard longest belong together."""
    cost = _mismatch(one, other, dates)
    if cost == math.inf or not _is_one_activation(one, other, dates):
        return math.inf
    if not (one.fix and other.fix):
        here, there = circle_of(one), circle_of(other)
        if here and there and distance_m(*here[:2], *there[:2]) > APART_RADII * (here[2] + there[2]):
            return math.inf
    return cost + (one.is_named != other.is_named) + 1 / (1 + min(one.heard_s, other.heard_s))


def _mismatch(one: Alert, other: Alert, dates: Dates) -> float:
    """As they were when the teams heard them most nearly at once."""
    if (one.kind == "carrier") != (other.kind == "carrier") or (one.id and other.id and one.id != other.id):
        return math.inf
    pairs = ((a, b) for a in _glimpses(one) for b in _glimpses(other))
    a, b = min(pairs, key=lambda pair: span(pair[0].stamp, pair[1].stamp, dates).seconds)
    if all(_times_s(x, dates)[0] <= _times_s(y, dates)[1] for x, y in ((one, other), (other, one))):
        b = b._replace(stamp=a.stamp._replace(run=b.stamp.run))  # there was no silence between them
    return mismatch(a, b, dates, after_any_silence=not (one.word or other.word))


def _glimpses(alert: Alert) -> Iterator[Glimpse]:
    for contact in [one for one in alert.contacts if one.closing][-_COMPARED:] or (alert.contacts[0], alert.leading):
        yield start_of(contact)
        yield Glimpse(contact, contact.last, contact.closing, contact.facts.get("fix"), None)


def _times_s(alert: Alert, dates: Dates) -> tuple[float, float]:
    return utc_s(alert.sought[0].first, dates), utc_s(alert.last.last, dates)


def _is_one_activation(one: Alert, other: Alert, dates: Dates) -> bool:
    """If the clocks cannot say which last word is the newer, those must agree."""
    if not (one.word and other.word):  # no sweep may hide behind a cancel
        word, sweep = (one.word, other) if one.word else (other.word, one)
        is_cancel = word is not None and word.status is Status.CANCELLED
        return not (word and is_cancel and _times_s(sweep, dates)[1] > utc_s(word.stamp, dates) + RECENT_S)
    if not span(one.word.stamp, other.word.stamp, dates).is_sure:
        is_elsewhere = one.fix and other.fix and distance_m(*one.fix.place, *other.fix.place) > SAME_PLACE_M
        return one.word.status is other.word.status and not is_elsewhere
    earlier, later = sorted((one, other), key=lambda alert: _times_s(alert, dates))
    first, second = (next(part for part in alert.contacts if part.opening) for alert in (earlier, later))
    if _times_s(later, dates)[0] > _times_s(earlier, dates)[1]:
        return activation(earlier, second._replace(facts=later.facts), dates) is Activation.SAME
    assert first.opening and second.opening
    actives = [alert.facts["active_s"] for alert in (one, other) if "active_s" in alert.facts]
    began_s = [utc_s(active.heard, dates) - active.value for active in actives] or [0]
    if max(began_s) - min(began_s) > ACTIVE_LAG_S:
        return False
    return second.opening.status in (first.opening.status, Status.CANCELLED)


def _as_one(group: list[Alert], dates: Dates) -> Alert:
    """The first team that has decoded it gives the name. The newest of each fact stands."""
    lead, *others = sorted(group, key=lambda alert: (not alert.word, not alert.id))
    if not others:
        return lead
    facts: Facts = {}
    heard = (pair for alert in group for pair in alert.facts.items())
    for name, fact in sorted(heard, key=lambda pair: utc_s(pair[1].heard, dates)):
        facts = updated(facts, {name: fact})
    word = max((one.word for one in group if one.word), key=lambda word: utc_s(word.stamp, dates), default=None)
    parts = (*lead.others, *(part for other in others for part in other.parts))
    is_replaced = any(one.is_replaced for one in group)
    return replace(lead, word=word, facts=facts, others=parts, is_replaced=is_replaced)


def _named_apart(alerts: list[Alert], teams: Sequence[str], dates: Dates) -> list[Alert]:
    """Two teams may have one name for two transmitters, or for two activations of one."""
    done: list[Alert] = []
    for alert in alerts:
        team = alert.last.last.run.team
        for twin in count(alert.name.twin):
            alert = replace(alert, name=alert.name._replace(twin=twin))
            namesakes = [one for one in done if one.title == alert.title and one.last.last.run.team != team]
            if not namesakes or any(_is_one_beacon(one, alert, dates) for one in namesakes):
                break
        for one in namesakes:
            if not (one.is_replaced or alert.is_replaced):
                done[done.index(one)], alert = _as_rivals(one, alert, teams, dates)
        done.append(alert)
    return done


def _is_one_beacon(one: Alert, other: Alert, dates: Dates) -> bool:
    is_long_after = span(one.last.last, other.last.last, dates).seconds > OVER_S
    return one.is_named and (is_long_after or _mismatch(one, other, dates) < math.inf)


def _as_rivals(one: Alert, other: Alert, teams: Sequence[str], dates: Dates) -> tuple[Alert, Alert]:
    """The later replaces the earlier. If the clocks cannot say which that is, each is shown with its team."""
    if span(one.last.last, other.last.last, dates).is_sure:
        is_earlier = _times_s(one, dates) < _times_s(other, dates)
        return replace(one, is_replaced=is_earlier), replace(other, is_replaced=not is_earlier)
    a, b = (replace(x, name=x.name._replace(team=teams[x.last.last.run.team])) for x in (one, other))
    return a, b
