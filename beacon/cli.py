"""The `sar-beacon` program."""

from collections.abc import Sequence

COMMANDS = {
    "render": ("beacon.render", "write what the beacon would transmit to a file; touches no radio"),
    "run": ("beacon.run", "run the beacon service; it is silent until activated"),
    "send": ("beacon.send", "send a command to the running service"),
    "selftest": ("beacon.selftest", "check config, GPS, buttons, radio and waveform without transmitting"),
    "check": ("beacon.check", "measure any homing signal, recorded or live, against the standards"),
    "example": ("beacon.example", "print an example config"),
    "install": ("beacon.install", "install or remove the service, with systemd"),
}


def main(argv: Sequence[str] | None = None) -> int:
    try:
        from hw.command import dispatch  # here, so that an early Ctrl-C is caught too

        return dispatch("sar-beacon", COMMANDS, argv)
    except KeyboardInterrupt:
        return 130
