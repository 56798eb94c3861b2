"""`sar-receiver listen`: samples from a source, through a receiver, to the outputs."""

import argparse
import contextlib
import signal
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from beacon.cli.inputs import (
    SOURCES,
    add_input_arguments,
    allow_negative_positions,
    is_radio,
    open_radio,
    open_recording,
    picked_channel_hz,
)
from hw.host.blas import blas_notice
from hw.host.errors import InputError, warn
from hw.host.relay import relayed_stderr
from hw.live.source import LiveSource
from hw.samples.reader import Samples
from hw.samples.stream import Source
from receiver.cli.positions import add_coordinates_argument
from receiver.cli.receivers import make_monitor, make_receiver, nothing_heard
from receiver.cli.wiring import open_outputs
from receiver.frontend.channelizer import MAX_RATE_HZ, MIN_RATE_HZ
from receiver.live.feeding import in_instants, in_real_time
from receiver.live.station import Input, Station
from receiver.loop import receive
from receiver.screen.look import LOOK_HZ
from receiver.screen.screen import Screen
from receiver.tracking.pace import Pace

if TYPE_CHECKING:
    from hw.gps.receiver import FixSource

DEFAULT_FREQUENCY_HZ = 121_500_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    allow_negative_positions(parser)
    parser.add_argument("source", metavar="SOURCE", help=SOURCES)
    add_input_arguments(parser, "the channel; a radio tunes to it (default 121.5M), and a file is searched only there")
    add = parser.add_argument_group("decoding").add_argument
    add("--mode", choices=("homing", "406"), type=str.lower, help="default 406 on 406.0 to 406.1 MHz, else homing")
    add("--look-406", action="store_true", help="look at 406 MHz for each new sweep on a distress frequency")
    add("--profile", default="rescue", metavar="P", help="a profile's name or file (default rescue)")
    add("--detector", choices=("trellis", "lls", "dpll"), type=str.lower, default="trellis", help="default trellis")
    own = parser.add_argument_group("your own position, for distance and bearing")
    add = own.add_mutually_exclusive_group().add_argument
    add("--gps", metavar="PORT", help="a serial GPS receiver")
    add("--gpsd", metavar="HOST[:PORT]", help="a gpsd, such as localhost")
    add("--position", nargs="+", metavar="WORD", help="typed, as in 49.0119 8.4117, 49 00.716N 8 24.700E, UTM or MGRS")
    own.add_argument("--variation", metavar="DEG", help="such as 3.5E, for the magnetic bearings that you enter")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="one JSON object a line")
    add("--raw", action="store_true", help="each sweep's detected bits")
    add("--plain", action="store_true", help="plain lines, on a terminal too")
    add_coordinates_argument(add)
    add("--tone", metavar="PIPE", help="a tone that rises with strength, as s16 at 8000 Hz; - is standard output")
    add("--sound", metavar="PIPE", help="the channel's AM audio, in the same form")
    add("--web", metavar="[HOST:]PORT", help="serve a page for phones; 0.0.0.0:PORT for others than this computer")
    add("--https", metavar="PORT", help="serve it with TLS too, which a phone needs to give its position and compass")
    add("--tiles", metavar="FILE", help="a raster MBTiles file, as the page's map")
    add("--log", metavar="FILE", help="append what is heard to this log")
    add("--record", metavar="FILE", help="save the samples as SigMF")
    add(
        "--on-alert", metavar="PROGRAM", help="run it for each new alert, first position and cancel, with JSON as input"
    )
    add("--sign-of-life", action="store_true", help="also run that program once a day, to show that the watch works")
    add("--cot", metavar="ADDRESS", help="send Cursor-on-Target to udp://HOST:PORT or tcp://HOST:PORT")
    add("--tll", metavar="ADDRESS", help="send NMEA TLL to such an address, or to a serial port")


def run(args: argparse.Namespace) -> int:
    return listen(args, partial(_open_source, args))


def listen(
    args: argparse.Namespace,
    open_source: Callable[[], Source],
    head_start_s: float = 0.0,
    gps: "FixSource | None" = None,
    phone: Callable[[Screen], Input] | None = None,
) -> int:
    """The last three are for the demo."""
    np.empty(1 << 23, np.uint8)  # freeing this makes glibc keep our scratch arrays, not map them anew each tick
    with relayed_stderr() as stderr, contextlib.closing(open_source()) as source:
        channel_hz = picked_channel_hz(args, source) if isinstance(source, Samples) else None
        station = Station(source)
        station.inputs += [phone(station.screen)] if phone else []
        pace = Pace(station.notify)
        first_hz, receiver = source.frequency_hz, make_receiver(args, source, channel_hz, pace, args.mode)
        with _on_signals(station.stop), contextlib.closing(station):
            is_followed = open_outputs(args, source, station, stderr, gps)
            if notice := blas_notice():
                station.notify(notice)
            while True:  # a run for each channel, since a radio's blocks end when it has been tuned
                blocks, monitor = source.stream(), None
                if is_followed:
                    blocks, monitor = in_instants(blocks, source.rate_hz), make_monitor(args, source, channel_hz)
                if args.web and source.total is not None:
                    blocks = in_real_time(blocks, source.rate_hz, head_start_s)
                receive(source, blocks, receiver, monitor, station, pace)
                if station.interrupted or not isinstance(source, LiveSource):
                    break
                assert source.frequency_hz
                station.begin_run(source.frequency_hz)
                receiver = make_receiver(
                    args, source, channel_hz, pace, args.mode if source.frequency_hz == first_hz else None
                )
        if not station.swept:
            warn(nothing_heard(args, source, station.screen, channel_hz))
    return int(station.failed)


def _open_source(args: argparse.Namespace) -> Source:
    if is_radio(args.source):
        frequency_hz = args.frequency or (LOOK_HZ if args.mode == "406" else DEFAULT_FREQUENCY_HZ)
        return open_radio(args, args.source, frequency_hz, waits=args.web is not None or args.on_alert is not None)
    source = open_recording(args, args.source)
    if not MIN_RATE_HZ <= source.rate_hz <= MAX_RATE_HZ:
        source.close()
        raise InputError(f"a sample rate of {source.rate_hz:g} cannot be decoded: use 8000 to 20 million a second")
    return source


@contextlib.contextmanager
def _on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """The first signal ends the loop after its block. A second one breaks in, should something hang."""

    def handle(number: int, _: object) -> None:
        signal.signal(number, signal.default_int_handler)
        stop()

    ending = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        ending.append(signal.SIGHUP)
    before = {number: signal.signal(number, handle) for number in ending}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
