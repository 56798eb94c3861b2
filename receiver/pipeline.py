"""The receiver: samples in, events out."""

import numpy as np

from receiver.assembler import Assembler
from receiver.events import Event
from receiver.roster import Roster
from receiver.spectrum import TICK_S, Channelizer, Spectrum
from receiver.track import Track


class Receiver:
    """Streams in constant memory. The events depend on the samples alone, not on how they are cut into blocks."""

    def __init__(self, rate_hz: float, *, audio: bool = False) -> None:
        self._channelizer = Channelizer(rate_hz, audio)
        self._roster = None if audio else Roster(self._channelizer.size)
        self._tracks = self._roster.tracks if self._roster else [Track(1, None)]
        self._assembler = Assembler()
        self._rate_hz, self._samples, self._ticks = rate_hz, 0, 0

    def feed(self, samples: np.ndarray) -> list[Event]:
        """Complex I/Q, or real audio, at any scale. NaN and infinity count as silence."""
        self._samples += len(samples)
        events: list[Event] = []
        for spectrum in self._channelizer.feed(samples):
            t = self._advance(spectrum)
            if self._roster:
                self._roster.update(spectrum)
            messages = {track: track.messages(t, self._assembler) for track in self._tracks}
            for track in self._originals():
                events += [*track.signal(t), *messages[track]]
        return events

    def flush(self) -> list[Event]:
        """Call it once, when the input has ended, for the messages in its last seconds."""
        events: list[Event] = []
        spectra, originals = list(self._channelizer.flush()), self._originals()
        for spectrum in spectra:
            t = self._advance(spectrum)
            last = spectrum is spectra[-1]
            messages = {track: track.messages(t, self._assembler, last=last) for track in self._tracks}
            events += [message for track in originals for message in messages[track]]
        return events

    def _originals(self) -> list[Track]:
        return [track for track in self._tracks if not any(track.is_copy_of(other) for other in self._tracks)]

    def _advance(self, spectrum: Spectrum) -> float:
        for track in self._tracks:
            track.update(spectrum)
        self._ticks += 1
        return round(min(self._ticks * TICK_S, self._samples / self._rate_hz), 3)
