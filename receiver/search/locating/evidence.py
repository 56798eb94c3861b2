"""One receiver's readings of one transmitter, pooled so that they take the same room however long the search."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hw.gps.coordinates import EARTH_RADIUS_M, distance_m

MAX_PLACES = MAX_SHIFTS = 256
MAX_BEARINGS = 64  # the newest count
LEAST_APART_S, OLDEST_FIX_S = 0.95, 2.5  # for a reading to count
PLACE_M = 15  # readings this near to each other are one place
NEW_SESSION_S = 1800  # after such a silence, the antenna may be another
LEAST_SPEED_M_S, MOST_SPEED_M_S = 3, 300  # on foot, the Doppler shift is lost in the crystal's wander
STEP_SIGMAS = 2.8
_FADING_DB, _SHADOWING_DB, _SHADOWING_M = 4, 5, 60  # what a level does by itself from one reading to the next
_HALF = 4  # readings on each side of the one that is being pooled
_SPARE = 64  # rows that may come in between two thinnings
_LONGEST_SHIFT_S, _LONGEST_PAUSE_S = 12, 12
_TRACKER_S = 4  # the carrier's frequency is fitted over so long
_STILL_M, _LEAST_TRAVEL_M = 3, 30
_UNHEARD_S = 60  # after so long, the crystal may be anywhere
_JUMP_HZ = 15  # beyond what the turn can explain

# `xyz` is in metres from the earth's centre, at sea level. Levels in one `session` share their unknown constant, apart
# from steps whose squares add up to `steps_db2`.
_SHARED = [("at_s", "f8"), ("xyz", "f8", 3), ("altitude_m", "f8"), ("count", "f8"), ("session", "f8")]
PLACE = np.dtype([*_SHARED, ("level_db", "f8"), ("steps_db2", "f8")])
# Here a session ends at a jump in frequency too. `rough_m_s` is how far the velocity is from changing evenly.
SHIFT = np.dtype(
    [*_SHARED, ("hz", "f8"), ("span_s", "f8"), ("velocity", "f8", 3), ("acceleration", "f8", 3), ("rough_m_s", "f8")]
)
BEARING = np.dtype([*_SHARED[:3], ("direction", "f8", 3), ("spread_deg", "f8")])  # NaN for one by hand


class Reading(NamedTuple):
    """A signal, and where the receiver was `fix_age_s` before it."""

    at_s: float
    lat: float
    lon: float
    level_db: float
    offset_hz: float | None = None
    altitude_m: float | None = None
    fix_age_s: float = 0.0


class LineOfBearing(NamedTuple):
    at_s: float
    lat: float
    lon: float
    true_deg: float
    spread_deg: float | None = None


@dataclass(frozen=True)
class Observations:
    """Arrays of PLACE, SHIFT and BEARING. `frequency_hz` is the channel's."""

    places: np.ndarray
    shifts: np.ndarray
    bearings: np.ndarray
    frequency_hz: float | None

    def between(self, start_s: float, end_s: float) -> "Observations":
        places, shifts, bearings = (
            rows[(start_s <= rows["at_s"]) & (rows["at_s"] < end_s)]
            for rows in (self.places, self.shifts, self.bearings)
        )
        return Observations(places, shifts, bearings, self.frequency_hz)


def axes(lat: float, lon: float) -> np.ndarray:
    """The unit vectors east, north and up at that place, as rows."""
    a, b = math.radians(lat), math.radians(lon)
    sin_a, cos_a, sin_b, cos_b = math.sin(a), math.cos(a), math.sin(b), math.cos(b)
    return np.array(
        [[-sin_b, cos_b, 0], [-sin_a * cos_b, -sin_a * sin_b, cos_a], [cos_a * cos_b, cos_a * sin_b, sin_a]]
    )


