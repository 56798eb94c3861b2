"""A log of any size to a trail for each alert, in the order of time. What does not fit in memory waits on the disk."""

import io
import json
import marshal
import math
import pickle
import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from datetime import datetime
from itertools import groupby, islice
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from beacon.air.report import Nature, Report, Status
from hw.host.errors import InputError
from receiver.outputs import wording
from receiver.outputs.log import VERSION
from receiver.search.identity import Identities, Identity, Sighting

MAX_LINE = 10_000
_UNDATED_S = -1e11  # runs without a date come before all others, in the order of the file
_BETWEEN_RUNS_S = 3600
_BACKWARD_S = 60
_UNSAVED_TRAILS = 1000
_ENUMS: dict[str, Any] = {"status": Status, "nature": Nature}
_REPORT_FIELDS = [field.name for field in fields(Report)]


class Point(NamedTuple):
    lon: float
    lat: float
    altitude_m: float | None
    heard_utc_s: float | None


@dataclass(frozen=True)
class Trail:
    """One alert. `report` has its newest status, with its newest position, `last`, and the age of that position."""

    number: int
    twin: int
    report: Report
    last: Point | None = None

    @property
    def name(self) -> str:
        return wording.title(self.report, self.twin)


class Trails:
    """`notify` gets a line for each flaw of the log."""

    def __init__(self, path: str, notify: Callable[[str], None]) -> None:
        self._store = sqlite3.connect("")  # a private file, which SQLite deletes
        self._store.executescript(
            "PRAGMA journal_mode = OFF;"
            "CREATE TABLE messages (at_s, track, offset_hz, run, utc_s, report);"
            "CREATE TABLE trails (number INTEGER PRIMARY KEY, data);"
            "CREATE TABLE points (trail, lon, lat, altitude_m, utc_s);"
            "CREATE INDEX by_trail ON points (trail);"
        )
        self._unsaved: dict[int, Trail] = {}
        self._store.executemany("INSERT INTO messages VALUES (?, ?, ?, ?, ?, ?)", _messages(path, notify))
        self._follow(notify)
        self._save()

    def __iter__(self) -> Iterator[Trail]:
        """Those that have a position, oldest first."""
        return (pickle.loads(data) for (data,) in self._store.execute("SELECT data FROM trails ORDER BY number"))

    def points(self, trail: Trail) -> Iterator[Point]:
        query = "SELECT lon, lat, altitude_m, utc_s FROM points WHERE trail = ? ORDER BY rowid"
        points = map(Point._make, self._store.execute(query, (trail.number,)))
        return (next(same) for _, same in groupby(points, key=lambda point: point[:2]))

    def has_moved(self, trail: Trail) -> bool:
        return len(list(islice(self.points(trail), 2))) > 1

    def close(self) -> None:
        self._store.close()

    def _follow(self, notify: Callable[[str], None]) -> None:
        identities, open_trails = Identities(), WeakKeyDictionary[Identity, tuple[int, Trail]]()
        rows = self._store.execute("SELECT * FROM messages ORDER BY at_s, rowid")
        for number, (at_s, track, offset_hz, run, utc_s, values) in enumerate(rows):
            sighting = Sighting(_report(marshal.loads(values)), at_s, track, offset_hz, run)
            identity = identities.identify(sighting)
            if identity.twin == 2 and identity not in open_trails:
                notify(wording.twins(sighting.report, identity.twin))
            alert, trail = open_trails.get(identity, (None, None))
            if trail is None or alert != identity.alert:
                trail = Trail(number, identity.twin, sighting.report)
            if other := identity.split_from:
                identity.split_from = None
                self._take_over(trail, open_trails[other][1])
            open_trails[identity] = identity.alert, self._extend(trail, sighting.report, utc_s)

    def _take_over(self, trail: Trail, mixed: Trail) -> None:
        """Two beacons were taken for one. The points that are nearer to the new one become its own."""
        nearer = "(lon - ?3) * (lon - ?3) + (lat - ?4) * (lat - ?4) < (lon - ?5) * (lon - ?5) + (lat - ?6) * (lat - ?6)"
        places = (trail.report.lon, trail.report.lat, mixed.report.lon, mixed.report.lat)
        self._store.execute(
            f"UPDATE points SET trail = ?1 WHERE trail = ?2 AND {nearer}", (trail.number, mixed.number, *places)
        )

    def _extend(self, trail: Trail, report: Report, utc_s: float | None) -> Trail:
        if report.lat is None or report.lon is None:
            known = trail.report
            trail = replace(trail, report=replace(report, lat=known.lat, lon=known.lon, fix_age_s=known.fix_age_s))
        else:
            lon = round(report.lon, 6)  # GPX has no +180
            point = Point(-180.0 if lon == 180 else lon, round(report.lat, 6), report.altitude_m, utc_s)
            if trail.last is None or trail.last[:2] != point[:2]:
                self._store.execute("INSERT INTO points VALUES (?, ?, ?, ?, ?)", (trail.number, *point))
            trail = Trail(trail.number, trail.twin, report, point)
        if trail.last:
            self._unsaved[trail.number] = trail
        if len(self._unsaved) > _UNSAVED_TRAILS:
            self._save()
        return trail

    def _save(self) -> None:
        rows = [(number, pickle.dumps(trail)) for number, trail in self._unsaved.items()]
        self._store.executemany("REPLACE INTO trails VALUES (?, ?)", rows)
        self._unsaved.clear()


