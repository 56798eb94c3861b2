"""Which lines in the spectrum get a track, and which of those count as transmitters."""

from collections import deque
from collections.abc import Iterator, Mapping

from receiver.frontend.carrier_search import GUARD_HZ, CarrierSearch
from receiver.frontend.channelizer import Spectrum
from receiver.track import Track

MAX_TRACKS = 12  # eight transmitters, a DC spike and a few lines in doubt
_MAX_DOUBTED = 4
_DOUBT_TICKS = 4  # a line must look like a transmitter for so long before it is shown
_PAST_TICKS = 13  # about as long as the search takes to notice the weakest carrier that decodes
_SIDEBAND_HZ = 1800  # a sweep's own sidebands lie within this
_MERGED_HZ = 5  # two tracks this close have locked onto one carrier


class Roster:
    """A line that may be a sideband, an image or a DC spike is followed in silence until it sweeps or carries data."""

    def __init__(self, size: int, numbers: Iterator[int], before: Mapping[int, float]) -> None:
        """`before` has the frequencies, by number, of the tracks that a short gap has cut. They keep their numbers."""
        self.tracks: list[Track] = []
        self._search = CarrierSearch(size)
        self._numbers, self._before = numbers, dict(before)
        self._past: deque[Spectrum] = deque(maxlen=_PAST_TICKS)

    @property
    def frequencies(self) -> dict[int, float]:
        return self._before | {track.number: track.hz for track in self.tracks}

    def update(self, spectrum: Spectrum) -> None:
        """Call it after the tracks have had this spectrum."""
        if len(self._past) == _PAST_TICKS:
            self._before.clear()
        self._past.append(spectrum)
        # A DC spike must not hide a beacon that lies near the edge of its own track's reach.
        taken = [(track.hz, GUARD_HZ if track.is_transmitter else GUARD_HZ // 2) for track in self.tracks]
        for hz in self._search.update(spectrum, taken):
            if not self._is_sideband(hz) and self._make_room(hz):
                track = Track(self._number(hz), hz, self._past)
                track.doubt_ticks = _DOUBT_TICKS if self.tracks else 0  # in company, one look is not enough
                self.tracks.append(track)
        for track in self.tracks[::-1]:
            has_merged = any(abs(track.hz - older.hz) < _MERGED_HZ for older in self.tracks[: self.tracks.index(track)])
            if track.is_lost or has_merged or (track.kind == "carrier" and self._is_sideband(track.hz)):
                self.tracks.remove(track)
        for track in self.tracks:
            self._judge(track)
            track.measure(self._search.noise_density(track.hz))

    def _number(self, hz: float) -> int:
        for number, before_hz in self._before.items():
            if abs(hz - before_hz) < GUARD_HZ:
                del self._before[number]
                return number
        return next(self._numbers)

    def _judge(self, track: Track) -> None:
        if track.kind == "carrier" and track.carrier:
            doubted = track.carrier.is_dc or self._search.is_echo(track.hz, [other.hz for other in self.tracks])
            track.doubt_ticks = _DOUBT_TICKS if doubted else max(0, track.doubt_ticks - 1)

    def _is_sideband(self, hz: float) -> bool:
        """An echo this close to a transmitter is not worth following."""
        near = [track for track in self.tracks if track.is_transmitter and abs(track.hz - hz) < _SIDEBAND_HZ]
        return self._search.is_echo(hz, [track.hz for track in near])

    def _make_room(self, hz: float) -> bool:
        doubted = [track for track in self.tracks if not track.is_transmitter]
        if self._search.is_echo(hz, [track.hz for track in self.tracks]):
            return len(doubted) < _MAX_DOUBTED and len(self.tracks) < MAX_TRACKS
        if len(self.tracks) == MAX_TRACKS and doubted:
            self.tracks.remove(doubted[-1])
        return len(self.tracks) < MAX_TRACKS
