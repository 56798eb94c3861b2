"""A receiver for a recording that is wider than one channel, or was not tuned to it.

One ordinary receiver takes the chosen channel, or else the centre. In the second case a scout watches the rest of the
band, and each AM signal that it finds gets a narrow receiver of its own.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from receiver.events import Event, Gap, Heard, Message, Signal
from receiver.frontend.carrier_search import GUARD_HZ, SPAN_HZ
from receiver.frontend.filter_bank import FilterBank, SubBand
from receiver.frontend.scout import Scout
from receiver.pipeline import Listener

NEAR_CENTRE_HZ = 8000  # a channel this near needs no shift: 50 ppm of 243 MHz on top of it is still within the span
MAIN_REACH_HZ = SPAN_HZ + 2000  # with the sidebands of a carrier at the edge
MAX_SIDE_BANDS = 8
SIDE_REACH_HZ, SIDE_SHIFT_HZ = 6000, 1000  # the shift keeps the carrier from being taken for a DC spike
SIDE_COVERS_HZ = 3000
PATIENCE_S = 15  # a side band in which nothing has swept for so long is given up
_COPY_RATIO = 100  # the same ID, 20 dB weaker, is taken for a copy rather than a second beacon
_DC_HZ = 1
_AT_ONCE_S = 3
_REPLAYED = 1 << 17  # samples at a time


@dataclass(eq=False)
class _Channel:
    """A receiver whose time began `origin_s` into the input. Without a `band`, it takes the input as it is."""

    receiver: Listener
    band: SubBand | None
    origin_s: float
    useful_s: float  # when it last showed something
    numbers: dict[int, int] = field(default_factory=dict)  # of its tracks, as they are shown


class WidebandReceiver:
    """`make` builds a receiver for a sample rate. Frequencies, like the events' offsets, count from the first centre.

    With a `channel_hz`, only that channel is searched.
    """

    def __init__(self, make: Callable[[float], Listener], rate_hz: float, channel_hz: float | None) -> None:
        self._make, self._rate_hz, self._channel_hz = make, rate_hz, channel_hz
        self._samples, self._centre_hz = 0, 0.0
        self._main: _Channel | None = None
        self._sides: list[_Channel] = []
        self._shown: dict[int, tuple[_Channel, Signal]] = {}  # the newest signal of each track
        self._bits_from: _Channel | None = None
        self._restart()
        # The first receiver's tracks keep their numbers up to here, which is fixed once another receiver shows one.
        self._first, self._own_numbers, self._last_number = self._main, math.inf, 0

    def retune(self, centre_hz: float) -> None:
        """The samples that follow have that centre. It may change only after a gap."""
        if centre_hz != self._centre_hz:
            self._centre_hz, self._main = centre_hz, None
            self._restart()

    def feed(self, samples: np.ndarray) -> list[Event]:
        events: list[Event] = []
        while len(samples):
            room = self._scout.room if self._scout else len(samples)
            piece, samples = samples[:room], samples[room:]
            self._samples += len(piece)
            if self._main and not self._main.band:
                events += self._translate(self._main, self._main.receiver.feed(piece))
            if channels := [channel for channel in self._channels() if channel.band]:
                events += self._feed_bands(self._bank.feed(piece), channels)
            if self._scout and (found_hz := self._scout.feed(piece)):
                events += self._add_side_bands(self._scout, found_hz)
            if len(piece) == room:
                self._sides = [side for side in self._sides if self._now_s - side.useful_s < PATIENCE_S]
        return sorted(events, key=lambda event: event.t)

    def flush(self) -> list[Event]:
        channels = self._channels() if self._samples > self._began else []
        events = self._feed_bands(self._bank.flush(), channels)
        for channel in channels:
            events += self._translate(channel, channel.receiver.flush())
        self._restart()
        return sorted(events, key=lambda event: event.t)

    def gap(self, seconds: float) -> list[Event]:
        events = self.flush()
        if self._main:
            self._main.receiver.gap(seconds)
        return [*events, Gap(t=round(self._now_s, 3), seconds=round(seconds, 3))]

    @property
    def _now_s(self) -> float:
        return self._samples / self._rate_hz

    def _restart(self) -> None:
        """Only a receiver that takes the input as it is goes on. The others start afresh, or are found again."""
        is_wide = self._rate_hz > 2 * SPAN_HZ
        off_hz = 0 if self._channel_hz is None else self._channel_hz - self._centre_hz
        if (self._main is None or self._main.band) and abs(off_hz) < self._rate_hz / 2:
            band = SubBand(self._rate_hz, off_hz, MAIN_REACH_HZ) if is_wide and abs(off_hz) > NEAR_CENTRE_HZ else None
            self._main = self._open(band, self._samples)
        self._scout = Scout(self._rate_hz, SPAN_HZ - 2 * GUARD_HZ) if is_wide and self._channel_hz is None else None
        self._bank, self._began = FilterBank(self._rate_hz), self._samples
        self._sides = []
        self._shown.clear()

    def _channels(self) -> list[_Channel]:
        return [*([self._main] if self._main else []), *self._sides]

    def _open(self, band: SubBand | None, first_sample: int) -> _Channel:
        receiver = self._make(band.rate_hz if band else self._rate_hz)
        return _Channel(receiver, band, first_sample / self._rate_hz, self._now_s)

    def _feed_bands(self, spectra: np.ndarray, channels: list[_Channel]) -> list[Event]:
        events: list[Event] = []
        for channel in channels:
            if channel.band and len(spectra):
                events += self._translate(channel, channel.receiver.feed(channel.band.cut(spectra)))
        return events

    def _add_side_bands(self, scout: Scout, found_hz: list[float]) -> list[Event]:
        """They begin with the scout's recent samples, through a new bank whose frames fall where the old one's did."""
        bank, first = FilterBank(self._rate_hz), self._samples - len(scout.recent) * scout.step
        skip, known = (self._began - first) % bank.hop, len(self._sides)
        for hz in found_hz:
            centres_hz = [side.band.centre_hz + SIDE_SHIFT_HZ for side in self._sides if side.band]
            if len(centres_hz) < MAX_SIDE_BANDS and all(abs(hz - other_hz) > SIDE_COVERS_HZ for other_hz in centres_hz):
                self._sides.append(self._open(SubBand(self._rate_hz, hz - SIDE_SHIFT_HZ, SIDE_REACH_HZ), first + skip))
        events: list[Event] = []
        if new := self._sides[known:]:
            self._bank = bank
            for number, step in enumerate(scout.recent):
                for start in range(0 if number else skip, len(step), _REPLAYED):
                    events += self._feed_bands(bank.feed(step[start : start + _REPLAYED]), new)
        return events

    def _translate(self, channel: _Channel, events: list[Event]) -> list[Event]:
        """Into the input's times, offsets and track numbers, and without what is not to be shown."""
        shown: list[Event] = []
        for event in events:
            t = channel.origin_s + event.t
            event = replace(event, t=round(min(t, self._now_s) if channel.band else t, 3))
            if isinstance(event, Signal | Message):
                event = replace(event, offset_hz=round(self._from_centre_hz(channel, event) + self._centre_hz, 1) + 0.0)
                if channel.band and not self._is_news(channel, event):
                    continue
                event = replace(event, track=self._number(channel, event.track))
                if isinstance(event, Signal):
                    self._shown = {n: one for n, one in self._shown.items() if event.t - one[1].t < _AT_ONCE_S}
                    self._shown[event.track] = channel, event
            elif self._bits_from in self._channels() and self._bits_from is not channel:  # bits come from one alone
                continue
            else:
                self._bits_from = channel
            channel.useful_s = event.t
            shown.append(event)
        return shown

    def _from_centre_hz(self, channel: _Channel, event: Heard) -> float:
        if channel.band is None:
            return event.offset_hz or 0
        half_hz = self._rate_hz / 2  # a band may wrap around the input's edge
        return ((event.offset_hz or 0) + channel.band.centre_hz + half_hz) % self._rate_hz - half_hz

    def _is_news(self, channel: _Channel, event: Signal | Message) -> bool:
        """Bands overlap at their edges, and an overloaded radio repeats a strong beacon far from it."""
        offset_hz = event.offset_hz or 0
        if isinstance(event, Signal) and event.kind == "carrier":  # off the channel, or the radio's DC spike
            return channel is self._main and abs(offset_hz - self._centre_hz) > _DC_HZ
        name = event.id if isinstance(event, Signal) else event.report.id
        for other, signal in self._shown.values():
            stronger = 10 ** (((signal.cn0_dbhz or 0) - (event.cn0_dbhz or 0)) / 10)
            is_copy = name is not None and name == signal.id and stronger > _COPY_RATIO
            if other is not channel and (is_copy or abs((signal.offset_hz or 0) - offset_hz) < GUARD_HZ):
                return False
        return True

    def _number(self, channel: _Channel, track: int) -> int:
        if channel is not self._first:
            self._own_numbers = min(self._own_numbers, self._last_number)
        number = track
        if channel is not self._first or track > self._own_numbers:
            number = channel.numbers.setdefault(track, self._last_number + 1)
        self._last_number = max(self._last_number, number)
        return number
