"""The searcher's own position, and the time, from a GPS."""

import math

from hw.gps.receiver import FixSource, Gps, poll_and_set
from receiver.screen.screen import Screen
from receiver.screen.searcher import OWN_FIX_S, OwnSource

_JITTER_S, _SLIP_S = 1.5, 0.0005  # by the second, the two clocks may part with each fix


class OwnGps:
    name = "own GPS"

    def __init__(self, screen: Screen, gps: FixSource) -> None:
        self._screen, self._gps = screen, gps
        self._fix_s = screen.clock()
        self._ahead_s = math.inf
        self._has_told = False

    def poll(self) -> None:
        screen, now_s = self._screen, self._screen.clock()
        # A fix that is not live may be from a frozen receiver.
        if fixes := [fix for fix in poll_and_set(self._gps, screen.time.clock) if fix.live]:
            fix, self._fix_s = fixes[-1], now_s
            screen.searcher.move(OwnSource.GPS, (fix.lat, fix.lon), fix.altitude_m, self._taken_t(fix.time_s))
        if isinstance(self._gps, Gps) and self._gps.rivals and self._gps.rivals.are_several and not self._has_told:
            self._has_told = True
            raise OSError("gpsd has several receivers, and only one is followed; unplug those that you do not need")
        if lost := now_s - self._fix_s > OWN_FIX_S:
            screen.searcher.lose(OwnSource.GPS)
        if (lost and not screen.own) or self._gps.fault:
            raise OSError(self._gps.fault or "no fix, so no distance or bearing; give it a view of the sky")

    def close(self) -> None:
        self._gps.close()

    def _taken_t(self, time_s: float | None) -> float:
        """When in the input a fix was taken. Arrivals jitter too much for a velocity, so the earliest counts."""
        if time_s is None:
            return self._screen.time.t
        ahead_s = self._screen.time.t - time_s
        self._ahead_s = min(ahead_s, self._ahead_s + _SLIP_S) if ahead_s - self._ahead_s < _JITTER_S else ahead_s
        return time_s + self._ahead_s
