"""Emulated Plutos on loopback ports, joined by one air. Lines on standard input inject faults."""

import argparse
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from hw.emulator import Air, Emulator
from hw.emulator.attributes import TX, TX_LO
from hw.host.errors import warn
from hw.host.units import hertz

_FAULTS = ("unplug", "plug", "stall", "resume")
_HELP = f"type {', '.join(_FAULTS)} and a radio's number, or loss DB, or offset HZ"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m hw.emulator", description=__doc__)
    add = parser.add_argument
    add("--ports", type=int, nargs="+", default=[30441, 30442], help="one for each radio; 0 takes a free one")
    add("--loss-db", type=_within(0, 300), default=Air.loss_db, help="path loss (default %(default)s)")
    add("--noise-dbm-hz", type=_within(-300, 0), default=Air.noise_dbm_hz, help="noise density (default %(default)s)")
    add("--offset-hz", type=_within(-1e6, 1e6), default=1800, help="frequency offset (default %(default)s)")
    add("--stock", action="store_true", help="tune from 325 MHz only, as a Pluto does out of the box")
    args = parser.parse_args()
    air, radios = Air(args.loss_db, args.noise_dbm_hz, args.offset_hz), []
    for port in args.ports:
        try:
            radios.append(Emulator(port, air=air, stock=args.stock))
        except (OSError, OverflowError) as error:
            warn(f"port {port} cannot be used ({error}): choose others with --ports")
            return 2
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # in the background, a read of the terminal would stop us
    threading.Thread(target=_inject, args=(radios, air), daemon=True).start()
    shown: dict[int, str] = {}
    with suppress(KeyboardInterrupt):
        while True:
            for number, radio in enumerate(radios, 1):
                if shown.get(number) != (state := _describe(radio)):
                    shown[number] = state
                    print(f"radio {number} at {radio.uri}: {state}", flush=True)
            time.sleep(0.2)
    return 0


def _within(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= hertz(text) <= high:
            raise argparse.ArgumentTypeError(f"use a number from {low:g} to {high:g}")
        return hertz(text)

    return number


def _describe(radio: Emulator) -> str:
    if not radio.radiating:
        return "silent" if radio.plugged else "unplugged"
    lo_hz, gain_db = radio.attributes.number(f"{TX_LO} frequency"), radio.attributes.number(f"{TX} hardwaregain")
    return f"TX on at {lo_hz / 1e6:.6f} MHz, gain {gain_db:g} dB, {radio.underflows} underflows"


def _inject(radios: list[Emulator], air: Air) -> None:
    numbered = {str(number): radio for number, radio in enumerate(radios, 1)}
    with suppress(OSError), open(0, "rb", buffering=0, closefd=False) as lines:
        for line in lines:
            try:
                match line.decode().lower().split():
                    case [fault, *number] if fault in _FAULTS:
                        getattr(numbered[" ".join(number) or "1"], fault)()
                    case ["loss", value]:
                        air.loss_db = _within(0, 300)(value)
                    case ["offset", value]:
                        air.offset_hz = _within(-1e6, 1e6)(value)
                    case _:
                        warn(_HELP)
            except (KeyError, ValueError, argparse.ArgumentTypeError):
                warn(_HELP)


if __name__ == "__main__":
    sys.exit(main())
