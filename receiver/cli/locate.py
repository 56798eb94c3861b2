"""`sar-receiver locate`: the likely area of each transmitter in one team's log, or in several."""

import argparse
import json

from hw.host.errors import warn
from receiver.cli.logs import add_log_arguments, log_records
from receiver.log.debrief import Debrief
from receiver.outputs import wording
from receiver.outputs.area import area_of
from receiver.search.card import Card


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_log_arguments(parser)
    parser.add_argument("--json", action="store_true", help="one JSON object for each transmitter")


def run(args: argparse.Namespace) -> int:
    records = log_records(args)
    debrief = Debrief(args.logs, records, estimates_all=True)
    for doubt in debrief.doubts():
        warn(doubt)
    for card in _one_each(debrief):
        area, teams = area_of(card, always=True), {part.last.last.run.team for part in card.alert.parts}
        parts = wording.area(area, args.coordinates)
        if len(teams) > 1:
            parts.append(f"from {len(teams)} logs")
        if card.place:
            parts.append("it sent its own position, which 'export' gives")
        print(json.dumps(area.as_json()) if args.json else "  ".join(parts), flush=True)
    if not debrief.cards:
        warn(f"no transmitter was heard in {', '.join(args.logs)}")
    elif not any(search.seen for search in debrief.searches):
        warn("no signal there has the receiver's own position: listen with --log, and --gps or --gpsd")
    return 0


def _one_each(debrief: Debrief) -> list[Card]:
    """Of a beacon's alerts, its last. Where the teams' last words differ, the most urgent."""
    current = [card for card in debrief.decoded() if not card.alert.is_replaced]
    rivals = sorted((card for card in current if card.alert.name.team), key=lambda card: -card.urgency)
    last = {card.alert.title: card for card in (*current, *rivals)}
    return [card for card in debrief.cards if not card.alert.word or last.get(card.alert.title) is card]
