"""A bearing from turning on the spot: from I/Q, NMEA and headings through the real receiver, or from instants."""

import json
from functools import partial

import numpy as np
import pytest

from receiver.events import Gap, Instant
from receiver.lab import hunts
from receiver.lab import turn_trials as trials
from receiver.lab.search import NoSamples, Terrain
from receiver.lab.turn_trials import Trial, turn_once
from receiver.lab.turning import TEXTBOOK, limacon, tabulated
from receiver.live.station import Station
from receiver.log.debrief import Debrief
from receiver.log.reader import read_logs
from receiver.screen.turn import Step, Turn
from receiver.search.locating.estimator import estimate
from receiver.search.locating.evidence import Evidence, LineOfBearing
from receiver.search.locating.pool import Pool, findings_of
from receiver.search.locating.turn import bearing_of
from receiver.search.records import OwnFix, Record
from receiver.search.search import Search

pytestmark = pytest.mark.filterwarnings("error")
CLEAR = Terrain(shadowing_db=0, askew_deg=0, scattered=0.02)
WHIP = TEXTBOOK["whip at arm's length"]
T_S = np.arange(200) / 10
HEADING = 4 * np.pi * (1 - np.abs(T_S / 10 - 1))  # twice around, and back


def from_gains(gains, heading=HEADING):
    return bearing_of(T_S, 20 * np.log10(np.abs(gains)), np.unwrap(np.angle(gains)), T_S, heading)


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"pattern": TEXTBOOK["beam"]},
        {"radio": trials.swapped},
        {"radio": trials.detected, "audio": True, "cn0_dbhz": 60},
        {"turns": (-2, 2)},
        {"turns": (1.5, -1.5)},
        {"turns": (3, -3)},
        {"pause_s": 5},
        {"compass_hz": 4},
    ],
    ids=lambda how: "-".join(how) or "plain",
)
@pytest.mark.parametrize("seed", [1, 2])
def test_a_good_turn_gives_the_bearing(seed, how):
    result, _ = turn_once(seed, Trial(terrain=CLEAR, **how))
    assert result.error_deg <= min(result.spread_deg, 20) and result.spread_deg < 60, result


def test_the_phase_narrows_the_spread():
    gains = WHIP(HEADING - 1)
    without = bearing_of(T_S, 20 * np.log10(np.abs(gains)), None, T_S, HEADING)
    assert (from_gains(gains).true_deg, without.true_deg) == pytest.approx((57.3, 57.3), abs=1)
    assert from_gains(gains).spread_deg < 0.7 * without.spread_deg


def test_the_bearing_is_logged_and_locate_agrees_with_live(tmp_path):
    _, station = turn_once(1, Trial(), log := str(tmp_path / "log"))
    with open(log) as file:
        (line,) = [entry for entry in map(json.loads, file) if entry["event"] == "bearing"]
    assert (line["bearing_deg"], line["spread_deg"]) == station.screen.turn.found
    live = estimate([Pool().observations(findings_of(station.screen.top(), station.screen.search))])
    after = Debrief([log], read_logs([log], pytest.fail), estimates_all=True).cards[0].estimate
    assert (after.lat, after.lon, after.radius_m) == pytest.approx((live.lat, live.lon, live.radius_m), abs=1e-6)


def test_levels_of_a_turn_stay_out_of_the_strength_along_the_track(tmp_path):
    _, station = turn_once(1, Trial(speed_m_s=1.4, keying=trials.attenuated(-30, 1)), log := str(tmp_path / "log"))
    records, from_log = list(read_logs([log], pytest.fail)), Search()
    for record in records:
        from_log.take(record)
    assert max(getattr(record.event, "level_db", -999) for record in records) > -75
    for search in (station.screen.search, from_log):
        assert max(reading.level_db for readings in search.readings.values() for reading in readings) < -80
        search.take(Record(search.alerts()[0].last.last, None, OwnFix((49.1, 8.4), is_turning=True)))
        assert (search.path[-1].place, search.path[-1].levels) == ((49.1, 8.4), {})


def test_a_narrow_bearing_outweighs_a_wide_one():
    def east_m(*spreads_deg):
        taken = []
        for east, north, true_deg, spread_deg in zip(
            (-100, 100, -900), (-900, -900, 0), (0, 0, 90), spreads_deg, strict=True
        ):
            place = hunts.moved(49, 8, east, north)
            taken.append(LineOfBearing(0, *place, true_deg + east / 10 * (north < 0), spread_deg))
        return (estimate([Evidence(None).observations(taken)]).lon - 8) * 73_000

    assert east_m(10, 70, 10) < -150 and east_m(70, 10, 10) > 150
    assert abs(east_m(None, None, 10)) < 100


