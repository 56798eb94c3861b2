"""News: what the cards say, less what has been told. The hook, the alarm and the look at 406 MHz all go by it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from receiver.search.alert import OVER_S, POSITIONS, SELF_TEST_S, Alert
from receiver.search.card import Card
from receiver.search.contact import Contact
from receiver.search.records import Item, Listener, Record, Told
from receiver.search.search import RENEW_S, Search
from receiver.search.time import Stamp, span


class News(NamedTuple):
    card: Card
    items: frozenset[Item]

    def told(self, listener: Listener, now: Stamp) -> Record:
        """What to log once the listener has it."""
        contact = _last_certain(self.card.alert) or self.card.alert.leading
        return Record(now, Told(listener, self.items), contact=contact.key)


def news_of(cards: Iterable[Card], told: Sequence[Record], listener: Listener, now: Stamp) -> list[News]:
    """The oldest first. A recording's alerts are no news to a live search, nor the other way round."""
    news = []
    for card in sorted(cards, key=lambda card: card.alert.key):
        alert = card.alert
        is_of_this_search = card.heard.seconds <= OVER_S and alert.last.last.is_recording == now.is_recording
        items = alert.items and alert.items - alert.old_items - _items(alert, _told_of(alert, told, listener))
        if items and is_of_this_search:
            news.append(News(card, items))
    return news


def reminders(search: Search, now: Stamp) -> Iterator[Record]:
    """A restart reads only a log's last hours. So what still holds is recorded again, before it falls out of them."""

    def is_due(record: Record, alert: Alert, newest: Contact) -> bool:
        """The contact that it names must stay within them too."""
        named = next((contact for contact in alert.contacts if contact.key == record.contact), None)
        stamps = (record.stamp, named.last) if named else ()
        return not stamps or any(span(then, newest.last, search.dates).seconds > RENEW_S for then in stamps)

    if search.tuned and span(search.tuned.stamp, now, search.dates).seconds > RENEW_S:
        yield search.tuned._replace(stamp=now)
    if (picked := search.picked_alert()) and search.picked and is_due(search.picked, picked, picked.last):
        yield search.picked._replace(stamp=now, contact=picked.last.key)
    for alert in (alert for alert in search.alerts() if alert.items):
        for listener in Listener:
            told, certain = _told_of(alert, search.told, listener), _last_certain(alert)
            if told and certain and is_due(told[-1], alert, certain):
                yield Record(now, Told(listener, _items(alert, told)), contact=certain.key)


def _told_of(alert: Alert, told: Sequence[Record], listener: Listener) -> list[Record]:
    keys = alert.keys - _keys_before(alert, alert.told_from)
    about = (record for record in told if record.contact in keys)
    return [record for record in about if isinstance(record.event, Told) and record.event.listener is listener]


def _items(alert: Alert, told: Iterable[Record]) -> frozenset[Item]:
    misplaced, items = _keys_before(alert, alert.placed_from), frozenset[Item]()
    for record in told:
        assert isinstance(record.event, Told)
        items |= record.event.items - POSITIONS if record.contact in misplaced else record.event.items
    return items


def _keys_before(alert: Alert, serial: int) -> set[str]:
    return {contact.key for contact in alert.contacts if contact.serial < serial} if serial else set()


def _last_certain(alert: Alert) -> Contact | None:
    """A contact may yet prove to be a new activation, until it has said its time of activity or has lasted."""
    for contact in reversed(alert.contacts):
        is_sweep = not alert.word and (contact.on_air_s > SELF_TEST_S or contact is not alert.last)
        if contact.serial >= alert.placed_from and (is_sweep or contact.kind == "burst" or "active_s" in contact.facts):
            return contact
    return None
