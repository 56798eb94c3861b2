"""The `sar-beacon` program."""

from collections.abc import Sequence

from hw.command import dispatch

COMMANDS = {
    "render": ("beacon.render", "write what the beacon would transmit to a file; touches no radio"),
    "run": ("beacon.run", "run the beacon service; it is silent until activated"),
    "send": ("beacon.send", "send a command to the running service"),
    "selftest": ("beacon.selftest", "check config, GPS, buttons, radio and waveform without transmitting"),
    "check": ("beacon.check", "measure a recording of any homing signal against the standards"),
}


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch("sar-beacon", COMMANDS, argv)
