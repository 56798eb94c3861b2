"""`sar-receiver replay`: the logs of a search on the page, with a slider for the time."""

import argparse
import signal
from contextlib import closing

from hw.host.errors import InputError, warn
from receiver.cli.logs import add_log_arguments, log_records
from receiver.log.debrief import Debrief
from receiver.web.feed import encode
from receiver.web.files import files
from receiver.web.replay import Replay
from receiver.web.server import Routes, Server
from receiver.web.tiles import Tiles

_ENDING = (signal.SIGINT, signal.SIGTERM)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_log_arguments(parser)
    parser.add_argument(
        "--web", default="8080", metavar="[HOST:]PORT", help="default 8080; 0.0.0.0:PORT for phones too"
    )
    parser.add_argument("--tiles", metavar="FILE", help="a raster MBTiles file, as the map")


def run(args: argparse.Namespace) -> int:
    tiles = Tiles(args.tiles) if args.tiles else None
    served, records = files(tiles, "replay.js", args.coordinates), list(log_records(args))
    if not records:
        raise InputError("there is nothing to replay: give the logs that 'listen --log' wrote")
    replay = Replay(Debrief(args.logs, records), records)
    served["/timeline"] = ("application/json", encode(replay.timeline))
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _ENDING)
    try:
        with closing(Server(args.web)) as server:
            server.serve(Routes(served, tiles, answers={"/cards": replay.answer}))
            for url in server.urls():
                warn(f"the page is at {url} until Ctrl-C")
            for note in replay.notes:
                warn(note)
            signal.sigwait(_ENDING)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
    return 0
