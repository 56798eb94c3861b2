"""Chooses the receiver for the flags of `listen` and for the channel, and says what it has searched."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from beacon.cli.inputs import band
from hw.host.errors import from_user
from hw.samples.reader import Samples
from hw.samples.stream import Source
from receiver.events import Listener
from receiver.frontend.carrier_search import SPAN_HZ
from receiver.pipeline import PacedReceiver
from receiver.screen.screen import Screen
from receiver.search.card import is_burst_band
from receiver.tracking.pace import Pace
from receiver.tracking.wideband import WidebandReceiver, is_shifted

if TYPE_CHECKING:
    from receiver.tracking.monitor import Monitor

_REACH_HZ = round(SPAN_HZ, -3)
_BURSTS_HZ = (406_010_000, 406_091_000)  # the channels, and 10 kHz for a radio that is 25 ppm off
_BURST_REACH_HZ, _ANY_BURST_HZ = 20_000, (-100_000, 100_000)


def make_receiver(
    args: argparse.Namespace, source: Source, channel_hz: float | None, pace: Pace, mode: str | None
) -> Listener:
    if _hears_bursts(source, mode):
        from receiver.burst.receiver import BurstReceiver

        span_hz = _burst_span_hz(source, is_picked=bool(channel_hz) or not isinstance(source, Samples))
        return BurstReceiver(source.rate_hz, audio=source.audio, span_hz=span_hz)
    make: Callable[[float], Listener] = partial(PacedReceiver, audio=source.audio, pace=pace)
    if (args.profile.strip().lower(), args.detector, args.raw) != ("rescue", "trellis", False):
        from beacon.air.profile_file import find_profile
        from hw.host.textfile import read_text
        from hw.host.units import hertz
        from receiver.paper.receiver import PaperReceiver

        with from_user():
            profile = find_profile(args.profile, read_text, hertz)
        make = partial(PaperReceiver, profile=profile, detector=args.detector, audio=source.audio, raw=args.raw)
    if source.audio or not isinstance(source, Samples):
        return make(source.rate_hz)
    return WidebandReceiver(make, source.rate_hz, channel_hz and channel_hz - (source.centre_hz or 0))


def _hears_bursts(source: Source, mode: str | None) -> bool:
    return mode == "406" if mode else is_burst_band(source.frequency_hz)


def _burst_span_hz(source: Source, is_picked: bool) -> tuple[float, float]:
    """From the centre: the beacons' band where the input has it, and the channel if one `is_picked`."""
    centre_hz, channel_hz, half_hz = source.centre_hz or 0, source.frequency_hz or 0, source.rate_hz / 2
    ends_hz = [channel_hz - _BURST_REACH_HZ, channel_hz + _BURST_REACH_HZ] if is_picked else []
    has_band = _BURSTS_HZ[0] < centre_hz + half_hz and centre_hz - half_hz < _BURSTS_HZ[1]
    if has_band and (is_burst_band(channel_hz) or not is_picked):
        ends_hz += _BURSTS_HZ
    return (min(ends_hz) - centre_hz, max(ends_hz) - centre_hz) if ends_hz else _ANY_BURST_HZ


def nothing_heard(args: argparse.Namespace, source: Source, screen: Screen, channel_hz: float | None) -> str:
    """What was searched, and what else the user might try."""
    if _hears_bursts(source, args.mode):
        return f"no 406 MHz burst was decoded in {screen.time.t:.1f} s; a beacon sends one about every 50 s"
    is_heard = any(alert.last.last.run is screen.time.run for alert in screen.search.alerts())
    text = f"{'no sweep' if is_heard else 'nothing'} was heard in {screen.time.t:.1f} s of "
    if source.audio:
        return text + "audio"
    if not isinstance(source, Samples):
        return text + f"I/Q, from {band(source.centre_hz, _REACH_HZ)}"
    if channel_hz:
        middle_hz = channel_hz if is_shifted(source.rate_hz, channel_hz - (source.centre_hz or 0)) else source.centre_hz
        text += f"I/Q, from {band(middle_hz, min(_REACH_HZ, source.rate_hz / 2))}"
        text += "; leave out --frequency to search all of it"
    else:
        text += f"I/Q, from {band(source.centre_hz, source.rate_hz / 2)}"
        if source.rate_hz > 2 * SPAN_HZ:
            flags = "--frequency" if source.centre_hz else "--centre and --frequency"
            text += f"; over 20 kHz from the centre, a beacon below 35 dB-Hz needs {flags}"
    if source.may_be_sound and source.rate_hz <= 96_000:
        text += "; if this stereo file holds sound, give --audio"
    return text + "; the sweep must be AM on a carrier" if args.raw else text


def make_monitor(args: argparse.Namespace, source: Source, channel_hz: float | None) -> "Monitor":
    from receiver.tracking.monitor import Monitor

    off_hz = channel_hz - (source.centre_hz or 0) if channel_hz else 0.0
    return Monitor(source.rate_hz, audio=source.audio, channel_hz=off_hz, full=bool(args.web or args.sound))
