"""Seeded turns and walks through the real receiver, which gets only samples, NMEA and headings."""

import contextlib
import math
import tempfile
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hw.host.clock import Clock
from hw.samples.stream import Block
from receiver.lab import hunts, others
from receiver.lab.search import RATE_HZ, Propagation, Searcher, Terrain, Waveform, conventional_beacon
from receiver.lab.turning import TEXTBOOK, TURN_S, Handset, Outing, Pattern
from receiver.live.own_gps import OwnGps
from receiver.live.station import Station
from receiver.log.writer import Log
from receiver.pipeline import Receiver
from receiver.screen.turn import WAITING_S, Step
from receiver.tracking.monitor import Monitor

OPEN_GROUND = Terrain(shadowing_db=0, askew_deg=0, reflections=12)
TAP_S = 5.0  # by then the beacon is on the screen
AWAY_M, BEARINGS, LEG_M, LEG_DEG, WALK_M_S = 1000, 5, 300, 40, 1.4
_RETRY_M = 10  # after "try again", among other reflections
_LONGEST_WALK_S = 1500

Radio = Callable[[Iterator[Block]], Iterator[Block]]


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One turn. `cn0_dbhz` is for the antenna's front. `keying` gives the amplitude, by seconds since the tap.

    `radio` may change the blocks, and makes `audio` of them if that is set. A `frozen_gps` does not notice a walk.
    """

    pattern: Pattern = TEXTBOOK["whip at arm's length"]
    cn0_dbhz: float = 40
    wander_hz: float = 0.3
    terrain: Terrain = OPEN_GROUND
    turns: tuple[float, ...] = (2, -2)
    pause_s: float = 0
    speed_m_s: float = 0
    frozen_gps: bool = False
    compass_hz: float = 10
    keying: Callable[[np.ndarray], np.ndarray] = np.ones_like
    radio: Radio = iter
    audio: bool = False


class Result(NamedTuple):
    """Without a bearing, the error and the spread are infinite. `words` are the screen's."""

    error_deg: float
    spread_deg: float
    words: str


class _Stopped(Clock):
    """With it, only the samples tell the time."""

    def boot_s(self) -> float:
        return 0.0


def _heard(
    rng: np.random.Generator, search: Searcher, outing: Outing, trial: Trial, log: str | None
) -> Generator[Station, None, None]:
    """Yields after each block."""
    receiver = Receiver(RATE_HZ, audio=trial.audio)
    monitor = Monitor(RATE_HZ, audio=trial.audio, channel_hz=0, full=False)
    with contextlib.closing(Station(search, _Stopped())) as station:
        station.inputs += [OwnGps(station.screen, search), Handset(rng, outing, station.screen, trial.compass_hz)]
        station.outputs += [Log(station.time, log, search.name)] if log else []
        for block in trial.radio(search.stream()):
            station.monitor(block, monitor.feed(block.samples, station.screen.homed_on()))
            station.advance(block, receiver.feed(block.samples))
            yield station


def _path(seed: int, outing: Outing, trial: Trial) -> Propagation:
    """From a beacon at 0, 0. The same seed gives the same ground and crystal, wherever the route goes."""
    rng, held = np.random.default_rng([seed, 1]), outing.holding(trial.pattern)
    return Propagation(
        rng,
        outing.route_m,
        (0, 0, 0),
        trial.terrain,
        dbhz_at_1_km=trial.cn0_dbhz,
        offset_hz=rng.uniform(1000, 3000),
        wander_hz=trial.wander_hz,
        antenna=lambda t_s, arrivals: held(t_s, arrivals) * trial.keying(t_s - TAP_S)[:, None],
    )


def _setting_out(rng: np.random.Generator, seconds: float) -> tuple[Outing, Waveform, float]:
    """With the beacon's waveform, and its true bearing from the start."""
    bearing = rng.uniform(0, 2 * np.pi)
    outing = Outing(rng, (-AWAY_M * math.sin(bearing), -AWAY_M * math.cos(bearing), 0), seconds)
    outing.stand(TAP_S)
    return outing, conventional_beacon(others.legal_sweep(rng)), math.degrees(bearing)