class Evidence:
    """`changes` counts up whenever `observations` has more to say. Standing still does not move it."""

    def __init__(self, frequency_hz: float | None) -> None:
        self.changes = 0
        self._frequency_hz = frequency_hz
        self._places, self._shifts = np.zeros(0, PLACE), np.zeros(0, SHIFT)
        self._window: deque[tuple[Reading, np.ndarray]] = deque(maxlen=2 * _HALF)
        self._sessions = 0
        self._read_s = -math.inf
        self.restart(frequency_hz)

    def restart(self, frequency_hz: float | None) -> None:
        """What follows is from another run of the receiver. A Doppler shift holds for one channel only."""
        if frequency_hz != self._frequency_hz:
            self._frequency_hz, self._shifts = frequency_hz, self._shifts[:0]
        self._window.clear()
        self._session = self._shift_session = self._new_session()
        self._steps_db2 = 0.0

    def add(self, reading: Reading) -> None:
        """More of the same, from one spot, is left out."""
        if abs(reading.at_s - self._read_s) < LEAST_APART_S or abs(reading.fix_age_s) > OLDEST_FIX_S:
            return
        self._read_s = reading.at_s
        if self._window and not 0 <= reading.at_s - self._window[-1][0].at_s < NEW_SESSION_S:
            self.restart(self._frequency_hz)
        if len(self._window) == 2 * _HALF and all(
            distance_m(old.lat, old.lon, reading.lat, reading.lon) < _STILL_M
            for old, _ in (self._window[0], self._window[-1])
        ):
            return
        self._window.append((reading, EARTH_RADIUS_M * axes(reading.lat, reading.lon)[2]))
        if len(self._window) == 2 * _HALF:
            self._watch_for_step()
            self._add_place(*self._window[_HALF])
            self._add_shift()
        elif len(self._window) <= _HALF:
            self._add_place(*self._window[-1])

    def observations(self, taken: Sequence[LineOfBearing] = ()) -> Observations:
        bearings = np.zeros(min(len(taken), MAX_BEARINGS), BEARING)
        for row, (at_s, lat, lon, true_deg, spread_deg) in enumerate(taken[-MAX_BEARINGS:]):
            east, north, up = axes(lat, lon)
            direction = math.sin(math.radians(true_deg)) * east + math.cos(math.radians(true_deg)) * north
            bearings[row] = (
                at_s,
                EARTH_RADIUS_M * up,
                math.nan,
                direction,
                math.nan if spread_deg is None else spread_deg,
            )
        return Observations(self._places.copy(), self._shifts.copy(), bearings, self._frequency_hz)

    def _new_session(self) -> int:
        self._sessions += 1
        return self._sessions

    def _watch_for_step(self) -> None:
        """A level that leaps in the window's middle, further than the ground covered explains, may be an attenuator."""
        levels = [reading.level_db for reading, _ in self._window]
        step_db = (sum(levels[_HALF:]) - sum(levels[:_HALF])) / _HALF
        apart_m = math.dist(self._window[_HALF // 2][1], self._window[-_HALF // 2][1])
        variance = 2 * _FADING_DB**2 / _HALF + 2 * _SHADOWING_DB**2 * (1 - math.exp(-apart_m / _SHADOWING_M))
        if step_db**2 > STEP_SIGMAS**2 * variance and (np.diff(levels) * step_db).argmax() == _HALF - 1:
            self._steps_db2 += step_db**2

    def _add_place(self, reading: Reading, xyz: np.ndarray) -> None:
        altitude_m = math.nan if reading.altitude_m is None else reading.altitude_m
        row = np.array([(reading.at_s, xyz, altitude_m, 1, self._session, reading.level_db, self._steps_db2)], PLACE)
        last = self._places[-1:]
        if len(last) and last["session"][0] == self._session and math.dist(last["xyz"][0], xyz) < PLACE_M:
            if last["steps_db2"][0] == self._steps_db2:
                last[:] = _merged(last, row)
                return
            if len(self._places) > 1 and math.dist(self._places["xyz"][-2], xyz) < PLACE_M:
                last[:] = row  # of the many steps of a swung antenna, only the first and the last tell anything
                return
        self._places = np.concatenate((self._places, row), dtype=PLACE)  # much quicker with the type given
        self.changes += 1
        if len(self._places) > MAX_PLACES:
            self._places = _thin_places(self._places)

    def _add_shift(self) -> None:
        (before, _), (reading, xyz) = self._window[_HALF - 1], self._window[_HALF]
        if all(one.offset_hz == reading.offset_hz for one, _ in self._window):
            return  # a frequency that never changes is not being measured
        if reading.offset_hz is None or before.offset_hz is None or not (motion := self._motion(reading.at_s)):
            return
        velocity, acceleration, rough_m_s = motion
        if len(last := self._shifts[-1:]):
            turn_hz = math.dist(last["velocity"][0], velocity) + 2 * rough_m_s  # 0.8 Hz for each m/s, at 243 MHz
            has_jumped = abs(reading.offset_hz - before.offset_hz) > _JUMP_HZ + turn_hz
            if has_jumped or reading.at_s - last["at_s"][0] > _UNHEARD_S:
                self._shift_session = self._new_session()
        altitude_m = math.nan if reading.altitude_m is None else reading.altitude_m
        shared = (reading.at_s, xyz + velocity * reading.fix_age_s, altitude_m, 1, self._shift_session)
        row = np.array([(*shared, reading.offset_hz, 0, velocity, acceleration, rough_m_s)], SHIFT)
        self._shifts = np.concatenate((self._shifts, row), dtype=SHIFT)
        if len(self._shifts) > MAX_SHIFTS:
            self._shifts = _thin_shifts(self._shifts)

    def _motion(self, at_s: float) -> tuple[np.ndarray, np.ndarray, float] | None:
        """Velocity, acceleration and roughness, from the fixes around that time. None if they are no use."""
        fixes = {round(reading.at_s - reading.fix_age_s, 1): (reading, xyz) for reading, xyz in self._window}
        legs = pairwise((fix_s, xyz.tolist()) for fix_s, (_, xyz) in fixes.items())
        if all(math.dist(start, end) < LEAST_SPEED_M_S * (end_s - start_s) for (start_s, start), (end_s, end) in legs):
            return None  # a walk, which is most of a long log, needs none of the work below
        times_s = np.array([reading.at_s - reading.fix_age_s - at_s for reading, _ in fixes.values()])
        legs_s = np.diff(times_s)
        if len(legs_s) < 3 or legs_s.min() <= 0:
            return None
        points, middles_s = np.array([xyz for _, xyz in fixes.values()]), times_s[:-1] + legs_s / 2
        velocities, off_s = np.diff(points, axis=0) / legs_s[:, None], np.abs(middles_s + _TRACKER_S / 3)
        near = off_s <= max(2 * _TRACKER_S / 3, np.sort(off_s)[2])  # the tracker's span, and three legs at least
        speeds = np.linalg.norm(velocities[near], axis=1)
        # A GPS that jitters gives velocities with no shift to match, as if the transmitter were right below.
        is_travelling = speeds.min() > LEAST_SPEED_M_S and math.dist(points[0], points[-1]) > _LEAST_TRAVEL_M
        if not is_travelling or speeds.max() > MOST_SPEED_M_S or legs_s[near].max() > _LONGEST_PAUSE_S:
            return None
        lever_s, spread = middles_s[near] - middles_s[near].mean(), velocities[near] - velocities[near].mean(axis=0)
        acceleration = lever_s @ spread / (lever_s @ lever_s)
        rough_m_s = float(np.linalg.norm(spread - np.outer(lever_s, acceleration), axis=1).max())
        return np.array([np.interp(0, middles_s, axis) for axis in velocities.T]), acceleration, rough_m_s


def _merged(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Row by row, the means by their counts."""
    both, share = one.copy(), other["count"] / (one["count"] + other["count"])
    means, others = (rows.view((np.float64, (rows.itemsize // 8,))) for rows in (both, other))  # [row, figure]
    means += (others - means) * share[:, None]
    both["count"] = one["count"] + other["count"]
    return both


def _cheapest_pairs(firsts: np.ndarray, seconds: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Up to _SPARE pairs that share no row, as [first or second, pair]."""
    taken: list[int] = []
    for pair in np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]:
        if firsts[pair] not in taken and seconds[pair] not in taken and len(taken) < 2 * _SPARE:
            taken += sorted((firsts[pair], seconds[pair]))
    return np.array(taken, int).reshape(-1, 2).T


def _thin_places(places: np.ndarray) -> np.ndarray:
    """Neighbours are joined, and the weak ones first: they lie far from the transmitter, where detail matters least."""
    xyz, is_alike = places["xyz"] - places["xyz"][0], np.ones((len(places), len(places)), bool)
    for name in ("session", "steps_db2"):
        is_alike &= places[name][:, None] == places[name]
    strength = 10 ** ((places["level_db"] - places["level_db"].max()).clip(-60) / 40)
    costs = (apart_m(xyz) + PLACE_M) * np.maximum.outer(strength, strength) * np.where(is_alike, 1, 2)
    np.fill_diagonal(costs, np.inf)
    older, newer = _cheapest_pairs(np.arange(len(places)), costs.argmin(axis=1), costs.min(axis=1))
    joined = is_alike[older, newer]  # levels that may be on different scales cannot be averaged, so the older one goes
    places[newer[joined]] = _merged(places[older[joined]], places[newer[joined]])
    return np.delete(places, older)


def _thin_shifts(shifts: np.ndarray) -> np.ndarray:
    """Straight stretches are averaged, so that turns keep their detail. When none is left, the oldest rows go."""
    before, after = shifts[:-1], shifts[1:]
    spans_s = after["at_s"] - before["at_s"] + (before["span_s"] + after["span_s"]) / 2
    turns_m_s = np.linalg.norm(after["velocity"] - before["velocity"], axis=1) + np.abs(np.diff(shifts["rough_m_s"]))
    may_join = (spans_s <= _LONGEST_SHIFT_S) & (before["session"] == after["session"])
    rows = np.arange(len(before))
    older, newer = _cheapest_pairs(rows, rows + 1, np.where(may_join, (turns_m_s + 1) * spans_s, np.inf))
    shifts[newer] = _merged(shifts[older], shifts[newer])
    shifts["span_s"][newer] = spans_s[older]
    return np.delete(shifts, older)[_SPARE // 4 - MAX_SHIFTS :]


def apart_m(points: np.ndarray) -> np.ndarray:
    """The distance of each from each."""
    squares = np.square(points).sum(axis=1)
    return np.sqrt(np.maximum(squares[:, None] + squares - 2 * points @ points.T, 0))
