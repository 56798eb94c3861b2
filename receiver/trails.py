"""A log of any size to a trail for each alert, in the order of time. What does not fit in memory waits on the disk."""

import io
import json
import math
import pickle
import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from beacon.air.report import Nature, Report, Status
from hw.errors import InputError
from receiver.identity import Identities, Identity, Sighting
from receiver.outputs import words
from receiver.outputs.log import VERSION

MAX_LINE = 10_000
_UNDATED_S = -1e11  # runs without a date come before all others, in the order of the file
_BETWEEN_RUNS_S = 3600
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
    point_count: int = 0

    @property
    def name(self) -> str:
        return words.title(self.report, self.twin)


class Trails:
    """`notify` gets a line for each flaw of the log."""

    def __init__(self, path: str, notify: Callable[[str], None]) -> None:
        self._store = sqlite3.connect("")  # a private file, which SQLite deletes
        self._store.executescript(
            "PRAGMA journal_mode = OFF;"
            "CREATE TABLE messages (at_s, data);"
            "CREATE TABLE trails (number INTEGER PRIMARY KEY, data);"
            "CREATE TABLE points (trail, lon, lat, altitude_m, utc_s);"
            "CREATE INDEX by_trail ON points (trail);"
        )
        rows = ((sighting.at_s, pickle.dumps((sighting, utc_s))) for sighting, utc_s in _sightings(path, notify))
        self._store.executemany("INSERT INTO messages VALUES (?, ?)", rows)
        self._follow(notify)

    def __iter__(self) -> Iterator[Trail]:
        """Those that have a position, oldest first."""
        return (pickle.loads(data) for (data,) in self._store.execute("SELECT data FROM trails ORDER BY number"))

    def points(self, trail: Trail) -> Iterator[Point]:
        query = "SELECT lon, lat, altitude_m, utc_s FROM points WHERE trail = ? ORDER BY rowid"
        return map(Point._make, self._store.execute(query, (trail.number,)))

    def close(self) -> None:
        self._store.close()

    def _follow(self, notify: Callable[[str], None]) -> None:
        identities, open_trails = Identities(), WeakKeyDictionary[Identity, tuple[int, Trail]]()
        for number, (data,) in enumerate(self._store.execute("SELECT data FROM messages ORDER BY at_s, rowid")):
            sighting, utc_s = pickle.loads(data)
            identity = identities.identify(sighting)
            if identity.twin == 2 and identity not in open_trails:
                notify(words.twins(sighting.report, identity.twin))
            alert, trail = open_trails.get(identity, (None, None))
            if trail is None or alert != identity.alert:
                trail = Trail(number, identity.twin, sighting.report)
            open_trails[identity] = identity.alert, self._extend(trail, sighting.report, utc_s)

    def _extend(self, trail: Trail, report: Report, utc_s: float | None) -> Trail:
        if report.lat is None or report.lon is None:
            known = trail.report
            trail = replace(trail, report=replace(report, lat=known.lat, lon=known.lon, fix_age_s=known.fix_age_s))
        else:
            lon = round(report.lon, 6)  # GPX has no +180
            point = Point(-180.0 if lon == 180 else lon, round(report.lat, 6), report.altitude_m, utc_s)
            if moved := trail.last is None or trail.last[:2] != point[:2]:
                self._store.execute("INSERT INTO points VALUES (?, ?, ?, ?, ?)", (trail.number, *point))
            trail = Trail(trail.number, trail.twin, report, point, trail.point_count + moved)
        if trail.last:
            self._store.execute("REPLACE INTO trails VALUES (?, ?)", (trail.number, pickle.dumps(trail)))
        return trail


def _sightings(path: str, notify: Callable[[str], None]) -> Iterator[tuple[Sighting, float | None]]:
    """Each message, with its time in UTC if it has one."""
    run = good = damaged = first_damaged = 0
    undated_s, last_t = _UNDATED_S, 0.0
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
                at_s, track = undated_s + t if utc_s is None else utc_s, _number(entry, "track")
                yield Sighting(_report(entry), at_s, int(track or 0), _number(entry, "offset_hz"), run), utc_s
            good, last_t = good + 1, t
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
            damaged, first_damaged = damaged + 1, first_damaged or number
        if damaged > 1000 and not good:
            break
    if damaged and not good:
        raise InputError(f"{path} is not a log: give the file that 'listen --log' wrote")
    if damaged:
        notify(f"{path}: skipped {damaged} damaged line{'s' * (damaged > 1)}, from line {first_damaged}")


def _lines(path: str) -> Iterator[tuple[int, str]]:
    """Line by line, for a log has no limit of size. Power loss can leave NULs or any other bytes in it."""
    with open(path, "rb") as probe:
        wide = {b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16", b"{\0": "utf-16-le", b"\0{": "utf-16-be"}
        with io.TextIOWrapper(probe, wide.get(probe.peek(2)[:2], "utf-8"), "replace") as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
                if line := line.strip("\0\x1a\ufeff \t\n"):
                    yield number, line


def _number(entry: dict[str, Any], name: str) -> float | None:
    if entry.get(name) is not None and not math.isfinite(entry[name]):
        raise ValueError(name)
    return entry.get(name)


def _report(entry: dict[str, Any]) -> Report:
    values: dict[str, Any] = {name: entry.get(name) for name in _REPORT_FIELDS}
    for name, kind in (("status", Status), ("nature", Nature)):
        values[name] = None if values[name] is None else kind(values[name])
    return Report(**values)
