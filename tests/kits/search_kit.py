"""A team's receiver on a clock that the test moves, the transmitters that it hears, and the debrief of its log.

Places are metres east and north of HOME.
"""

import csv
import io
import json
import math
import random
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from device_kit import wait_for

from beacon.air.report import Report, Status
from hw.gps.coordinates import moved, offset_m
from hw.gps.nmea import Fix, NmeaReader
from hw.host.clock import Clock, TimeSource
from hw.samples.stream import Block
from receiver.cli import main, wiring
from receiver.cli.log_file import open_log
from receiver.events import TRACK_KEPT_S, Gap, Message, Signal, Sweep
from receiver.live import locator
from receiver.live.own_gps import OwnGps
from receiver.live.station import Station
from receiver.log import debrief
from receiver.outputs import layout
from receiver.search.locating.estimator import estimate
from receiver.web import state
from receiver.web.feed import encode

HOME = (47.25, 11.5)
NOON_S = 1_799_582_400  # 2027-01-10 12:00 UTC
HOUR_S, DAY_S = 3600, 86_400
ORDINARY, OURS = Sweep(500.0, 1400.0, 3.0, "down"), Sweep(495.0, 1455.0, 3.75, "down")
_estimates = {}


def degrees(place):
    return tuple(round(float(value), 6) for value in moved(*HOME, *place))


def off_m(found, place):
    """From something with a `lat` and a `lon` to that place."""
    return math.dist(offset_m(*HOME, float(found["lat"]), float(found["lon"])), place)


def loop(around, seconds=200, radius_m=350):
    """Where a car is in each second of a clover leaf, which passes close by its middle."""
    angles = [math.tau * second / seconds for second in range(seconds)]
    reaches_m = [radius_m * (0.55 + 0.45 * math.cos(3 * angle)) for angle in angles]
    return [
        (around[0] + reach_m * math.cos(angle), around[1] + reach_m * math.sin(angle))
        for angle, reach_m in zip(angles, reaches_m, strict=True)
    ]


