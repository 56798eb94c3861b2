"""One team's search: all that it knows, made from its records. `listen`, a restart and every debrief make it here."""

import copy
import hashlib
from collections.abc import Iterator

from receiver.events import Burst, Message, Signal
from receiver.search.alert import OVER_S, Alert
from receiver.search.association import SAME_CRYSTAL_HZ, alerts_of
from receiver.search.contact import Contact, Word, is_cut, with_signal, with_word, word_of
from receiver.search.join import with_bursts
from receiver.search.locating.evidence import Reading
from receiver.search.names import named, with_name
from receiver.search.records import Bearing, Dated, OwnFix, Picked, Record, Retracted, Told, Tuned
from receiver.search.time import Dates, Run, Stamp, dated, span
from receiver.search.walk import LATE_S, Waypoint, step_to

MAX_TEAMS = 32
RENEW_S = 1800
KEPT_S = OVER_S + 2 * RENEW_S  # what a live search holds, and a restart reads
REPEAT_S = 60  # a message that says nothing new is kept after so long


class Search:
    """One that `forgets` keeps only the last KEPT_S, and counts in `edition` how often it has dropped something.

    `words` and `readings` go by their contact's serial. `seen` is when the team's own position was last known.
    """

    def __init__(self, team: int = 0, *, forgets: bool = False) -> None:
        self.dates: Dates = {}
        self.told: list[Record] = []
        self.bearings: dict[str, Record] = {}
        self.picked: Record | None = None
        self.tuned: Record | None = None
        self.told_of_watch: Record | None = None
        self.seen: Stamp | None = None
        self.path: list[Waypoint] = []
        self.words: dict[int, list[Word]] = {}
        self.readings: dict[int, list[Reading]] = {}
        self.team, self.edition = team, 0
        self._serial, self._forgets = team, forgets
        self._tidied: Stamp | None = None
        self._ended: list[Contact] = []
        self._open: dict[int, Contact] = {}  # by serial
        self._undone: frozenset[str] = frozenset()
        self._settled: tuple[int, list[Alert]] = (0, [])  # a cache: the alerts of so many contacts that have ended
        self._alerts: list[Alert] | None = None  # a cache

    def take(self, record: Record) -> Contact | None:
        """Gives the contact in which it was heard."""
        stamp, event, own = record[:3]
        contact = None
        if isinstance(event, Signal | Message | Burst):
            contact = self._hear(record, event)
        elif isinstance(event, Bearing):
            self._take_bearing(record, event)
        elif isinstance(event, Told) and record.contact:
            self.told.append(record)
        elif isinstance(event, Told):
            self.told_of_watch = record
        elif isinstance(event, Picked):
            self.picked = record
        elif isinstance(event, Tuned):
            self.tuned = record if event.frequency_hz != event.instead_of_hz else None
        elif isinstance(event, Dated) and stamp.run.boot and stamp.source:
            known = {**self.dates.get(stamp.run.boot, {}), stamp.source: event.booted_s}
            self.dates = {**self.dates, stamp.run.boot: known}
            self._settled, self._alerts = (0, []), None
        elif isinstance(event, Retracted):
            self._retract(stamp, event.seconds)
        if own:
            self._walk(stamp, own)
        if self._forgets and (self._tidied is None or span(self._tidied, stamp, self.dates).seconds > RENEW_S):
            self._forget(stamp)
        return contact

    def take_name(self, contact: Contact) -> str | None:
        """Notes what its alert is called now. The log gets that name, so reading it comes to the same."""
        alert = self.alert_with(contact.serial)
        name = alert.title if alert else None
        if (renamed := with_name(contact, name)) is not contact:
            self._open[contact.serial], self._alerts = renamed, None
        return name

    def alerts(self) -> list[Alert]:
        """A function of the contacts and the dates alone."""
        if self._alerts is None:
            count, settled = self._settled
            settled = alerts_of(self._ended[count:], self.dates, settled)
            self._settled = len(self._ended), settled
            alerts = alerts_of(self._open.values(), self.dates, settled)
            self._alerts = with_bursts(named(alerts, self.dates), self.dates)
        return self._alerts

    def alert_with(self, serial: int | None) -> Alert | None:
        """That contact's."""
        return next((alert for alert in reversed(self.alerts()) if serial in alert.serials), None)

    def picked_alert(self) -> Alert | None:
        """The pick goes on to that transmitter's next alert."""
        picked = {alert.transmitter for alert in self.alerts() if self.picked and self.picked.contact in alert.keys}
        return next((alert for alert in self.alerts() if alert.transmitter in picked and not alert.is_replaced), None)

    def on_track(self, run: Run, track: int | str, offset_hz: float | None = None) -> Contact | None:
        """Track 0 is that of a log which numbers none, so its frequencies must tell the transmitters apart."""
        for contact in reversed(self._open.values()):
            is_near = track or abs((contact.offset_hz or 0) - (offset_hz or 0)) < SAME_CRYSTAL_HZ
            if contact.track == track and contact.first.run is run and is_near:
                return contact
        return None

    def put_in_order(self) -> None:
        """For logs that were joined the wrong way round. The lines' order counts for more than an unchecked clock."""
        contacts = [*self._ended, *self._open.values()]
        firsts = {contact.first.run: dated(contact.first, self.dates) for contact in reversed(contacts)}
        if all(first.utc_s and (first.is_proven or not first.run.boot) for first in firsts.values()):
            self._ended, self._open = sorted(contacts, key=lambda contact: firsts[contact.first.run].utc_s or 0), {}
            self._settled, self._alerts = (0, []), None

    def copy(self) -> "Search":
        """It can take further records by itself."""
        other = copy.copy(self)
        for name in ("told", "bearings", "path", "_ended", "_open"):
            setattr(other, name, copy.copy(getattr(self, name)))
        other.words = {key: rows[:] if key in self._open else rows for key, rows in self.words.items()}
        other.readings = {key: rows[:] if key in self._open else rows for key, rows in self.readings.items()}
        return other

    def _contacts(self) -> Iterator[Contact]:
        """The newest first."""
        yield from reversed(self._open.values())
        yield from reversed(self._ended)

    def _hear(self, record: Record, event: Signal | Message | Burst) -> Contact:
        stamp, own, self._alerts = record.stamp, record.own, None
        for one in list(self._open.values()):
            if one.first.run is not stamp.run or stamp.run_s - one.last.run_s > one.break_s:
                self._ended.append(self._open.pop(one.serial))
        track = event.report.hex_id if isinstance(event, Burst) else event.track
        contact = self.on_track(stamp.run, track, event.offset_hz)
        heard = event if isinstance(event, Signal) else word_of(stamp, event)
        if contact is None or is_cut(contact, heard):
            self._serial += MAX_TEAMS  # so no two teams' contacts have the same
            contact = Contact(record.contact or key_of(record), self._serial, track, stamp, stamp, not record.contact)
        if isinstance(heard, Signal):
            contact = with_signal(contact, stamp, heard)
            if own and not own.is_turning and not heard.spurs:
                reading = Reading(stamp.run_s, *own.place, heard.level_db, heard.offset_hz, own.altitude_m)
                self.readings.setdefault(contact.serial, []).append(reading._replace(fix_age_s=own.age_s or 0))
        else:
            contact = with_word(contact, heard, event.offset_hz)
            words = self.words.setdefault(contact.serial, [])
            is_repeat = words and (words[-1].report, words[-1].fix) == (heard.report, heard.fix)
            if not is_repeat or stamp.run_s - words[-1].stamp.run_s >= REPEAT_S:
                words.append(heard)
        self._open[contact.serial] = contact = with_name(contact, record.name)
        return contact

    def _take_bearing(self, record: Record, bearing: Bearing) -> None:
        """Twice is once. An old log gives a track or a name in place of the contact."""
        key, contact = bearing.key, record.contact or self._meant(record, bearing.track)
        if bearing.true_deg is not None:
            if (key := key or key_of(record)) not in self._undone and record.own:
                self.bearings.setdefault(key, record._replace(event=bearing._replace(key=key), contact=contact))
            return
        if key is None:
            sought = {one.key for alert in self.alerts() if contact in alert.keys for one in alert.sought}
            key = next((key for key in reversed(self.bearings) if self.bearings[key].contact in sought), "")
        self.bearings.pop(key, None)
        self._undone |= {key}

    def _meant(self, record: Record, track: int | None) -> str | None:
        on_track = (one.key for one in self._contacts() if one.track == track and one.first.run is record.stamp.run)
        by_name = (alert.last.key for alert in reversed(self.alerts()) if alert.title == record.name)
        return next(on_track, None) or next(by_name, None)

    def _walk(self, stamp: Stamp, own: OwnFix) -> None:
        seen, self.seen = self.seen, stamp
        if step := step_to(own, stamp, self.path[-1] if self.path else None, seen):
            heard = [one for one in self._open.values() if 0 <= span(one.last, stamp, {}).seconds < LATE_S]
            levels = {one.serial: round(one.signal.level_db) for one in heard if one.signal and not own.is_turning}
            self.path.append(step._replace(levels=levels))

    def _retract(self, now: Stamp, seconds: float) -> None:
        def stays(stamp: Stamp) -> bool:
            return stamp.run is not now.run or now.run_s - stamp.run_s > seconds

        self.path, self.seen = [step for step in self.path if stays(step.stamp)], None
        self.bearings = {key: record for key, record in self.bearings.items() if stays(record.stamp)}
        for contact in self._contacts():
            if readings := self.readings.get(contact.serial):
                self.readings[contact.serial] = [one for one in readings if stays(Stamp(contact.first.run, one.at_s))]
        self.edition += 1

    def _forget(self, now: Stamp) -> None:
        def stays(stamp: Stamp) -> bool:
            age = span(stamp, now, self.dates)
            return (age.seconds if age.is_sure else now.run_s) <= KEPT_S  # a clock that is ahead may yet be corrected

        self._tidied = now
        if all(stays(contact.first) for contact in self._contacts()) and all(stays(one.stamp) for one in self.path[:1]):
            return
        self._ended = [contact for contact in self._ended if stays(contact.last)]
        self._settled, self._alerts = (0, []), None
        kept = {contact.serial: contact for contact in self._contacts()}
        keys = {contact.key for contact in kept.values()}
        self.told = [record for record in self.told if stays(record.stamp) or record.contact in keys]
        self.bearings = {key: record for key, record in self.bearings.items() if record.contact in keys}
        self.path = [step for step in self.path if stays(step.stamp)]
        self.words = {key: [one for one in self.words[key] if stays(one.stamp)] for key in kept if key in self.words}
        self.readings = {
            key: [one for one in rows if kept[key].last.run_s - one.at_s <= KEPT_S]
            for key, rows in self.readings.items()
            if key in kept
        }
        self.edition += 1


def key_of(record: Record) -> str:
    """For a contact or a bearing to which the log gives none. It does not depend on where a log's reading began."""
    return hashlib.blake2s(repr((record.stamp.utc_s, record.event)).encode(), digest_size=6).hexdigest()
