"""`sar-receiver export`: the logs of a search as a map or a table."""

import argparse
import os
import sys
from contextlib import nullcontext

from hw.host.errors import InputError, warn
from receiver.cli.logs import add_log_arguments, log_records
from receiver.export.maps import geojson, gpx, kml
from receiver.export.table import table
from receiver.log.debrief import Debrief
from receiver.outputs.area import area_of

WRITERS = {"gpx": gpx, "kml": kml, "geojson": geojson, "csv": table}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_log_arguments(parser)
    parser.add_argument("out", metavar="OUT", help="a .gpx, .kml, .geojson or .csv file, or - with --format")
    parser.add_argument("--format", choices=WRITERS, type=str.lower, help="if the extension does not give it")


def run(args: argparse.Namespace) -> int:
    writer = WRITERS.get(args.format or os.path.splitext(args.out)[1][1:].lower())
    if writer is None:
        raise InputError(
            f"the format for {args.out} is not known: name a .gpx, .kml, .geojson or .csv file, or give --format"
        )
    if os.path.isfile(args.out) and (any(os.path.samefile(log, args.out) for log in args.logs) or _is_log(args.out)):
        raise InputError(f"{args.out} is a log itself: name another file to write, after the logs")
    records = log_records(args)
    debrief = Debrief(args.logs, records)
    for doubt in debrief.doubts():
        warn(doubt)
    if not any(card.place or area_of(card).circle for card in debrief.cards):
        empty = "" if writer is table or debrief.walkers() else ": the map is empty"
        warn(f"{', '.join(args.logs)} {'hold' if args.logs[1:] else 'holds'} no position of a beacon{empty}")
    with nullcontext(sys.stdout.buffer) if args.out == "-" else open(args.out, "wb") as file:
        file.writelines(piece.encode() for piece in writer(debrief, args.coordinates))
    return 0


def _is_log(path: str) -> bool:
    """As the last of `*.jsonl` is, if OUT was forgotten."""
    with open(path, "rb") as file:
        return path.lower().endswith((".jsonl", ".jsonl.gz")) or file.read(10) in (b'{"version"', b'{"event": ')
