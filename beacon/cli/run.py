"""`sar-beacon run`: the service."""

import argparse
import logging
import signal

from beacon.service.config import load_config, read_table
from beacon.service.machine import Phase
from hw.host.errors import DeviceError, InputError, warn
from hw.host.relay import relayed_stderr
from hw.panel import Panel
from hw.pluto.connection import Dialer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", required=True, metavar="FILE", help="a TOML file; 'sar-beacon example' prints one")
    parser.add_argument("--mute-only", action="store_true", help="silence the radio and exit, as is due after a crash")


def run(args: argparse.Namespace) -> int:
    if args.mute_only:
        return _mute(args.config)
    from beacon.service.loop import Service

    service = Service(load_config(args.config))
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup keeps its meaning
            signal.signal(number, lambda *_: service.stop())
    for number in (signal.SIGTSTP, signal.SIGTTOU):  # stopped, it would leave a bare carrier on the air
        signal.signal(number, signal.SIG_IGN)
    with relayed_stderr():
        service.run()
        if service.beacon.machine.phase in (Phase.ACTIVE, Phase.WAITING):
            warn("stopped while active: it will resume when it is started again; to end the alert, start it and CANCEL")
    if service.radio.unmuted:
        raise DeviceError(
            "could not mute the Pluto, so it may still be transmitting: cut its power, or once it answers again run "
            f"'sar-beacon run --config {args.config} --mute-only'"
        )
    return 0


def _mute(path: str) -> int:
    """Needs only the radio's address: a mistake elsewhere in the config must not leave a carrier on."""
    radio = section if isinstance(section := read_table(path).get("radio"), dict) else {}
    if type(pin := radio.get("amplifier_pin")) is int:
        amplifier = Panel({}, {"amplifier": pin})
        amplifier.poll()  # opening it drives it low
        amplifier.close()
        for fault in amplifier.faults.values():
            warn(fault)
    if not (uri := str(radio.get("uri", "")).strip()):
        raise InputError(f"{path}: [radio] uri is missing: say which radio to mute")
    if not uri.startswith("file:"):
        with Dialer(uri).connect(wait_s=6) as pluto:
            pluto.mute()
    return 0
