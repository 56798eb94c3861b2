"""Names for alerts. One from the field stands, even if only a part of the log is read."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import count

from receiver.search.alert import OVER_S, Alert, Name
from receiver.search.contact import Contact
from receiver.search.time import Dates, span

_Chain = list[Alert]  # of one transmitter


def with_name(contact: Contact, name: str | None) -> Contact:
    """`name` is as `Alert.title` gives it."""
    if not name or name == contact.call:
        return contact
    if not (found := re.fullmatch(r"[A-Z]+ #(\d{1,6})", name)):
        return contact._replace(call=name)
    return contact if contact.number == int(found[1]) else contact._replace(number=int(found[1]))


def named(alerts: Iterable[Alert], dates: Dates) -> list[Alert]:
    """One team's, in the order in which they were first heard."""
    chains = defaultdict[int, _Chain](list)
    for alert in sorted(alerts, key=lambda alert: alert.key):
        chains[alert.transmitter].append(alert)
    numbers = _shared_out(list(chains.values()), lambda contact: contact.number, dates)
    namesakes, twins = defaultdict[str | None, list[_Chain]](list), dict[int, int]()
    for chain in chains.values():
        if chain[-1].is_named and chain[-1].kind != "burst":
            namesakes[chain[-1].id].append(chain)
    for rivals in namesakes.values():
        twins |= _shared_out(rivals, _twin, dates)
    renamed = (_renamed(one, Name(numbers[key], twins.get(key, 1))) for key, chain in chains.items() for one in chain)
    return sorted(renamed, key=lambda alert: alert.key)


def _renamed(alert: Alert, name: Name) -> Alert:
    return replace(alert, name=name if alert.is_named else Name(name.number))


def _twin(contact: Contact) -> int | None:
    if not contact.call:
        return None
    found = re.search(r"/(\d{1,6})$", contact.call)
    return int(found[1]) if found else 1


def _shared_out(chains: Sequence[_Chain], logged: Callable[[Contact], int | None], dates: Dates) -> dict[int, int]:
    """By transmitter: the first number in its log that no other had at the time, or else the lowest that is free."""
    given, holders = dict[int, int](), defaultdict[int, list[_Chain]](list)

    def give(chain: _Chain, wanted: Iterable[int | None]) -> None:
        for number in filter(None, wanted):
            if not any(_are_near(holder, chain, dates) for holder in holders[number]):
                given[chain[0].transmitter] = number
                return holders[number].append(chain)

    for chain in chains:
        give(chain, (logged(contact) for alert in chain for contact in alert.contacts))
    for chain in chains:
        if chain[0].transmitter not in given:
            give(chain, count(1))
    return given


def _are_near(one: _Chain, other: _Chain, dates: Dates) -> bool:
    """Whether they can have been on one screen."""
    earlier, later = (one, other) if one[0].key < other[0].key else (other, one)
    return span(earlier[-1].last.last, later[0].contacts[0].first, dates).seconds <= OVER_S
