"""Names for alerts. One from the field stands, even if only a part of the log is read."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count

from receiver.search.alert import OVER_S, Alert, Name
from receiver.search.contact import Contact
from receiver.search.time import Dates, span

_Contacts = dict[int, list[Contact]]  # by transmitter


def with_name(contact: Contact, name: str | None) -> Contact:
    """`name` is as `Alert.title` gives it."""
    if not name or name == contact.call:
        return contact
    if not (found := re.fullmatch(r"[A-Z]+ #(\d{1,6})", name)):
        return contact._replace(call=name)
    return contact if contact.number == int(found[1]) else contact._replace(number=int(found[1]))


def named(alerts: Iterable[Alert], dates: Dates) -> list[Alert]:
    """One team's, in the order in which they were first heard."""
    alerts = sorted(alerts, key=lambda alert: alert.key)
    everyone: _Contacts = defaultdict(list)
    namesakes = defaultdict[str | None, _Contacts](lambda: defaultdict(list))
    for alert in alerts:
        everyone[alert.transmitter] += alert.contacts
        if alert.is_named and alert.kind != "burst":
            namesakes[alert.id][alert.transmitter] += [one for one in alert.contacts if one.closing or one.id]
    numbers = _shared_out(everyone, lambda contact: contact.number, dates)
    twins = {key: twin for rivals in namesakes.values() for key, twin in _shared_out(rivals, _twin, dates).items()}
    return [
        replace(one, name=Name(numbers[one.transmitter], twins.get(one.transmitter, 1) if one.is_named else 1))
        for one in alerts
    ]


def _twin(contact: Contact) -> int | None:
    found = re.search(r"/(\d{1,6})$", contact.call or "")
    return int(found[1]) if found else 1 if contact.call else None


def _shared_out(heard: _Contacts, logged: Callable[[Contact], int | None], dates: Dates) -> dict[int, int]:
    """By transmitter: the first number in its log that no other had at the time, or else the lowest that is free."""
    given, holders = dict[int, int](), defaultdict[int, list[list[Contact]]](list)
    for is_logged in (True, False):
        # No name shows the number of one that is decoded, so the log says less of that.
        for transmitter, contacts in sorted(heard.items(), key=lambda pair: is_logged and bool(pair[1][-1].closing)):
            wanted = filter(None, map(logged, contacts) if is_logged else count(1))
            free = (one for one in wanted if not any(_are_near(other, contacts, dates) for other in holders[one]))
            if transmitter not in given and (number := next(free, None)):
                given[transmitter] = number
                holders[number].append(contacts)
    return given


def _are_near(one: list[Contact], other: list[Contact], dates: Dates) -> bool:
    """Whether they can have been on one screen."""
    earlier, later = (one, other) if one[0].serial < other[0].serial else (other, one)
    ahead, back = span(earlier[-1].last, later[0].first, dates), span(later[-1].last, earlier[0].first, dates)
    return (back if back.is_sure and not ahead.is_sure else ahead).seconds <= OVER_S
