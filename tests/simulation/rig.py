"""The real receiver above its radio link, on a clock that is passed in. Only this file knows how it is put together."""

import csv
import json
import os
import re
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

import numpy as np
from world import HOMING_HZ

from hw.gps.nmea import NmeaReader
from hw.samples.stream import Block
from receiver.cli.log_file import open_log
from receiver.events import Gap
from receiver.export.maps import geojson
from receiver.export.table import table
from receiver.live import restore, station
from receiver.live.own_gps import OwnGps
from receiver.log import debrief, writer
from receiver.log.reader import read_logs
from receiver.outputs.on_alert import OnAlert
from receiver.screen.look import Look, toggle
from receiver.search.card import arranged
from receiver.search.records import Listener
from receiver.web import page, state
from receiver.web.feed import encode
from receiver.web.replay import Replay

SHOWN = ("name", "serial", "status", "place", "text", "bearings", "is_age_sure")


class Seen(NamedTuple):
    """A card, or a point on a map. `serial` is that of the activation that it was last heard as."""

    name: str
    serial: int
    status: str | None
    place: tuple | None
    text: str | None
    heard_s: float = 0.0
    is_age_sure: bool = True
    fix_age_s: float | None = None
    text_age_s: float | None = None
    bearings: tuple = ()
    is_chosen: bool = False
    is_history: bool = False
    is_coarse: bool = False
    is_homing: bool = False
    takes_bearings: bool = False
    key: object = None


class Call(NamedTuple):
    name: str
    serials: set
    items: set


class AtOnce:
    """A worker without a thread."""

    idle = True

    def __init__(self, capacity):
        pass

    def submit(self, job, *limits):
        job()
        return True

    def drain(self, patience_s):
        return True

    close = drain

    def raise_error(self):
        pass


@contextmanager
def in_simulation():
    """Without threads, and without the estimator, which is slow and has tests of its own."""
    with ExitStack() as stack:
        for owner, name, stand_in in (
            (writer, "Worker", AtOnce),
            (restore, "Worker", AtOnce),
            (restore, "FIRST_SLICE_S", 1e9),
            (os, "fsync", lambda file: None),
            (debrief, "estimate", lambda teams: None),
            (station, "note_fault", _raise_unless_the_worlds),
        ):
            stack.enter_context(mock.patch.object(owner, name, stand_in))
        yield


def _raise_unless_the_worlds(error):
    if not isinstance(error, OSError):
        raise error


def serial_of(alert):
    if alert.word:
        return round(alert.word.burst.cn0_dbhz) if alert.word.burst else alert.word.report.persons
    return round(alert.last.signal.cn0_dbhz)


def seen(card, is_history):
    alert, text = card.alert, card.alert.facts.get("text")
    text_age = card.since(text.heard) if text and text.value else None
    return Seen(
        name=alert.title,
        serial=serial_of(alert),
        status=alert.word and alert.word.status,
        place=alert.fix and alert.fix.place,
        text=text and text.value,
        heard_s=card.heard.seconds,
        is_age_sure=card.heard.is_sure,
        fix_age_s=card.fix_age_s,
        text_age_s=text_age.seconds if text_age and text_age.is_sure else None,
        bearings=tuple((*record.own.place, record.event.true_deg) for record in card.bearings),
        is_chosen=card.is_chosen,
        is_history=is_history,
        is_coarse=bool(card.coarse),
        is_homing=card.is_homing and not card.other_channel_hz,
        takes_bearings=card.takes_bearings,
        key=alert.key,
    )


def all_seen(cards, history):
    return [seen(card, False) for card in cards] + [seen(card, True) for card in history]


def ring_of(fields):
    """The serial that a run of the hook gives, if any, and what it tells."""
    persons = re.search(r"(\d+) person", fields["summary"])
    items = (
        {"cancel"} if fields["event"] == "cancel" else {"sweep"} if fields["status"] == "sweep" else {"sweep", "alert"}
    )
    return {int(persons[1])} if persons else set(), items


