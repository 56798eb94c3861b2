"""`sar-receiver export`: each beacon in a log as its last position and its track."""

import argparse
import io
import json
import os
import sys
from collections.abc import Iterator
from dataclasses import fields
from datetime import datetime
from typing import Any

from beacon.air.report import Nature, Report, Status
from hw.command import warn
from hw.errors import InputError
from receiver.outputs.log import VERSION
from receiver.outputs.maps import WRITERS, Sighting, Trail

MAX_LINE = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="what 'listen --log' or 'listen --json' wrote")
    parser.add_argument("out", metavar="OUT", help="a .gpx, .kml or .geojson file, or - with --format")
    parser.add_argument("--format", choices=WRITERS, type=str.lower, help="if the extension does not give it")


def run(args: argparse.Namespace) -> int:
    writer = WRITERS.get(args.format or os.path.splitext(args.out)[1][1:].lower())
    if writer is None:
        raise InputError(
            f"the format for {args.out} is not known: name a .gpx, .kml or .geojson file, or give --format"
        )
    if os.path.exists(args.out) and os.path.samefile(args.log, args.out):
        raise InputError(f"{args.out} is the log itself: name another file to write")
    trails = read_trails(args.log)
    if not trails:
        warn(f"{args.log} holds no position: the map is empty")
    data = writer(trails).encode()
    if args.out == "-":
        sys.stdout.buffer.write(data)
    else:
        with open(args.out, "wb") as file:
            file.write(data)
    return 0


def read_trails(path: str) -> list[Trail]:
    trails: dict[object, Trail] = {}
    damaged: list[int] = []
    run_number = good = 0
    for number, line in _lines(path):
        try:
            entry = json.loads(line)
            if entry.get("version", VERSION) > VERSION:
                raise InputError(f"{path}, line {number}: a newer version wrote this log; update sar-beacon")
            run_number += entry["event"] == "start"
            if entry["event"] == "message":
                sighting = _sighting(entry)
                key = sighting.report.id or (run_number, entry.get("track"))  # tracks are numbered afresh in each run
                trails.setdefault(key, Trail(sighting)).add(sighting)
            good += 1
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
            damaged.append(number)
        if len(damaged) > 1000 and not good:
            break
    if damaged and not good:
        raise InputError(f"{path} is not a log: give the file that 'listen --log' wrote")
    if damaged:
        warn(f"{path}: skipped {len(damaged)} damaged line{'s' * (len(damaged) > 1)}, from line {damaged[0]}")
    return [trail for trail in trails.values() if trail.points]


def _lines(path: str) -> Iterator[tuple[int, str]]:
    """Line by line, for a log has no limit of size. Power loss can leave NULs or any other bytes in it."""
    with open(path, "rb") as probe:
        wide = {b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16", b"{\0": "utf-16-le", b"\0{": "utf-16-be"}
        with io.TextIOWrapper(probe, wide.get(probe.peek(2)[:2], "utf-8"), "replace") as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
                if line := line.strip("\0\x1a\ufeff \t\n"):
                    yield number, line


def _sighting(entry: dict[str, Any]) -> Sighting:
    values: dict[str, Any] = {field.name: entry.get(field.name) for field in fields(Report)}
    for name, kind in (("status", Status), ("nature", Nature)):
        values[name] = None if values[name] is None else kind(values[name])
    heard_utc_s = datetime.fromisoformat(entry["time"]).timestamp() if entry.get("time") else None
    return Sighting(Report(**values), heard_utc_s)
