"""The `sar-receiver` program."""

from collections.abc import Sequence

COMMANDS = {
    "listen": ("receiver.listen", "decode a file, a pipe or a Pluto"),
    "demo": ("receiver.lab.demo", "send a message through a simulated channel and decode it"),
    "export": ("receiver.export", "turn a log of 'listen' into GPX, KML or GeoJSON"),
    "ber": ("receiver.lab.ber", "measure bit error rates by simulation"),
}


def main(argv: Sequence[str] | None = None) -> int:
    try:
        from hw.command import dispatch  # here, so that an early Ctrl-C is caught too

        return dispatch("sar-receiver", COMMANDS, argv)
    except KeyboardInterrupt:
        return 130