class Rig:
    """As `listen --log --on-alert --web` puts it together."""

    def __init__(self, log, clock, run_hook, *, can_tune, looks):
        radio = SimpleNamespace(name="radio", frequency_hz=HOMING_HZ, total=None, started_utc_s=None, rate_hz=1)
        radio.centre_hz = self.frequency_hz = self._wanted_hz = HOMING_HZ
        self.fixes, self._run_hook = [], run_hook
        self._station = one = station.Station(radio, clock)
        self._screen, one.tell = one.screen, lambda text: None
        self._look = Look(one.screen, self._tune, looks) if can_tune else None
        one.inputs += [self._look] if can_tune else []
        one.outputs.append(OnAlert(one.screen, "the hook", self._start_hook, "degrees", is_watch=can_tune))
        open_log(log, radio, one, self._look)
        one.inputs.append(
            OwnGps(one.screen, SimpleNamespace(poll=self._poll, close=list, fault=None, reader=NmeaReader()))
        )
        one.poll()

    def advance(self, seconds, events):
        self._station.publish(event for event in events if isinstance(event, Gap))
        heard = [event for event in events if not isinstance(event, Gap)]
        self._station.advance(Block(np.zeros(seconds), self._screen.clock()), heard)

    def follow_tuning(self):
        if has_changed := self._wanted_hz != self.frequency_hz:
            self.frequency_hz = self._wanted_hz
            self._station.begin_run(self.frequency_hz)
        return has_changed

    def is_looking(self):
        return bool(self._look) and self._look.left_s is not None

    def own(self):
        return self._screen.own

    def cards(self):
        return all_seen(*self._screen.cards())

    def page(self):
        return json.loads(encode(state.state(self._screen, [], "", self._look)))

    def calls(self):
        """A distress or a sweep has reached the searcher only as an alarm."""
        calls = []
        for news in self._screen.news(Listener.ALARM):
            alert, words = news.card.alert, {"good position": "position", "position": "any position"}
            items = {words.get(item, str(item)) for item in news.items} | (
                {"sweep"} if "alert" in news.items else set()
            )
            if not state.call(news)["is_alarm"] and not (alert.word and alert.word.status == "test"):
                items -= {"alert", "sweep"}
            swept = {round(contact.signal.cn0_dbhz) for contact in alert.contacts if contact.signal}
            calls.append(Call(alert.title, {serial_of(alert)} if alert.word else swept, items))
        return calls

    def silence(self):
        page.silence(self._screen, [call["name"] for call in self.page()["news"]])

    def tune(self, frequency_hz):
        self._look.stay_on(frequency_hz)

    def look(self):
        return _is_taken(toggle, self._look)

    def pick(self, card):
        self._screen.pick(card.key)

    def take_bearing(self, card, true_deg):
        return _is_taken(self._screen.enter_bearing, card.key, f"tap {true_deg}", true_deg)

    def undo_bearing(self, card):
        self._screen.enter_bearing(card.key, f"tap {card.bearings[-1][2]}", None)

    def close(self):
        with mock.patch.object(station, "warn"):
            self._station.close()

    def die(self):
        """Only what has been handed to the log by now is in it."""
        self._station.poll()
        for output in self._station.outputs:
            if isinstance(output, writer.Log):
                output.close()

    def _poll(self):
        fixes, self.fixes = self.fixes, []
        return fixes

    def _tune(self, frequency_hz):
        self._wanted_hz = frequency_hz

    def _start_hook(self, data):
        if not self._run_hook(data):
            raise OSError("it ended with status 7")
        return lambda: True


def _is_taken(command, *arguments):
    try:
        command(*arguments)
    except ValueError:
        return False
    return True


class Debriefing:
    """As `replay` and `export` put it together."""

    def __init__(self, logs):
        records = list(read_logs(logs, lambda flaw: None))
        self._debrief = debrief.Debrief(logs, records)
        self._replay = Replay(self._debrief, records)

    def cards(self, utc_s=None, team=None):
        timeline = self._replay.timeline
        t = timeline["length_s"] if utc_s is None else utc_s - timeline["start_utc_s"]
        self._replay.answer({"t": str(t)})
        return all_seen(*arranged(self._replay.cards(t, team)[0]))

    def exports(self):
        """The map's points of our own beacons, and the table's positions."""
        features = json.loads("".join(geojson(self._debrief, "degrees")))["features"]
        points = [
            Seen(one["name"], one["persons"], one["status"], (one["lat"], one["lon"]), one["text"])
            for one in (feature["properties"] for feature in features)
            if one.get("persons")
        ]
        rows = csv.DictReader(table(self._debrief, "degrees"))
        return points, {
            (float(row["lat"]), float(row["lon"])) for row in rows if row["what"] == "message" and row["lat"]
        }
