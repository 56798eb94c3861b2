"""The running receiver's time: when the input's samples were on the air."""

import math

from hw.host.clock import Clock, TimeSource
from receiver.search.time import Run, Stamp

HURRIED_S = 10.0  # an input that is this far ahead of the clock is no radio
STEP_S = 5.0  # a GPS's time arrives late by less than this, so only a larger change is followed


class Timekeeper:
    """`replay` says that the input is a recording, and `started_utc_s` when it was made, if that is known.

    `t` counts the input's seconds, and begins anew in each run. `booted_utc_s` is when the computer started, by the
    clock of that `source`. `fed_s` is when samples last came, if any have.
    """

    def __init__(self, clock: Clock, frequency_hz: float | None, replay: bool, started_utc_s: float | None) -> None:
        self.clock, self.replay = clock, replay
        self.booted_utc_s, self.source = clock.boot_time()
        self.fed_s: float | None = None
        self._started_s, self._started_utc_s = clock.boot_s(), started_utc_s
        self.begin_run(frequency_hz)

    def begin_run(self, frequency_hz: float | None) -> None:
        self.run = Run(0, frequency_hz, None if self.replay else self.clock.boot)
        self.t = self._gaps_s = 0.0
        self._began_s = self._reached_s = self.clock.boot_s()
        self._mark: tuple[float, float] | None = None

    @property
    def patience_s(self) -> float:
        """How long an output may hold reception up, rather than lose something. A radio does not wait at all."""
        if self.replay:
            return math.inf
        return 2.0 if self.t > self.clock.boot_s() - self._began_s + HURRIED_S else 0.0

    @property
    def unfed_s(self) -> float:
        return self.clock.boot_s() - (self._started_s if self.fed_s is None else self.fed_s)

    def date(self, t: float, end_s: float) -> None:
        """The input's second `t` was on the air at `end_s`, as a `Block` gives it. Times up to the last gap follow."""
        self._mark, self.fed_s = (t, end_s), self.clock.boot_s()

    def reach(self, t: float) -> None:
        """The input has come so far. A file's block can span many seconds."""
        if t > self.t:
            self.t, self._reached_s = t, self.clock.boot_s()

    def skip(self, seconds: float) -> None:
        self._gaps_s += seconds

    def follow_clock(self) -> float | None:
        """If the time has a new source, or has been set, this gives the seconds by which it steps."""
        booted_s, source = self.clock.boot_time()
        step_s = booted_s - self.booted_utc_s
        if self.replay or (source is self.source and abs(step_s) < STEP_S):
            return None
        self.booted_utc_s, self.source = booted_s, source
        return step_s

    def stamp(self, t: float) -> Stamp:
        """When the input's second `t` was on the air."""
        mark_t, mark_s = self._mark or (self.t, self.t if self.replay else self.clock.boot_s())
        run_s, air_s = t + self._gaps_s, mark_s - (mark_t - t)
        if not self.replay:
            return Stamp(self.run, run_s, self.booted_utc_s + air_s, self.source, air_s)
        if self._started_utc_s is None:
            return Stamp(self.run, run_s)
        return Stamp(self.run, run_s, self._started_utc_s + air_s, TimeSource.RECORDING)

    def now(self) -> Stamp:
        """Time goes on while the samples have stalled, and after a recording has ended."""
        last, now_s = self.stamp(self.t), self.clock.boot_s()
        if self.replay:
            return last._replace(run_s=last.run_s + now_s - self._reached_s)
        stalled_s = now_s - (last.boot_s if self._mark else self._began_s + last.run_s)
        return Stamp(self.run, last.run_s + max(stalled_s, 0), self.utc_s(), self.source, now_s)

    def t_of(self, stamp: Stamp) -> float:
        """How far the input had come by then."""
        return max(min(stamp.run_s - self._gaps_s, self.t), 0)

    def input_t(self, boot_s: float) -> float:
        """The second of the input that was on the air then."""
        return self.t + boot_s - (self.clock.boot_s() if self.replay else self.stamp(self.t).boot_s)

    def utc_s(self) -> float:
        return self.booted_utc_s + self.clock.boot_s()