@pytest.mark.parametrize(
    ("how", "why"),
    [
        ({"turns": (2,)}, "not complete"),
        ({"turns": (0.7, -0.7)}, "not complete"),
        ({"pattern": limacon(0, 0)}, "no clear direction"),
        ({"pattern": np.cos}, "no clear direction"),
        ({"radio": partial(trials.gain_stepped, at_s=8)}, "level was lost"),
        ({"keying": trials.attenuated(10, 8)}, "changed by itself"),
        ({"speed_m_s": 1.4}, "you walked"),
    ],
    ids=["one-way", "short", "flat", "two-sided", "gain-step", "attenuator", "walking"],
)
def test_a_spoilt_turn_gives_no_bearing(how, why):
    result, station = turn_once(1, Trial(**how))
    assert why in result.words and result.words.endswith("Try again.")
    assert not station.screen.top().bearings


@pytest.mark.parametrize("turns", [(2, -2), (1.1, -1.1)])
@pytest.mark.parametrize(("period_s", "duty"), [(1, 0.5), (3, 0.75), (5, 0.5), (5, 0.9), (8, 0.6), (11, 0.75)])
def test_a_homer_that_switches_gives_no_wrong_bearing(period_s, duty, turns):
    result, _ = turn_once(period_s, Trial(keying=trials.switched(period_s, duty, 0.3), turns=turns))
    assert result.words.endswith("Try again.") or result.error_deg <= result.spread_deg < 75


@pytest.mark.parametrize("speed_m_s", [0.1, 0.3, 0.6, 1.4])
def test_a_walk_that_the_gps_misses_gives_no_wrong_bearing(speed_m_s):
    for seed in range(3):
        result, _ = turn_once(seed, Trial(speed_m_s=speed_m_s, frozen_gps=True))
        assert result.words.endswith("Try again.") or result.error_deg <= result.spread_deg < 75


def refusal(gains, heading=HEADING):
    try:
        return str(from_gains(gains, heading))
    except ValueError as error:
        return str(error)


def test_a_pause_of_the_homer_at_the_reversal_is_not_taken_for_a_null():
    gains = WHIP(HEADING / 2 - 1) * np.where(np.abs(T_S - 10) < 1, 0.01, 1) * (np.abs(T_S - 10) < 9.5).clip(0.01)
    assert "changed by itself" in refusal(gains, HEADING / 2)


def test_slow_fading_is_not_taken_for_a_faint_front():
    assert "changed by itself" in refusal(limacon(4, 1)(HEADING) * (1 + 0.3 * np.sin(0.7 * T_S)))


@pytest.mark.parametrize("wander_hz", [1, 10])
def test_a_crystal_that_wanders_does_not_mislead(wander_hz):
    for seed in range(5):
        hz = np.cumsum(np.random.default_rng(seed).normal(0, wander_hz * 0.1**0.5, len(T_S))) + 5 * T_S
        gains = WHIP(HEADING - 1)
        phase = np.angle(gains) + 2 * np.pi * np.cumsum(hz) / 10
        found = bearing_of(T_S, 20 * np.log10(np.abs(gains)), phase, T_S, HEADING)
        assert abs(found.true_deg - 57) < 15


def played(is_heard=lambda t: True, is_faced=lambda t: True):
    turn = Turn(1, (49, 8), 0, lambda key, found: None)
    for t, heading in zip(T_S, HEADING, strict=True):
        if is_heard(t):
            turn.hear(t, Instant(1, 20 * np.log10(abs(WHIP(heading - 1))), True))
        if is_faced(t):
            turn.face(t, np.degrees(heading) % 360)
        turn.advance(t, (49, 8))
    return turn


def test_a_hole_in_the_levels_or_the_headings_ends_the_turn():
    assert played().found.true_deg == pytest.approx(57, abs=2)
    assert "level was lost" in played(is_heard=lambda t: not 4 < t < 5).words
    assert "compass stopped" in played(is_faced=lambda t: not 2 < t < 4).words


def test_lost_samples_end_the_turn():
    station = Station(NoSamples())
    station.screen.turn = Turn(1, (49, 8), 0, pytest.fail)
    station.publish([Gap(t=1, seconds=0.5)])
    assert station.screen.turn.step is Step.FAILED


def test_a_tabulated_pattern_is_even_and_goes_through_its_rows():
    off = np.radians(np.arange(0, 181, 10))
    pattern = tabulated(np.column_stack([20 * np.log10(np.abs(WHIP(off))), np.angle(WHIP(off))]))
    assert pattern(-off - 0.05) == pytest.approx(WHIP(off + 0.05), abs=1e-3)
