"""`sar-receiver listen`: samples from a source, through a receiver, to the outputs."""

import argparse
import contextlib
import re
import signal
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from hw.host.errors import from_user, warn
from hw.host.relay import relayed_stderr
from hw.host.systemd import notify
from hw.samples.stream import Source
from hw.samples.writer import FORMATS
from receiver.cli.sources import open_source
from receiver.cli.wiring import open_outputs
from receiver.outputs.fanout import Fanout
from receiver.outputs.wording import NOTATIONS
from receiver.search.scene import Scene

if TYPE_CHECKING:
    from receiver.paper.receiver import PaperReceiver
    from receiver.pipeline import Receiver


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # or '--position -33.9,18.4' is taken for two flags
    parser.add_argument("source", metavar="SOURCE", help="a file, - for a pipe, or a Pluto: usb: or ip:HOST[:PORT]")
    add = parser.add_argument_group("input").add_argument
    add("--rate", type=float, metavar="HZ", help="samples a second, for raw files and pipes")
    add("--format", choices=FORMATS, type=str.lower, help="for pipes; s16 is mono audio")
    add("--audio", action="store_true", help="a stereo file holds sound, not I/Q")
    add("--frequency", type=float, metavar="HZ", help="the channel; a Pluto tunes to it (default 121.5e6)")
    add("--profile", default="rescue", metavar="P", help="a profile's name or file (default rescue)")
    add("--detector", choices=("trellis", "lls", "dpll"), type=str.lower, default="trellis", help="default trellis")
    own = parser.add_argument_group("your own position, for distance and bearing")
    add = own.add_mutually_exclusive_group().add_argument
    add("--gps", metavar="PORT", help="a serial GPS receiver")
    add("--gpsd", metavar="HOST[:PORT]", help="a gpsd, such as localhost")
    add("--position", nargs="+", metavar="WORD", help="typed, as in 49.0119 8.4117 or 49 00.716N 8 24.700E")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="one JSON object a line")
    add("--raw", action="store_true", help="each sweep's detected bits")
    add("--plain", action="store_true", help="plain lines, on a terminal too")
    add("--coordinates", choices=NOTATIONS, default="degrees", help="decimal degrees (default), or with minutes")
    add("--tone", metavar="PIPE", help="a tone that rises with strength, as s16 at 8000 Hz; - is standard output")
    add("--log", metavar="FILE", help="append what is heard to this log")
    add("--record", metavar="FILE", help="save the samples as SigMF")
    add("--cot", metavar="ADDRESS", help="send Cursor-on-Target to udp://HOST:PORT or tcp://HOST:PORT")
    add("--tll", metavar="ADDRESS", help="send NMEA TLL to such an address, or to a serial port")


def run(args: argparse.Namespace) -> int:
    np.empty(1 << 23, np.uint8)  # freeing this makes glibc keep our scratch arrays, not map them anew each tick
    with relayed_stderr() as stderr, contextlib.closing(open_source(args)) as source:
        receiver, outputs = _receiver(args, source), Fanout(source)
        with _on_signals(outputs.stop), contextlib.closing(outputs):
            open_outputs(args, source, outputs, stderr)
            _receive(source, receiver, outputs)
        if not outputs.scene.swept:
            warn(_nothing(args, source, outputs.scene))
    return int(outputs.failed)


def _receive(source: Source, receiver: "Receiver | PaperReceiver", outputs: Fanout) -> None:
    notify("READY=1")
    for block in source.stream():
        if block.gap_s is not None:  # a gap's length is known only once samples come again
            outputs.publish(receiver.gap(block.gap_s) if len(block.samples) else receiver.flush())
        outputs.advance(block, receiver.feed(block.samples) if len(block.samples) else [])
        notify("WATCHDOG=1")
        if outputs.scene.interrupted:
            break
    outputs.publish(receiver.flush())


def _nothing(args: argparse.Namespace, source: Source, scene: Scene) -> str:
    what = "no sweep" if scene.in_order() else "nothing"
    text = f"{what} was heard in {scene.t:.1f} s of {'audio' if source.audio else 'I/Q'}"
    if not source.audio and args.source.lower().endswith(".wav"):
        return f"{text}; if this stereo file holds sound, give --audio"
    return f"{text}; the sweep must be AM on a carrier" if args.raw and not source.audio else text


def _receiver(args: argparse.Namespace, source: Source) -> "Receiver | PaperReceiver":
    if (args.profile.strip().lower(), args.detector, args.raw) == ("rescue", "trellis", False):
        from receiver.pipeline import Receiver

        return Receiver(source.rate_hz, audio=source.audio)
    from beacon.air.profile_file import find_profile
    from hw.host.textfile import read_text
    from receiver.paper.receiver import PaperReceiver

    with from_user():
        profile = find_profile(args.profile, read_text)
    return PaperReceiver(source.rate_hz, profile, args.detector, audio=source.audio, raw=args.raw)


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
