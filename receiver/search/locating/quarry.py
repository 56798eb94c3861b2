"""Which transmitter a signal is from, when its track has been lost, the receiver restarted, or another team heard it.

Most have no ID. One is known again by its crystal's frequency and the shape of its sweep.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count

from receiver.events import Signal, Sweep
from receiver.search.locating.evidence import Evidence, Reading

MAX_QUARRIES, MAX_SPANS = 64, 1000
SILENT_S = 10  # a track outlasts this, so whatever is new any sooner is another transmitter
SAME_HZ, DRIFT_HZ_S, MOST_DRIFT_HZ = 200, 0.5, 1000
SAME_RATE, SAME_END_HZ = 0.08, 200  # the first is a share: a sweep slows as its battery runs down
LEAST_APART_S, OLDEST_FIX_S = 0.95, 2.5


@dataclass(eq=False)
class Quarry:
    """One transmitter, as one receiver has heard it. `signal` is the newest, and the rest the best that is known."""

    evidence: Evidence
    signal: Signal
    run: int
    first_track: int
    spans_s: deque[tuple[float, float]]  # in which it was heard
    number: int = field(default_factory=count().__next__)
    id: str | None = None
    sweep: Sweep | None = None
    kind: str = "carrier"
    signals: int = 0
    read_s: float = -math.inf

    @property
    def heard_s(self) -> float:
        return self.spans_s[-1][1]

    def could_be(self, name: str | None, sweep: Sweep | None) -> bool:
        if name and self.id:
            return name == self.id
        return not (sweep and self.sweep) or _unlikeness(sweep, self.sweep) < 1

    def read(self, reading: Reading) -> None:
        if abs(reading.at_s - self.read_s) >= LEAST_APART_S and abs(reading.fix_age_s) <= OLDEST_FIX_S:
            self.read_s = reading.at_s
            self.evidence.add(reading)


class Quarries:
    """Those of one receiver on one channel. Tracks are numbered afresh in each `run`."""

    def __init__(self, frequency_hz: float | None) -> None:
        self.frequency_hz = frequency_hz
        self.all: list[Quarry] = []

    def on(self, run: int, track: int) -> Quarry | None:
        return next((one for one in reversed(self.all) if (one.run, one.signal.track) == (run, track)), None)

    def take(self, signal: Signal, at_s: float, run: int = 0) -> Quarry:
        fitting = [one for one in self.all if one.could_be(signal.id, signal.sweep)]
        quarry = self.on(run, signal.track) if signal.track else None  # 0 is for a log that numbers no tracks
        if quarry is None or quarry not in fitting:
            back = [(_off_hz(one, signal), one) for one in fitting if _may_be_back(one, signal, at_s, run)]
            quarry = min(back, key=lambda pair: pair[0])[1] if back else self._add(signal, at_s, run)
            self.all.append(self.all.pop(self.all.index(quarry)))
        if quarry.run != run:
            quarry.evidence.restart()
        quarry.spans_s.append((quarry.spans_s.pop()[0] if 0 <= at_s - quarry.heard_s < SILENT_S else at_s, at_s))
        quarry.signal, quarry.run, quarry.signals = signal, run, quarry.signals + 1
        quarry.id, quarry.sweep = signal.id or quarry.id, signal.sweep or quarry.sweep
        quarry.kind = min(quarry.kind, signal.kind, key=("data", "sweep", "carrier").index)
        return quarry

    def _add(self, signal: Signal, at_s: float, run: int) -> Quarry:
        if len(self.all) == MAX_QUARRIES:
            self.all.remove(
                min(self.all, key=lambda one: (abs(at_s - one.heard_s) < SILENT_S, one.kind != "carrier", one.signals))
            )
        self.all.append(
            Quarry(Evidence(self.frequency_hz), signal, run, signal.track, deque([(at_s, at_s)], MAX_SPANS))
        )
        return self.all[-1]


def join(teams: Iterable[Quarries]) -> list[list[Quarry]]:
    """Each transmitter, as the teams have heard it. Their crystals differ, so frequency only breaks ties."""
    groups: list[tuple[float | None, list[Quarry]]] = []
    for team in teams:
        free = [group for hz, group in groups if hz == team.frequency_hz or not (hz and team.frequency_hz)]
        pairs = [(one, group) for one in team.all for group in free if all(_is_alike(one, other) for other in group)]
        left = list(team.all)
        for one, group in sorted(pairs, key=lambda pair: _distance(pair[0], pair[1][0])):
            if one in left and group in free:
                left.remove(one)
                free.remove(group)
                group.append(one)
        groups += [(team.frequency_hz, [one]) for one in left]
    return [group for _, group in groups]


def _may_be_back(quarry: Quarry, signal: Signal, at_s: float, run: int) -> bool:
    silent_s = abs(at_s - quarry.heard_s)
    is_there = _off_hz(quarry, signal) < min(SAME_HZ + DRIFT_HZ_S * silent_s, MOST_DRIFT_HZ)
    return is_there and (silent_s >= SILENT_S or quarry.run != run or quarry.signal.track == signal.track)


def _is_alike(one: Quarry, other: Quarry) -> bool:
    return one.could_be(other.id, other.sweep) and (one.kind == "carrier") == (other.kind == "carrier")


def _distance(one: Quarry, other: Quarry) -> tuple[bool, float]:
    sweeps = _unlikeness(one.sweep, other.sweep) if one.sweep and other.sweep else 1
    return not (one.id and other.id), sweeps + _off_hz(one, other.signal) / 20_000 + 1 / min(one.signals, other.signals)


def _off_hz(quarry: Quarry, signal: Signal) -> float:
    one, other = quarry.signal.offset_hz, signal.offset_hz
    return 0 if one is None or other is None else abs(one - other)


def _unlikeness(one: Sweep, other: Sweep) -> float:
    """Below 1, they may be the same."""
    ends_hz = max(abs(one.low_hz - other.low_hz), abs(one.high_hz - other.high_hz))
    rates = abs(one.rate_hz - other.rate_hz) / (SAME_RATE * max(one.rate_hz, other.rate_hz, 1))
    return max(rates, ends_hz / SAME_END_HZ) + (one.direction != other.direction)
