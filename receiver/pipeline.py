"""The receiver: samples in, events out."""

import itertools
from collections import deque

import numpy as np

from receiver.assembler import Assembler
from receiver.events import Event
from receiver.finder import Finder
from receiver.spectrum import TICK_S, Channelizer, Spectrum
from receiver.track import Track

MAX_TRACKS = 12  # eight transmitters, a DC spike and a few lines in doubt
_MAX_DOUBTED = 4
_PAST_TICKS = 12


class Receiver:
    """Streams in constant memory. The events depend on the samples alone, not on how they are cut into blocks."""

    def __init__(self, rate_hz: float, *, audio: bool = False, frequency_hz: float | None = None) -> None:
        self._channelizer = Channelizer(rate_hz, audio)
        self._finder = None if audio else Finder(self._channelizer.size)
        self._numbers = itertools.count(1)
        self._tracks = [Track(next(self._numbers), None)] if audio else []
        self._past: deque[Spectrum] = deque(maxlen=0 if audio else _PAST_TICKS)
        self._assembler = Assembler()
        self._rate_hz, self._samples, self._ticks = rate_hz, 0, 0

    def feed(self, samples: np.ndarray) -> list[Event]:
        """Complex I/Q, or real audio, at any scale. NaN and infinity count as silence."""
        self._samples += len(samples)
        return [event for spectrum in self._channelizer.feed(samples) for event in self._tick(spectrum)]

    def flush(self) -> list[Event]:
        """Call it once, when the input has ended, for what its last seconds hold."""
        *spectra, last = self._channelizer.flush()
        return [event for spectrum in spectra for event in self._tick(spectrum, 1)] + self._tick(last, 2)

    def _tick(self, spectrum: Spectrum, ending: int = 0) -> list[Event]:
        self._ticks += 1
        self._past.append(spectrum)
        t = round(min(self._ticks * TICK_S, self._samples / self._rate_hz), 3)
        for track in self._tracks:
            track.update(spectrum)
        if self._finder and not ending:
            self._drop_tracks()
            self._add_tracks(self._finder, spectrum)
        events = []
        for track in self._tracks:
            noise = self._finder.noise_density(track.carrier.hz) if self._finder and track.carrier else None
            events += track.events(t, noise, self._assembler, ending=ending)
        return events

    def _drop_tracks(self) -> None:
        """Those that are lost, and the younger of two that have settled on one carrier."""
        kept: list[Track] = []
        for track in self._tracks:
            if not track.is_lost and all(abs(_hz(track) - _hz(older)) > 5 for older in kept):
                kept.append(track)
        self._tracks = kept

    def _add_tracks(self, finder: Finder, spectrum: Spectrum) -> None:
        known_hz = [_hz(track) for track in self._tracks]
        lines_hz = finder.update(spectrum, known_hz)
        for track in self._tracks:
            if not track.is_modulated and track.carrier:
                doubted = track.carrier.is_dc or finder.is_echo(_hz(track), known_hz)
                track.doubt = 4 if doubted else max(0, track.doubt - 1)
        for hz in lines_hz:
            doubted = finder.is_echo(hz, known_hz)
            spare = [track for track in self._tracks if not track.is_modulated]
            if doubted and sum(track.doubt > 0 for track in spare) >= _MAX_DOUBTED:
                continue
            if len(self._tracks) == MAX_TRACKS:
                if doubted or not (spare := [track for track in spare if track.doubt]):
                    continue
                self._tracks.remove(spare[-1])
            track = Track(next(self._numbers), hz, list(self._past)[:-1])
            track.update(spectrum)
            track.doubt = 4 if doubted or (track.carrier and track.carrier.is_dc) else 0
            self._tracks.append(track)
            known_hz.append(_hz(track))


def _hz(track: Track) -> float:
    return track.carrier.hz if track.carrier else 0.0