def turn_once(seed: int, trial: Trial, log: str | None = None) -> tuple[Result, Station]:
    rng = np.random.default_rng(seed)
    turning_s = sum(abs(leg) * TURN_S + trial.pause_s + 2 for leg in trial.turns)
    outing, beacon, true_deg = _setting_out(rng, TAP_S + turning_s + WAITING_S + 3)
    route_m = outing.route_m.copy() if trial.frozen_gps else outing.route_m
    outing.take_bearing(trial.turns, trial.pause_s, trial.speed_m_s)
    search = Searcher(rng, hunts.ORIGIN, route_m, [(beacon, _path(seed, outing, trial))])
    with contextlib.closing(_heard(rng, search, outing, trial, log)) as blocks:
        for station in blocks:
            if (turn := station.screen.turn) and turn.step is not Step.TURNING:
                break
    if turn is None or turn.found is None:
        return Result(math.inf, math.inf, turn.words if turn else "nothing was heard"), station
    return Result(abs((turn.found.true_deg - true_deg + 180) % 360 - 180), turn.found.spread_deg, turn.words), station


def walk_in(seed: int, trial: Trial) -> tuple[hunts.Outcome, int]:
    """What `locate` makes of five bearings, with a leg to the right of each but the last; and the turns in vain."""
    rng = np.random.default_rng(seed)
    outing, beacon, _ = _setting_out(rng, _LONGEST_WALK_S)
    outing.take_bearing()
    transmitters = [(beacon, _path(seed, outing, trial))]
    search, taken, in_vain = Searcher(rng, hunts.ORIGIN, outing.route_m, transmitters), 0, 0
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.closing(_heard(rng, search, outing, trial, f"{folder}/log")) as blocks:
            for station in blocks:
                turn, t = station.screen.turn, station.time.t
                if t < outing.planned_s or (turn and turn.step is Step.TURNING):
                    continue
                outing.stand(t + 2 - outing.planned_s)  # the samples of this second are made already
                if turn and turn.found and turn.step is Step.DONE:
                    if (taken := taken + 1) == BEARINGS:
                        break
                    outing.walk(turn.found.true_deg + LEG_DEG, LEG_M, WALK_M_S)
                else:
                    in_vain += 1
                    outing.walk(rng.uniform(0, 360), _RETRY_M, WALK_M_S)
                outing.take_bearing()
                transmitters[0] = beacon, _path(seed, outing, trial)
        return hunts.judge(f"{folder}/log", hunts.ORIGIN), in_vain


def swapped(blocks: Iterator[Block]) -> Iterator[Block]:
    """A radio with I and Q swapped."""
    return (replace(block, samples=block.samples.conj()) for block in blocks)


def detected(blocks: Iterator[Block]) -> Iterator[Block]:
    """An AM radio's audio, without AGC."""
    for block in blocks:
        envelope = np.abs(block.samples)
        yield replace(block, samples=envelope - envelope.mean())


def gain_stepped(blocks: Iterator[Block], at_s: float) -> Iterator[Block]:
    """A radio whose gain steps so long after the tap. For one block, it says that its level is not known."""
    for block in blocks:
        is_stepping = 0 <= block.end_s - TAP_S - at_s < len(block.samples) / RATE_HZ
        yield replace(block, samples=10 * block.samples, gain_stepping=True) if is_stepping else block


def attenuated(by_db: float, from_s: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda t_s: np.where(t_s < from_s, 1, 10 ** (-by_db / 20))


def switched(period_s: float, duty: float, start: float) -> Callable[[np.ndarray], np.ndarray]:
    """A homer that is on until the tap, and is then so far through its time on."""
    return lambda t_s: (t_s < 0) | ((t_s / period_s + start * duty) % 1 < duty)
