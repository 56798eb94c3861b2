"""News: what the cards say, less what has been told. The hook, the alarm and the look at 406 MHz all go by it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from receiver.search.alert import LASTING_S, OVER_S, Alert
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
        return Record(now, Told(listener, self.items), contact=self.card.alert.leading.key)


def news_of(cards: Iterable[Card], told: Sequence[Record], listener: Listener, now: Stamp) -> list[News]:
    """The oldest first. A recording's alerts are no news to a live search, nor the other way round."""
    news = []
    for card in sorted(cards, key=lambda card: card.alert.key):
        alert = card.alert
        is_of_this_search = card.heard.seconds <= OVER_S and alert.last.last.is_recording == now.is_recording
        items = alert.items and alert.items - alert.old_items - _items(_told_of(alert, told, listener))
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
                yield Record(now, Told(listener, _items(told)), contact=certain.key)


def _told_of(alert: Alert, told: Sequence[Record], listener: Listener) -> list[Record]:
    doubted = {contact.key for contact in alert.contacts[: alert.taken_over]}
    about = (record for record in told if record.contact in alert.keys and record.contact not in doubted)
    return [record for record in about if isinstance(record.event, Told) and record.event.listener is listener]


def _items(told: Iterable[Record]) -> frozenset[Item]:
    return frozenset(item for record in told if isinstance(record.event, Told) for item in record.event.items)


def _last_certain(alert: Alert) -> Contact | None:
    """A contact that has not said for how long it has been active may yet prove to be a new activation."""
    certain = (
        contact
        for contact in reversed(alert.contacts)
        if "active_s" in contact.facts or contact.kind == "burst" or (not alert.word and contact.on_air_s >= LASTING_S)
    )
    return next(certain, None)
