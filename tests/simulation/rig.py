"""The real receiver above its radio link, on a clock that is passed in. Only this file knows how it is put together."""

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
from receiver.export.maps import geojson
from receiver.export.table import table
from receiver.live import restore
from receiver.live.own_gps import OwnGps
from receiver.live.station import Station
from receiver.log import writer
from receiver.log.debrief import Debrief
from receiver.log.reader import read_logs
from receiver.outputs import on_alert
from receiver.screen.look import Look
from receiver.screen.screen import takes_bearings
from receiver.search import join
from receiver.web import replay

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
    is_lasting: bool = False
    takes_bearings: bool = False
    key: object = None


class Call(NamedTuple):
    name: str
    serial: int | None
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
    with ExitStack() as stack:
        for owner, name, stand_in in (
            (writer, "Worker", AtOnce),
            (restore, "Worker", AtOnce),
            (restore, "FIRST_SLICE_S", 1e9),
            (os, "fsync", lambda file: None),
            (join, "estimate", lambda teams: None),
            (on_alert.threading, "Thread", lambda target, args, daemon: _thread(target, args)),
        ):
            stack.enter_context(mock.patch.object(owner, name, stand_in))
        yield


def _thread(target, args):
    return SimpleNamespace(start=lambda: target(*args), is_alive=lambda: False, join=lambda seconds: None)


def seen(card, is_history):
    emitter, word = card.emitter, card.said and card.said.last
    serial = word and (word.burst.cn0_dbhz if word.burst else word.report.persons) or emitter.signal.cn0_dbhz
    circle = card.area.circle if card.area.is_sent else None
    return Seen(
        emitter.name,
        round(serial),
        word and word.report.status,
        circle[:2] if circle else card.place,
        word and word.report.text,
        card.heard.seconds,
        card.heard.is_sure,
        card.fix_age_s,
        None,
        tuple(bearing[1:4] for bearing in emitter.evidence.bearings),
        card.is_chosen,
        is_history,
        bool(circle),
        not emitter.is_bursts,
        bool(word) and not is_history,
        takes_bearings(card),
        emitter.key,
    )


def ring_of(fields):
    """The serial that a run of the hook gives, if any, and what it tells."""
    persons = re.search(r"(\d+) person", fields["summary"])
    items = (
        {"cancel"} if fields["event"] == "cancel" else {"sweep"} if fields["status"] == "sweep" else {"sweep", "alert"}
    )
    return persons and int(persons[1]), items


class Rig:
    def __init__(self, log, clock, run_hook, *, can_tune, looks):
        radio = SimpleNamespace(name="radio", frequency_hz=HOMING_HZ, total=None, started_utc_s=None, rate_hz=1)
        self.frequency_hz = self._wanted_hz = HOMING_HZ
        self.fixes, self.crashes, self._silenced = [], [], set()
        self._station = station = Station(radio, clock)
        self._screen = screen = station.screen
        station.tell = lambda text: self.crashes.append(text) if "goes on" in text and "GPS" not in text else None
        gps = SimpleNamespace(poll=self._poll, close=list, fault=None, reader=NmeaReader())
        if can_tune:
            screen.look = Look(screen, self.tune, looks)
            station.inputs.append(screen.look)
        station.outputs.append(hook := on_alert.OnAlert(screen, "true", "degrees"))
        hook._run = run_hook
        station.outputs.append(writer.Log(screen, log, "radio"))
        station.inputs.append(OwnGps(screen, gps))
        if os.path.isfile(log):
            station.inputs.append(one := restore.Restore(station, log))
            station.outputs.append(one)
        station.poll()

    def _poll(self):
        fixes, self.fixes = self.fixes, []
        return fixes

    def advance(self, seconds, events):
        self._station.advance(Block(np.zeros(seconds), self._screen.clock()), events)

    def tune(self, frequency_hz):
        self._wanted_hz = frequency_hz

    def follow_tuning(self):
        if has_changed := self._wanted_hz != self.frequency_hz:
            self.frequency_hz = self._wanted_hz
            self._station.begin_run(self.frequency_hz)
        return has_changed

    def look(self):
        try:
            self._screen.toggle_look()
        except ValueError:
            return False
        return True

    def is_looking(self):
        return bool(self._screen.look) and self._screen.look.left_s is not None

    def own(self):
        return self._screen.own

    def cards(self):
        return [seen(card, bool(part)) for part, cards in enumerate(self._screen.cards()) for card in cards]

    def calls(self):
        calls = []
        for card in self._screen.cards()[0]:
            name = self._screen.alert_name(card)
            one = seen(card, False)
            if name and name not in self._silenced:
                items = {"sweep", "alert", "position", "cancel"} if card.said else {"sweep"}
                calls.append(Call(one.name, one.serial if card.said else None, items))
        return calls

    def silence(self):
        self._silenced |= set(map(self._screen.alert_name, self._screen.cards()[0]))

    def pick(self, card):
        self._screen.chosen = card.key

    def take_bearing(self, card, true_deg):
        try:
            self._screen.take_bearing(card.key, true_deg)
        except ValueError:
            return False
        return True

    def undo_bearing(self, card):
        self.take_bearing(card, None)

    def close(self):
        self._station.close()

    die = close


class Debriefing:
    def __init__(self, logs):
        self._debrief = Debrief(logs, read_logs(logs, lambda flaw: None))
        self._replay = replay.Replay(self._debrief)

    def cards(self, utc_s):
        t = self._replay._length_s if utc_s is None else utc_s - self._debrief.start_s
        return [
            seen(card, card.is_history) for one in self._debrief.emitters for card in self._replay._cards(one, t, 0)
        ]

    def exports(self):
        features = json.loads("".join(geojson(self._debrief, "degrees")))["features"]
        fields = [one["properties"] for one in features if one["properties"].get("persons")]
        points = [
            Seen(one["name"], one["persons"], one["status"], (one["lat"], one["lon"]), one["text"]) for one in fields
        ]
        rows = [row.split(",") for row in table(self._debrief, "degrees")]
        return points, {(float(row[4]), float(row[5])) for row in rows if row[2] == "message" and row[4]}