@dataclass(eq=False)
class Sender:
    """One of our beacons, or else an ordinary "sweep" or a bare "carrier". In a radio's audio it has no `hz`.

    It sends the position `says`, which is its `place` unless the test says otherwise; None is no position.
    """

    place: tuple = (0, 0)
    hz: float | None = 900.0
    id: str | None = "N123AB"
    kind: str = "data"
    status: Status = Status.DISTRESS
    says: tuple | None = ()
    fix_age_s: float | None = 10
    began_s: float | None = None  # in UTC, if it tells for how long it has been active
    sweep: Sweep = ORDINARY
    details: dict = field(default_factory=dict)

    @property
    def position(self):
        return None if self.says is None else degrees(self.says or self.place)

    def report(self, utc_s, is_detailed):
        lat, lon = self.position or (None, None)
        fields = {"lat": lat, "lon": lon, "fix_age_s": self.position and self.fix_age_s}
        if is_detailed:
            fields |= self.details | {"active_s": self.began_s and (utc_s - self.began_s) // 60 * 60}
        return Report(id=self.id, status=self.status, **fields)


def sweep(place=(0, 0), hz=900.0, shape=ORDINARY):
    return Sender(place, hz, None, "sweep", sweep=shape)


def carrier(hz=-4000.0):
    return Sender((3000, 3000), hz, None, "carrier")


class HandClock(Clock):
    """The system says that it booted at `booted_s`, and has that from `source`. A GPS overrules it, as ever."""

    def __init__(self, boot, utc_s, source):
        super().__init__()
        self.boot, self.seconds, self.source = boot, 40.0, source
        self.booted_s = utc_s - self.seconds

    def boot_s(self):
        return self.seconds

    def system_boot_time(self):
        return self.booted_s, self.source


class HandGps:
    fault = None

    def __init__(self):
        self.reader, self.fixes = NmeaReader(), []

    def poll(self):
        fixes, self.fixes = self.fixes, []
        return fixes

    def close(self):
        pass


class AtOnce:
    """A worker without a thread."""

    idle = True

    def __init__(self, capacity):
        pass

    def submit(self, job):
        job()

    def raise_error(self):
        pass

    def close(self, patience_s):
        pass


class Post:
    """`listen --log` above the radio link. `utc_s` is the true time, and the system's clock is `wrong_s` ahead of it.

    The team stands at `own`. Its GPS gives that, and a date that is `gps_wrong_s` ahead, or none if that is None.
    """

    def __init__(self, log, *, utc_s=NOON_S, wrong_s=0, source=TimeSource.SYSTEM, gps_wrong_s=None, own=None, seed=0):
        self.log, self.utc_s, self.gps_wrong_s, self.own = str(log), utc_s, gps_wrong_s, own
        self.clock = HandClock("boot 0", utc_s + wrong_s, source)
        self.notices, self.station = [], None
        self._random, self._boots = random.Random(seed), 0
        self._radio = SimpleNamespace(name="radio", frequency_hz=121_500_000, total=None, started_utc_s=None, rate_hz=1)
        self._radio.centre_hz = None
        self.start()

    def start(self, *, waits=True):
        """Unless it `waits`, the log may not have been read yet."""
        self.station = station = Station(self._radio, self.clock)
        self.screen, self.gps, station.tell = station.screen, HandGps(), self.notices.append
        self._t, self._tracks, self._count, self._audio_track = 0, {}, 0, 1
        open_log(self.log, self._radio, station, None)
        station.inputs.append(OwnGps(self.screen, self.gps))
        station.poll()
        if waits:
            wait_for(lambda: station.poll() or not self.screen.is_holding)

    def stop(self):
        """Gives the log, which is then whole."""
        if station := self.station:
            self.station = None
            station.close()
            assert not station.failed
        assert [text for text in self.notices if "reception goes on" in text and "own GPS" not in text] == []
        return self.log

    def restart(self, after_s=5, *, waits=True):
        self.stop()
        self._pass(after_s)
        self.start(waits=waits)

    def reboot(self, after_s, *, wrong_s=0, source=TimeSource.SYSTEM):
        self.stop()
        self.utc_s += after_s
        self._boots += 1
        self.clock = HandClock(f"boot {self._boots}", self.utc_s + wrong_s, source)
        self.start()

    def hear(self, seconds, *senders, fixed_at=None):
        """The GPS says that the team is `fixed_at` that place, if it errs."""
        for _ in range(seconds):
            self._pass(1)
            self._t += 1
            if self.own:
                dated_s = None if self.gps_wrong_s is None else self.utc_s + self.gps_wrong_s
                self.gps.fixes.append(Fix(*degrees(fixed_at or self.own), utc_s=dated_s, time_s=self.utc_s % DAY_S))
            self.advance([event for sender in senders for event in self._events(sender)])

    def drive(self, places, *senders, fixed_at=None):
        for self.own in places:
            self.hear(1, *senders, fixed_at=fixed_at)

    def gap(self, seconds):
        """No samples come. Tracks outlast only a short one."""
        self._pass(seconds)
        if seconds > TRACK_KEPT_S:
            self._tracks, self._audio_track = {}, self._audio_track + 1
        self.station.publish([Gap(t=self._t, seconds=seconds)])
        self.hear(1)

    def advance(self, events):
        """With a second's samples."""
        self.station.advance(Block(np.zeros(1), self.clock.seconds), events)

    def think(self):
        """The estimator catches up, as it does when the computer has time."""
        with mock.patch.multiple(locator, Worker=AtOnce, CPU_SHARE=math.inf, LEAST_PAUSE_S=0):
            self.station.inputs.append(one := locator.Locator(self.screen))
            for _ in range(len(self.screen.search.alerts()) + 2):
                self.station.poll()
            self.station.inputs.remove(one)

    def page(self):
        return json.loads(encode(state.state(self.screen, [], "")))

    def cards(self):
        return self.page()["contacts"]

    def heading(self):
        """The first field of both screens."""
        return wiring._heading(self._radio, self.screen.time)[0]

    def terminal(self):
        return "\n".join(text for text, _ in layout.cards(self.screen, "degrees", 120, 60))

    def _pass(self, seconds):
        self.utc_s += seconds
        self.clock.seconds += seconds

    def _events(self, sender):
        """As the link gives them: a carrier, then a sweep, and then a message every 3 s, the first without details."""
        track, began_t, last_t = self._tracks.get(sender, (0, 0, -math.inf))
        if self._t - last_t > TRACK_KEPT_S:
            self._count += 1
            track, began_t = self._count, self._t
        age_s, is_audio = self._t - began_t, sender.hz is None
        if is_audio:  # it has one track, and room for one transmitter
            self._tracks, track = {}, self._audio_track
        self._tracks[sender] = track, began_t, self._t
        kinds = ["sweep" if is_audio else "carrier", "sweep", "data"]
        kind = sender.kind if sender.kind == "carrier" else kinds[min(age_s, 1 if sender.kind == "sweep" else 2)]
        heard = {"t": float(self._t), "track": track, "offset_hz": sender.hz, "cn0_dbhz": 40.0}
        range_m = math.dist(self.own or (500, 500), sender.place) + 10
        level_db = round(15 - 30 * math.log10(range_m) + self._random.gauss(0, 2), 1)
        shape = None if kind != "sweep" else sender.sweep if sender.kind == "sweep" else OURS
        if kind == "data" and age_s % 3 == 2:
            yield Message(**heard, report=sender.report(self.utc_s, age_s > 2))
        yield Signal(**heard, kind=kind, level_db=level_db, id=sender.id if kind == "data" else None, sweep=shape)


@pytest.fixture(autouse=True)
def estimate_once(monkeypatch):
    """The estimator is slow, and a pure function. The very same evidence need not be worked out again."""

    def remembered(teams):
        key = tuple((one.frequency_hz, *map(bytes, (one.places, one.shifts, one.bearings))) for one in teams)
        if key not in _estimates:
            _estimates[key] = estimate(teams)
        return _estimates[key]

    monkeypatch.setattr(debrief, "estimate", remembered)
    monkeypatch.setattr(locator, "estimate", remembered)


def title(card):
    return f"{card['word']} {card['name']}"


def titles(cards):
    return [title(card) for card in cards]


def run(*words):
    """Gives what the command has printed, and its notices."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main([str(word) for word in words])
    assert status == 0, err.getvalue()
    return out.getvalue(), err.getvalue()


def locate(*words):
    return [json.loads(line) for line in run("locate", "--json", *words)[0].splitlines()]


def exported(extension, log, *words):
    run("export", log, *words, path := f"{log}.{extension}")
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file)) if extension == "csv" else json.load(file)["features"]


def rows(what, *logs):
    return [row for row in exported("csv", *logs) if row["what"] == what]


def points(*logs):
    """Those of the map, each with its properties."""
    return [
        feature["properties"] | dict(zip(("lon", "lat"), feature["geometry"]["coordinates"], strict=True))
        for feature in exported("geojson", *logs)
        if feature["geometry"]["type"] == "Point"
    ]


def replayed(*logs, t=None):
    """The cards that `replay` serves for the end, or for that second."""
    with mock.patch("receiver.cli.replay.Server") as server, mock.patch("signal.sigwait"):
        run("replay", *logs)
    return json.loads(server.return_value.serve.call_args.args[0].answers["/cards"]({} if t is None else {"t": str(t)}))
