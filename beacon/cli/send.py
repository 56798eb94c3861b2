"""`sar-beacon send`: one command to the running service."""

import argparse
import os
from pathlib import Path

from beacon.service import control
from beacon.service.config import load_config
from hw.host.errors import DeviceError, InputError, printable

_COMMANDS = "ACTIVATE, CANCEL, STATUS, PERSONS n, INJURED n, NATURE word, TEXT ... or POSITION lat lon"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", metavar="FILE", help="the service's config; needed only if several are running")
    parser.add_argument("--socket", metavar="PATH", help="or its socket")
    parser.add_argument("words", nargs=argparse.REMAINDER, metavar="COMMAND...", help=_COMMANDS)


def run(args: argparse.Namespace) -> int:
    words = args.words[1:] if args.words[:1] == ["--"] else list(args.words)
    for last in (2, 1):  # argparse leaves an option after the command to us, as it does "-33.9,18.4"
        name, _, value = "=".join(words[-last:]).partition("=")
        if name in ("--config", "--socket") and value:
            setattr(args, name[2:], value)
            del words[-last:]
    line = " ".join(words).strip()
    if not line or "\n" in line:
        raise InputError(f"give one command, on one line: {_COMMANDS}")
    answer = control.ask(Path(args.socket) if args.socket else _socket(args.config), os.fsencode(line))
    print(printable(answer))
    return 0 if answer.startswith("OK") else 2


def _socket(config: str | None) -> Path:
    found = control.find(load_config(config).state_dir if config else None)
    if len(found) > 1:
        raise InputError(
            f"several services are running: choose with --config or --socket ({', '.join(map(str, found))})"
        )
    if found:
        return found[0]
    if control.SYSTEM_FOLDER.is_dir() and not os.access(control.SYSTEM_FOLDER, os.X_OK):
        raise DeviceError(f"{control.SYSTEM_FOLDER} {control.NOT_IN_GROUP}")
    raise DeviceError(
        "no service is running: start one with 'sar-beacon run --config FILE' or 'systemctl start sar-beacon'"
    )
