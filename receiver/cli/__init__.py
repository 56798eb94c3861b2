"""The `sar-receiver` program, with a file for each command."""

from collections.abc import Sequence

__all__ = ["main"]

COMMANDS = {
    "listen": ("receiver.cli.listen", "decode a file, a pipe or a Pluto"),
    "demo": ("receiver.cli.demo", "send a message through a simulated channel and decode it"),
    "locate": ("receiver.cli.locate", "estimate from logs where each transmitter is"),
    "export": ("receiver.cli.export", "turn logs into GPX, KML, GeoJSON or CSV"),
    "replay": ("receiver.cli.replay", "show logs on the page, with a slider for the time"),
    "ber": ("receiver.cli.ber", "measure bit error rates by simulation"),
}


def main(argv: Sequence[str] | None = None) -> int:
    try:
        from beacon.cli.dispatch import dispatch  # here, so that an early Ctrl-C is caught too

        return dispatch("sar-receiver", COMMANDS, argv)
    except KeyboardInterrupt:
        return 130
