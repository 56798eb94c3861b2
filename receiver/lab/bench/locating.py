"""How near the estimates come, on real and simulated tracks, and what they cost while listening."""

import math
import multiprocessing
import os
import re
import tempfile
import time
from collections.abc import Iterable, Iterator
from multiprocessing.pool import Pool
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hw.gps.coordinates import bearing_deg
from receiver.events import Signal
from receiver.lab import hunts, real_hunts
from receiver.lab.hunts import Hunt, Outcome
from receiver.lab.real_hunts import WHOLE, RealHunt
from receiver.lab.search import NoSamples
from receiver.live.locator import Locator
from receiver.live.station import Station

_SEARCH_S, _LIVE_S, _TRANSMITTERS = 12 * 3600, 60, 4
_FAR_M = (700, 4200)


class _Result(NamedTuple):
    """`is_toward` says whether the truth lies within the direction's spread, if a direction was given."""

    outcome: Outcome
    is_toward: bool | None = None


def measure(pool: Pool, runs: int) -> Iterator[tuple[str, str]]:
    wholes: list[RealHunt] = []
    for name, read in (("POWDER_CORPUS", real_hunts.powder), ("GROUND_CORPUS", real_hunts.ground)):
        if folders := os.environ.get(name):
            wholes += [hunt for folder in folders.split(os.pathsep) for hunt in read(Path(folder))]
        else:
            yield "Real data", f"not measured: set {name} to its folder, as docs/design/performance.md says"
    yield from _real_rows(pool, wholes)
    for label, is_far in (("near", False), ("far from", True)):
        results = pool.starmap(_walked, [(seed, is_far) for seed in range(runs)])
        yield f"Simulated walk {label} it", _with_directions(results)
    for vehicle in hunts.VEHICLES:
        for wander_hz, is_whole, count in ((0.3, False, runs), (1, False, runs), (0.3, True, runs * 3 // 10)):
            outcomes = pool.starmap(hunts.simulated, [(seed, vehicle, wander_hz, is_whole) for seed in range(count)], 1)
            label = f"Simulated {vehicle}, {wander_hz} Hz/√s" + ", from I/Q and NMEA" * is_whole
            yield label, summary(outcomes)
    with multiprocessing.get_context("spawn").Pool(1) as fresh:
        yield f"Live, {_TRANSMITTERS} transmitters, after 12 hours", fresh.apply(_live_cost)


def _real_rows(pool: Pool, wholes: list[RealHunt]) -> Iterator[tuple[str, str]]:
    """Whole tracks and parts, pooled and for each data set; and then each kind of part."""
    trials = [*wholes, *(part for whole in wholes for part in whole.parts())]
    groups: dict[tuple[int, str], list[_Result]] = {}
    for hunt, result in zip(trials, pool.map(_real, trials, 1), strict=True):
        place, extent = (0, "whole") if hunt.cut == WHOLE else (2, "parts")
        keys = [(place, f"{extent}, all sets"), (place + 1, f"{extent}, {hunt.data_set}")]
        if hunt.has_levels:
            keys.append((place, f"{extent}, all sets with levels"))
        if hunt.cut != WHOLE:
            keys.append((4, f"{hunt.cut}, all sets"))
        for key in keys:
            groups.setdefault(key, []).append(result)
    for (_, label), results in sorted(groups.items()):
        yield f"Real, {label}", _with_directions(results)


def summary(outcomes: list[Outcome]) -> str:
    """The error, the radius and the baseline are medians of the runs with an estimate."""
    drawn = np.array([outcome for outcome in outcomes if outcome.radius_m])
    text = f"an estimate in {len(drawn)} of {len(outcomes)}"
    if len(drawn):
        error_m, radius_m, baseline_m = np.median(drawn, axis=0)
        text += f", truth within it in {np.mean(drawn[:, 0] <= drawn[:, 1]):.0%}"
        text += f" and beyond twice its radius in {np.sum(drawn[:, 0] > 2 * drawn[:, 1])}; error **{error_m:.0f} m**"
        if drawn[:, 2].all():  # bearings alone have no baseline
            text += f", {error_m / baseline_m:.2f} of the strongest sample's {baseline_m:.0f} m"
        text += f"; radius {radius_m:.0f} m, {radius_m / error_m:.1f} times the error"
    return text


def _with_directions(results: list[_Result]) -> str:
    text = summary([result.outcome for result in results])
    directions = [result.is_toward for result in results if result.is_toward is not None]
    return f"{text}; a direction in {len(directions)} more, right in {sum(directions)}" if directions else text


def _result(entries: Iterable[dict[str, Any]], truth: tuple[float, float]) -> _Result:
    with tempfile.TemporaryDirectory() as folder:
        outcome, area = hunts.locate(hunts.write_log(f"{folder}/log", entries), truth)
    if not area or not (way := area.direction):
        return _Result(outcome)
    off_deg = math.remainder(bearing_deg(way.lat, way.lon, *truth) - way.bearing_deg, 360)
    return _Result(outcome, abs(off_deg) <= way.spread_deg)


def _real(hunt: RealHunt) -> _Result:
    return _result(hunt.entries(), hunts.ORIGIN)


def _walked(seed: int, is_far: bool) -> _Result:
    hunt = hunts.walk(seed)
    if is_far:
        hunt.beacon_m[:2] *= math.exp(hunt.rng.uniform(*np.log(_FAR_M))) / math.hypot(*hunt.beacon_m[:2])
    return _result(hunt.entries(1.6), hunt.truth)


def _live_cost() -> str:
    """The search so far is played at once, and then a minute of it at its own pace."""
    entries = Hunt(1, seconds=_SEARCH_S + _LIVE_S).entries(1.6)[1:]
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak of making that
    before_mb, began_s = _megabytes("VmRSS"), None
    station, estimates = Station(NoSamples()), set[object]()
    station.inputs.append(Locator(station.screen))
    for entry in entries:
        station.screen.searcher.stand((entry["own_lat"], entry["own_lon"]))
        t = entry["t"]
        for track in range(1, 1 + _TRANSMITTERS):
            figures = {"offset_hz": entry["offset_hz"] + 2000 * track, "level_db": entry["level_db"]}
            station.publish([Signal(t=t, track=track, cn0_dbhz=40, kind="sweep", **figures)])
        for _ in range(16 if t >= _SEARCH_S else 0):
            began_s = began_s or (time.process_time(), time.monotonic())
            station.poll()
            estimates.update(card.estimate for card in station.screen.cards()[0] if card.estimate)
            time.sleep(0.1)
    assert began_s is not None
    share = (time.process_time() - began_s[0]) / (time.monotonic() - began_s[1])
    return f"{share:.1%} of a core, {_megabytes('VmHWM') - before_mb:+.0f} MB, {len(estimates)} estimates a minute"


def _megabytes(name: str) -> float:
    return int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1000
