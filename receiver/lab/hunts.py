"""Seeded searches for a conventional beacon, as logs that `locate` can read, and how well it then does."""

import contextlib
import json
import math
import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hw.gps.coordinates import distance_m, moved
from hw.host.errors import warn
from receiver.events import Signal
from receiver.lab import others
from receiver.lab.search import (
    FREQUENCY_HZ,
    STEP_S,
    Propagation,
    Searcher,
    Terrain,
    conventional_beacon,
    gps_errors,
    route_through,
    winding_route,
)
from receiver.live.own_gps import OwnGps
from receiver.live.station import Station
from receiver.log.debrief import Debrief
from receiver.log.reader import read_logs
from receiver.log.writer import Log
from receiver.outputs import wording
from receiver.outputs.area import Area, area_of
from receiver.pipeline import Receiver

ORIGIN = (49.0, 8.4)
STARTED_UTC_S = 1_800_000_000
_FADING_DB, _TRACKING_HZ = 3.0, 0.2  # what the receiver's readings scatter by, for a log that is made without it


@dataclass(frozen=True)
class Vehicle:
    """The beacon lies up to `reach_m` from the route's centre each way."""

    speed_m_s: float
    height_m: float
    turn_s: float
    reach_m: float
    terrain: Terrain
    dbhz_at_1_km: float


VEHICLES = {
    "car": Vehicle(14, 0, 4, 1500, Terrain(), 55),
    "aircraft": Vehicle(
        50, 600, 20, 6000, Terrain(exponent=2, shadowing_db=4, near_m=300, far_m=2000, askew_deg=1, scattered=0.05), 65
    ),
}


class Outcome(NamedTuple):
    """In metres. With no estimate, the error is infinite and the radius 0. The baseline is the strongest sample."""

    error_m: float
    radius_m: float
    baseline_m: float


class Hunt:
    """Ten minutes of a winding route. The ground lies up to 1500 m above the sea."""

    def __init__(self, seed: int, vehicle: str = "car", wander_hz: float = 0.3, seconds: float = 600) -> None:
        self.rng, self._vehicle, self._wander_hz = np.random.default_rng(seed), VEHICLES[vehicle], wander_hz
        how, ground_m = self._vehicle, self.rng.uniform(0, 1500)
        self.route_m = winding_route(self.rng, how.speed_m_s, ground_m + how.height_m, seconds, how.turn_s)
        self.beacon_m = np.array([*self.rng.uniform(-how.reach_m, how.reach_m, 2), ground_m])

    @property
    def truth(self) -> tuple[float, float]:
        return moved(*ORIGIN, *self.beacon_m.reshape(-1, 3)[-1, :2])

    def path(self) -> Propagation:
        how, offset_hz = self._vehicle, self.rng.uniform(1000, 5000)
        heard: dict[str, Any] = {"dbhz_at_1_km": how.dbhz_at_1_km, "offset_hz": offset_hz, "wander_hz": self._wander_hz}
        return Propagation(self.rng, self.route_m, self.beacon_m, how.terrain, **heard)

    def entries(self, every_s: float = 1, gps_m: float = 2) -> list[dict[str, Any]]:
        """The lines of a log, straight from the path."""
        path, entries = self.path(), [{"event": "start", "t": 0, "frequency_hz": FREQUENCY_HZ}]
        errors_m = gps_errors(self.rng, math.ceil(len(self.route_m) * STEP_S), gps_m)
        for step in range(0, len(self.route_m), round(every_s / STEP_S)):
            lat, lon = moved(*ORIGIN, *(self.route_m[step] + errors_m[int(step * STEP_S)])[:2])
            entries.append(
                {"event": "signal", "t": step * STEP_S, "track": 1, "kind": "sweep"}
                | {"level_db": path.cn0_dbhz[step] - 130 + _FADING_DB * self.rng.normal()}
                | {"offset_hz": path.hz[step] + _TRACKING_HZ * self.rng.normal()}
                | {"own_lat": lat, "own_lon": lon, "own_altitude_m": self.route_m[step, 2]}
            )
        return [{"version": 1, "time": wording.utc(STARTED_UTC_S + entry["t"]), **entry} for entry in entries]  # type: ignore[operator]

    def search(self) -> Searcher:
        """The samples and the NMEA."""
        beacon = conventional_beacon(others.legal_sweep(self.rng))
        return Searcher(self.rng, ORIGIN, self.route_m, [(beacon, self.path())])


def walk(seed: int) -> Hunt:
    """A winding route on foot, with the beacon up to 450 m away each way."""
    hunt = Hunt(seed)
    hunt.route_m = route_through((hunt.route_m[::300] / 4).tolist(), 1.4)
    hunt.beacon_m = hunt.beacon_m * [0.3, 0.3, 0] + [0, 0, hunt.route_m[0, 2]]
    return hunt


def write_log(path: str | os.PathLike[str], entries: Iterable[dict[str, Any]]) -> str:
    with open(path, "w") as file:
        file.writelines(json.dumps(entry) + "\n" for entry in entries)
    return os.fspath(path)


def listen(search: Searcher, path: str) -> None:
    """Through the real receiver, to a log."""
    receiver = Receiver(search.rate_hz)
    with contextlib.closing(Station(search)) as station:
        station.inputs.append(OwnGps(station.screen, search))
        station.outputs.append(Log(station.time, path, search.name))
        for block in search.stream():
            station.advance(block, receiver.feed(block.samples))


def locate(path: str, truth: tuple[float, float]) -> tuple[Outcome, Area | None]:
    """Of the transmitter that was heard most."""
    records = list(read_logs([path], warn))
    levels = [(one.event.level_db, one.own.place) for one in records if isinstance(one.event, Signal) and one.own]
    baseline_m = distance_m(*max(levels, default=(-math.inf, ORIGIN))[1], *truth)
    area = next((area_of(card, always=True) for card in Debrief([path], records, estimates_all=True).cards), None)
    if not area or not area.circle:
        return Outcome(math.inf, 0, baseline_m), area
    return Outcome(distance_m(*area.circle[:2], *truth), area.circle[2], baseline_m), area


def judge(path: str, truth: tuple[float, float]) -> Outcome:
    return locate(path, truth)[0]


def outcome(entries: Iterable[dict[str, Any]], truth: tuple[float, float]) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        return judge(write_log(f"{folder}/log", entries), truth)


def simulated(seed: int, vehicle: str, wander_hz: float, through_receiver: bool) -> Outcome:
    hunt = Hunt(seed, vehicle, wander_hz)
    if not through_receiver:
        return outcome(hunt.entries(), hunt.truth)
    with tempfile.TemporaryDirectory() as folder:
        listen(hunt.search(), f"{folder}/log")
        return judge(f"{folder}/log", hunt.truth)
