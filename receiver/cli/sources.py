"""Where `listen` gets its samples."""

import argparse

from hw.host.errors import InputError
from hw.pluto.connection import is_pluto
from hw.samples.reader import open_samples
from hw.samples.stream import Source
from receiver.frontend.channelizer import MAX_RATE_HZ, MIN_RATE_HZ

DEFAULT_FREQUENCY_HZ = 121_500_000


def open_source(args: argparse.Namespace) -> Source:
    if args.frequency is not None and not 1e6 <= args.frequency <= 6e9:
        raise InputError(
            f"--frequency {args.frequency:g} is out of range: give it in hertz, as in 121500000 or 121.5e6"
        )
    if is_pluto(args.source):
        from hw.pluto.receive import RATE_HZ, PlutoSource

        if args.audio or args.format or args.rate not in (None, RATE_HZ):
            raise InputError(f"a Pluto gives I/Q at {RATE_HZ} samples a second: leave out --audio, --format and --rate")
        return PlutoSource(args.source, args.frequency or DEFAULT_FREQUENCY_HZ)
    source = open_samples(args.source, rate_hz=args.rate, format=args.format, audio=args.audio)
    if not MIN_RATE_HZ <= source.rate_hz <= MAX_RATE_HZ:
        source.close()
        raise InputError(f"a sample rate of {source.rate_hz:g} cannot be decoded: use 8000 to 20 million a second")
    source.frequency_hz = args.frequency or source.frequency_hz
    return source
