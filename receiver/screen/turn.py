"""A bearing that is being taken: it gathers headings and levels, and says what to do next. Times are the input's."""

import math
import secrets
from collections.abc import Callable
from enum import StrEnum

import numpy as np

from hw.gps.coordinates import distance_m
from receiver.events import INSTANT_S, Instant
from receiver.search.locating.turn import TurnBearing, bearing_of
from receiver.search.records import Place

WANTED_DEG, LEAST_DEG = 700, 340  # each way
LONGEST_S = 75
STILL_DEG, RESTING_S, WAITING_S = 25, 2.5, 10  # a pause ends it: soon on the way back, and later before that
SILENT_S = 3  # without a heading
WALKED_M = 15  # more than a GPS's jitter
SHOWN_S = 20  # the result
_MISSED_S = 0.6  # of the signal
_UNFACED_S = 1.5  # between two headings. In a longer hole, a quick turn cannot be told from one the other way
_PLOT_DEG = 10
_BROKE_OFF, _NO_COMPASS = "the signal's level was lost while you turned", "the phone's compass stopped"


class Step(StrEnum):
    TURNING = "turning"
    DONE = "done"
    FAILED = "failed"
    OVER = "over"  # and no longer shown


class Turn:
    """It is on `track`, from `place`. `taken` gets the `key` and the bearing, if there is one."""

    def __init__(self, track: int, place: Place, t: float, taken: Callable[[str, TurnBearing], None]) -> None:
        self.step, self.words = Step.TURNING, "Turn slowly, twice around"
        self.found: TurnBearing | None = None
        self.key, self.ended_t = secrets.token_hex(6), math.inf
        self._track, self._place, self._began_t, self._taken = track, place, t, taken
        self._faced: list[tuple[float, float]] = []  # the time, and the unwrapped true heading in degrees
        self._heard: list[tuple[float, float, float]] = []  # the time, the level in dB and the carrier's frequency

    def face(self, t: float, true_deg: float) -> None:
        last_t, last_deg = self._faced[-1] if self._faced else (self._began_t - SILENT_S, true_deg)
        if self._faced and t - last_t > _UNFACED_S:
            self.fail(t, _NO_COMPASS)
        if self.step is Step.TURNING and t > last_t:
            self._faced.append((t, last_deg + (true_deg - last_deg + 180) % 360 - 180))

    def hear(self, t: float, instant: Instant) -> None:
        """Instants are evenly spaced, however they arrive. In a step of the radio's gain, they are of no track."""
        due_t = self._heard[-1][0] + INSTANT_S if self._heard else t
        if instant.track != self._track or t - due_t > _MISSED_S:
            self.fail(t, _BROKE_OFF)
        if instant.is_keyed:
            self.fail(t, "this beacon switches on and off")
        if self.step is Step.TURNING:
            self._heard.append((due_t, instant.level_db, math.nan if instant.hz is None else instant.hz))

    def advance(self, t: float, own: Place | None) -> None:
        if t > self.ended_t + SHOWN_S:
            self.dismiss(t)
        if self.step is not Step.TURNING:
            return
        (there_deg, back_deg), faced_t = self._legs_deg(), self._faced[-1][0] if self._faced else self._began_t
        is_back = there_deg >= LEAST_DEG and back_deg >= min(there_deg, WANTED_DEG) - STILL_DEG
        has_stopped = self._is_still(RESTING_S if back_deg >= LEAST_DEG else WAITING_S) or t - self._began_t > LONGEST_S
        if own and distance_m(*own, *self._place) > WALKED_M:
            self.fail(t, "you walked while you turned")
        elif t - faced_t > SILENT_S:
            self.fail(t, _NO_COMPASS)
        elif t - (self._heard[-1][0] if self._heard else self._began_t) > SILENT_S:
            self.fail(t, _BROKE_OFF)
        elif is_back or (has_stopped and back_deg >= LEAST_DEG):
            self._finish(t)
        elif has_stopped:
            self.fail(t, "the turn was not complete")
        elif there_deg >= WANTED_DEG or (there_deg >= LEAST_DEG and back_deg > STILL_DEG):
            self.words = "Now turn twice the other way"

    def fail(self, t: float, why: str) -> None:
        if self.step is Step.TURNING:
            self.step, self.ended_t, self.words = Step.FAILED, t, f"No bearing: {why}. Try again."

    def dismiss(self, t: float) -> None:
        self.step, self.ended_t = Step.OVER, min(self.ended_t, t)

    @property
    def share(self) -> float:
        """How much of it is done."""
        return sum(min(leg_deg, WANTED_DEG) for leg_deg in self._legs_deg()) / (2 * WANTED_DEG)

    def pattern(self) -> list[tuple[float, float]]:
        """For a polar plot: each true heading that has been faced, with its mean level in dB."""
        if not self._faced or not self._heard:
            return []
        heard, faced = np.array(self._heard), np.array(self._faced)
        heard = heard[heard[:, 0] <= faced[-1, 0]]
        cells = np.round(np.interp(heard[:, 0], *faced.T) / _PLOT_DEG) * _PLOT_DEG % 360
        return [(cell, round(float(heard[cells == cell, 1].mean()), 1)) for cell in np.unique(cells).tolist()]

    def _legs_deg(self) -> tuple[float, float]:
        """How far it has gone one way, and how far back from there."""
        turned = [degrees - self._faced[0][1] for _, degrees in self._faced] or [0]
        way = math.copysign(1, next((degrees for degrees in turned if abs(degrees) > 180), turned[-1]))
        there_deg = max(way * degrees for degrees in turned)
        return there_deg, there_deg - way * turned[-1]

    def _is_still(self, seconds: float) -> bool:
        if not self._faced or self._faced[-1][0] - self._began_t < seconds:
            return False
        recent = [degrees for t, degrees in self._faced if t > self._faced[-1][0] - seconds]
        return max(recent) - min(recent) < STILL_DEG

    def _finish(self, t: float) -> None:
        faced_s, faced_deg = np.array(self._faced).T
        heard = np.array([row for row in self._heard if faced_s[0] <= row[0] <= faced_s[-1]]).reshape(-1, 3)
        t_s, level_db, hz = heard.T
        phase = None if np.isnan(hz).any() else 2 * np.pi * INSTANT_S * np.cumsum(hz - hz[:1])
        try:
            if len(t_s) * INSTANT_S < 2 * SILENT_S:
                raise ValueError("that was too fast")
            self.found = bearing_of(t_s, level_db, phase, faced_s, np.radians(faced_deg))
        except ValueError as error:
            return self.fail(t, str(error))
        self.step, self.ended_t = Step.DONE, t
        self.words = f"Bearing {self.found.true_deg:03.0f}° true, ±{self.found.spread_deg:.0f}°"
        self._taken(self.key, self.found)