def _messages(path: str, notify: Callable[[str], None]) -> Iterator[tuple[Any, ...]]:
    """Each sound message, as a row of that table."""
    run = good = damaged = first_damaged = first_backward = 0
    undated_s, last_t, latest_utc_s = _UNDATED_S, 0.0, -math.inf
    for number, line in _lines(path):
        try:
            entry = json.loads(line)
            if entry.get("version", VERSION) > VERSION:
                raise InputError(f"{path}, line {number}: a newer version wrote this log; update sar-beacon")
            is_message = entry["event"] == "message"
            t = (_number(entry, "t") or 0.0) if is_message else last_t
            utc_s = datetime.fromisoformat(entry["time"]).timestamp() if is_message and entry.get("time") else None
            if entry["event"] == "start" or (utc_s is None and t < last_t):  # the output of --json has no start
                run, undated_s, t = run + 1, undated_s + last_t + _BETWEEN_RUNS_S, t * is_message
            elif entry["event"] == "gap":
                undated_s += _number(entry, "seconds") or 0
            if is_message:
                _report(values := {name: entry.get(name) for name in _REPORT_FIELDS})
                at_s, track = undated_s + t if utc_s is None else utc_s, _number(entry, "track")
                yield at_s, track, _number(entry, "offset_hz"), run, utc_s, marshal.dumps(values)
            if utc_s is not None:
                first_backward = first_backward or number * (utc_s < latest_utc_s - _BACKWARD_S)
                latest_utc_s = max(latest_utc_s, utc_s)
            good, last_t = good + 1, t
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
            damaged, first_damaged = damaged + 1, first_damaged or number
        if damaged > 1000 and not good:
            break
    if damaged and not good:
        raise InputError(f"{path} is not a log: give the file that 'listen --log' wrote")
    if damaged:
        notify(f"{path}: skipped {damaged} damaged line{'s' * (damaged > 1)}, from line {first_damaged}")
    if first_backward:
        notify(f"{path}, line {first_backward}: the time goes back; the map follows the times, so check that clock")


def _lines(path: str) -> Iterator[tuple[int, str]]:
    """Line by line, for a log has no limit of size. Power loss can leave NULs or any other bytes in it."""
    with open(path, "rb") as probe:
        wide = {b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16", b"{\0": "utf-16-le", b"\0{": "utf-16-be"}
        with io.TextIOWrapper(probe, wide.get(probe.peek(2)[:2], "utf-8"), "replace") as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
                if line := line.strip("\0\x1a\ufeff \t\n"):
                    yield number, line


def _number(entry: dict[str, Any], name: str) -> float | None:
    if entry.get(name) is None:
        return None
    if not math.isfinite(entry[name]):
        raise ValueError(name)
    return float(entry[name])


def _report(values: dict[str, Any]) -> Report:
    members = {name: kind(values[name]) for name, kind in _ENUMS.items() if values[name] is not None}
    return Report(**values | members)
