"""A record as a line of the log, and back. docs/reference/json.md describes the fields."""

import json
import re
from dataclasses import fields
from datetime import UTC, datetime
from typing import Any

from beacon.air.report import Nature, Report, Status
from hw.host.errors import printable
from receiver.events import Burst, Gap, Message, Signal, Sweep, as_json
from receiver.outputs.wording import utc
from receiver.search.records import Bearing, Item, Listener, Noted, OwnFix, Picked, Record, Retracted, Told, Tuned
from receiver.search.time import Stamp

VERSION = 1
DAMAGE = (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError)  # what a bad line raises
_LARGEST = 1e12
_ENUMS: dict[str, Any] = {"status": Status, "nature": Nature}
_REPORT_FIELDS = [field.name for field in fields(Report)]

Entry = dict[str, Any]  # a line's JSON


def line(stamp: Stamp, entry: Entry) -> bytes:
    dated = {"version": VERSION, "time": None if stamp.utc_s is None else utc(stamp.utc_s), "clock": stamp.source}
    return json.dumps(dated | entry).encode() + b"\n"


def entry_of(record: Record, t: float) -> Entry:
    """`t` is for a record that is none of the receiver's events."""
    _, event, own, contact, name = record
    entry: Entry = {"event": "own", "t": round(t, 3)}
    match event:
        case Signal() | Message() | Burst() | Gap():
            entry = as_json(event)
        case Bearing(key, track, true_deg, spread_deg):
            entry |= {"event": "bearing", "key": key, "track": track, "bearing_deg": true_deg}
            entry |= {} if spread_deg is None else {"spread_deg": spread_deg}
        case Told(listener, items):
            entry |= {"event": "told", "listener": listener, "items": sorted(items)}
        case Picked():
            entry["event"] = "pick"
        case Tuned():
            entry |= {"event": "channel", **event._asdict()}
        case Retracted(seconds):
            entry |= {"event": "wild", "seconds": round(seconds, 3)}
    entry["own_lat"], entry["own_lon"] = own.place if own else (None, None)
    if own and own.age_s is not None:
        entry |= {"own_altitude_m": own.altitude_m, "own_age_s": own.age_s}
    if own and own.heading_deg is not None:
        entry["own_heading_deg"] = round(own.heading_deg)
    if own and own.is_turning:
        entry["own_turning"] = True
    return entry | {field: value for field, value in (("name", name), ("contact", contact)) if value}


def event_of(entry: Entry, t: float) -> Noted:
    track = int(number(entry, "track") or 0)
    heard: Entry = {"t": t, "offset_hz": number(entry, "offset_hz"), "cn0_dbhz": number(entry, "cn0_dbhz")}
    match entry["event"]:
        case "signal" if (level_db := number(entry, "level_db", 1000)) is not None:
            return _signal_of(entry, heard | {"track": track, "level_db": level_db})
        case "message":
            members = {name: kind(entry[name]) for name, kind in _ENUMS.items() if entry.get(name) is not None}
            report = Report(**{name: entry.get(name) for name in _REPORT_FIELDS} | members)
            return Message(**heard, track=track, report=report)
        case "burst":
            return _burst_of(entry, heard)
        case "bearing":
            return Bearing(text(entry, "key"), track, number(entry, "bearing_deg"), number(entry, "spread_deg", 180))
        case "told":
            return Told(Listener(entry["listener"]), frozenset(map(Item, entry["items"])))
        case "pick":
            return Picked()
        case "channel":
            return Tuned(number(entry, "frequency_hz") or 0, number(entry, "instead_of_hz") or 0)
        case "wild":
            return Retracted(number(entry, "seconds") or 0)
    return None


def own_of(entry: Entry) -> OwnFix | None:
    lat, lon = number(entry, "own_lat", 90), number(entry, "own_lon", 180)
    if lat is None or lon is None or lat == lon == 0:
        return None
    figures = number(entry, "own_altitude_m"), number(entry, "own_age_s"), number(entry, "own_heading_deg")
    return OwnFix((lat, lon), *figures, entry.get("own_turning") is True)


def unix_s(text: str) -> float:
    """From ISO 8601, which is UTC unless it names a zone."""
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def number(entry: Entry, name: str, largest: float = _LARGEST) -> float | None:
    if (value := entry.get(name)) is None:
        return None
    if not abs(value) <= largest:
        raise ValueError(name)
    return float(value)


def text(entry: Entry, name: str) -> str | None:
    value = entry.get(name)
    return value if isinstance(value, str) else None


def _signal_of(entry: Entry, heard: Entry) -> Signal:
    sweep = None
    if shape := entry.get("sweep"):
        low_hz, high_hz, rate_hz = (number(shape, figure) or 0 for figure in ("low_hz", "high_hz", "rate_hz"))
        sweep = Sweep(low_hz, high_hz, rate_hz, shape.get("direction", "down"))
    return Signal(
        **heard,
        kind=entry["kind"] if entry.get("kind") in ("data", "carrier") else "sweep",
        id=printable(entry["id"][:6]) if entry.get("id") else None,
        sweep=sweep,
        spurs=int(number(entry, "spurs") or 0) or None,
    )


def _burst_of(entry: Entry, heard: Entry) -> Burst:
    """The message says it all, but for being a self-test."""
    from receiver.burst import protocols

    if not re.fullmatch("[0-9A-F]{22}([0-9A-F]{8})?", message := entry["message"]):
        raise ValueError("message")
    report = protocols.report_of(message, entry["status"] == "self-test")
    return Burst(**heard, message=message, report=report, level_db=number(entry, "level_db"))
