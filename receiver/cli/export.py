"""`sar-receiver export`: each alert in a log as its last position and its track."""

import argparse
import os
import sqlite3
import sys
from contextlib import closing, nullcontext

from hw.host.errors import InputError, warn
from receiver.outputs.maps import WRITERS
from receiver.outputs.trails import Trails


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
    try:
        with closing(Trails(args.log, warn)) as trails:
            if not any(trails):
                warn(f"{args.log} holds no position: the map is empty")
            with nullcontext(sys.stdout.buffer) if args.out == "-" else open(args.out, "wb") as file:
                file.writelines(piece.encode() for piece in writer(trails))
    except sqlite3.OperationalError as error:
        raise InputError(
            f"{args.log} cannot be sorted ({error}): set TMPDIR to a folder with twice its size free"
        ) from None
    return 0
