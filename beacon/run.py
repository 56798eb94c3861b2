"""`sar-beacon run`: the service."""

import argparse
import logging
import signal

from beacon.config import load_config, read_table
from hw.errors import InputError
from hw.pluto import Dialer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", required=True, metavar="FILE", help="a TOML file; configs/ has examples")
    parser.add_argument("--mute-only", action="store_true", help="silence the radio and exit, as is due after a crash")


def run(args: argparse.Namespace) -> int:
    if args.mute_only:
        return _mute(args.config)
    from beacon.service import Service

    service = Service(load_config(args.config))
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup keeps its meaning
            signal.signal(number, lambda *_: service.stop())
    service.run()
    return 0


def _mute(path: str) -> int:
    """Needs only the radio's address: a mistake elsewhere in the config must not leave a carrier on."""
    radio = read_table(path).get("radio")
    uri = str(radio.get("uri", "") if isinstance(radio, dict) else "").strip()
    if not uri:
        raise InputError(f"{path}: [radio] uri is missing: say which radio to mute")
    if not uri.startswith("file:"):
        with Dialer(uri).connect(wait_s=6) as pluto:
            pluto.mute()
    return 0
