"""Which of the signals and the searcher's fixes become records. All messages, bursts and gaps do."""

from collections.abc import Callable
from typing import NamedTuple

from hw.gps.coordinates import distance_m
from receiver.events import TRACK_KEPT_S, Gap, Message, Signal
from receiver.search.alert import LASTING_S
from receiver.search.contact import AUDIBLE_S, SIGNAL_EVERY_S, STEADY_EVERY_S, sweeps_apart
from receiver.search.records import Record

MOVING_EVERY_S, MOVED_M = 1.0, 8  # in a vehicle, whose turns show in the carrier's frequency


class _Track(NamedTuple):
    """Its first signal of this kind, and when that came. Then the last record that was taken, and the newest."""

    signal: Signal
    began_s: float
    taken: Record
    newest: Record


class Thinning:
    """A track's last signal is taken when it has gone, so that the log has its true time on the air."""

    def __init__(self, take: Callable[[Record], None]) -> None:
        self._take = take
        self._tracks: dict[int, _Track] = {}
        self._placed: Record | None = None  # the last that was taken with the searcher's position

    def offer(self, record: Record) -> None:
        event, now_s = record.event, record.stamp.run_s
        for number, track in list(self._tracks.items()):
            is_decoded = isinstance(event, Message) and event.track == number and track.signal.kind != "data"
            is_gone = now_s - track.newest.stamp.run_s > (TRACK_KEPT_S if track.signal.kind == "carrier" else AUDIBLE_S)
            if is_decoded or is_gone or isinstance(event, Gap):
                self._end(number)
        if isinstance(event, Signal):
            self._offer_signal(record, event)
        elif event or _has_moved(self._placed, record):
            self._keep(record)

    def end_run(self) -> None:
        for number in list(self._tracks):
            self._end(number)
        self._placed = None

    def _offer_signal(self, record: Record, signal: Signal) -> None:
        now_s, track = record.stamp.run_s, self._tracks.get(signal.track)
        if track is None or not _is_alike(track.signal, signal):
            self._end(signal.track)
            track = _Track(signal, now_s, record, record)
        is_due = now_s - track.taken.stamp.run_s >= _every_s(signal, now_s - track.began_s)
        if is_due or track.taken is record or _has_moved(track.taken, record):
            track = track._replace(taken=record)
            self._keep(record)
        self._tracks[signal.track] = track._replace(newest=record)

    def _end(self, number: int) -> None:
        """Data needs no last signal, since its messages are in the log. The searcher may have moved on meanwhile."""
        track = self._tracks.pop(number, None)
        if track and track.newest is not track.taken and track.signal.kind != "data":
            self._take(track.newest._replace(own=None))

    def _keep(self, record: Record) -> None:
        self._placed = record if record.own else self._placed
        self._take(record)


def _every_s(signal: Signal, age_s: float) -> float:
    """A sweep's first seconds decide whether it is news, and a carrier that never stops must not fill the disk."""
    if signal.kind == "sweep" and age_s < LASTING_S + 1:
        return 0
    return STEADY_EVERY_S if signal.kind == "carrier" and age_s > STEADY_EVERY_S else SIGNAL_EVERY_S


def _is_alike(last: Signal, signal: Signal) -> bool:
    return (last.kind, last.id) == (signal.kind, signal.id) and sweeps_apart(last.sweep, signal.sweep) <= 1


def _has_moved(last: Record | None, record: Record) -> bool:
    if record.own is None or last is None or last.own is None:
        return record.own is not None
    is_due = record.stamp.run_s - last.stamp.run_s >= MOVING_EVERY_S
    return is_due and distance_m(*last.own.place, *record.own.place) >= MOVED_M
