"""The `sar-beacon` program, with a file for each command."""

from collections.abc import Sequence

__all__ = ["main"]

COMMANDS = {
    "render": ("beacon.cli.render", "write what the beacon would transmit to a file; touches no radio"),
    "run": ("beacon.cli.run", "run the beacon service; it is silent until activated"),
    "send": ("beacon.cli.send", "send a command to the running service"),
    "selftest": ("beacon.cli.selftest", "check config, GPS, buttons, radio and waveform without transmitting"),
    "check": ("beacon.cli.check", "measure any homing signal, recorded or live, against the standards"),
    "example": ("beacon.cli.example", "print an example config"),
    "install": ("beacon.cli.install", "install or remove the service, with systemd"),
}


def main(argv: Sequence[str] | None = None) -> int:
    try:
        from beacon.cli.dispatch import dispatch  # here, so that an early Ctrl-C is caught too

        return dispatch("sar-beacon", COMMANDS, argv)
    except KeyboardInterrupt:
        return 130
