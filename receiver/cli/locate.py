"""`sar-receiver locate`: the likely area of each transmitter in one team's log, or in several."""

import argparse
import json

from hw.host.errors import warn
from receiver.cli.logs import add_log_arguments, log_lines
from receiver.outputs import wording
from receiver.outputs.areas import Areas


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_log_arguments(parser)
    parser.add_argument("--json", action="store_true", help="one JSON object for each transmitter")


def run(args: argparse.Namespace) -> int:
    areas = Areas()
    for line in log_lines(args):
        areas.take(line)
    transmitters = areas.transmitters()
    for name, group in transmitters.items():
        area = areas.area(name, group)
        parts = wording.area(area, args.coordinates) + [f"from {len(group)} logs"] * (len(group) > 1)
        parts += ["it sent its own position, which 'export' gives"] * areas.has_position(group)
        print(json.dumps(area.as_json()) if args.json else "  ".join(parts), flush=True)
    if not transmitters:
        warn("no transmitter was heard in that")
    elif not areas.readings:
        warn("no signal there has the receiver's own position: listen with --log, and --gps or --gpsd")
    return 0
