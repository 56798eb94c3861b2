"""The receiver's loop: source -> receiver -> search -> outputs."""

import time
from collections.abc import Iterable
from typing import TYPE_CHECKING

from hw.host.systemd import notify
from hw.samples.stream import Block, Source
from receiver.events import Listener
from receiver.live.station import Station
from receiver.tracking.pace import Pace
from receiver.tracking.wideband import WidebandReceiver

if TYPE_CHECKING:
    from receiver.tracking.monitor import Monitor


def receive(
    source: Source, blocks: Iterable[Block], receiver: Listener, monitor: "Monitor | None", station: Station, pace: Pace
) -> None:
    """Until the blocks end, or the user stops it. The station folds events into the search, and tells the outputs."""
    notify("READY=1")
    centre_hz = 0.0
    for block in blocks:
        if block.gap_s is not None:  # a gap's length is known only once samples come again
            station.publish(receiver.gap(block.gap_s) if len(block.samples) else receiver.flush())
        if isinstance(receiver, WidebandReceiver) and block.centre_hz and source.centre_hz:
            receiver.retune(centre_hz := block.centre_hz - source.centre_hz)
        began_s = time.monotonic()
        if monitor:  # first, so that the meter does not wait for a decoder
            station.monitor(block, monitor.feed(block.samples, station.screen.homed_on(), centre_hz))
        events = receiver.feed(block.samples) if len(block.samples) else []
        if source.total is None:
            pace.note(len(block.samples) / source.rate_hz, time.monotonic() - began_s, getattr(source, "backlog_s", 0))
        station.advance(block, events)
        notify("WATCHDOG=1")
        if station.interrupted:
            break
    station.publish(receiver.flush())
