"""The estimates, from logs of simulated searches. Whatever misleads the method must widen the area."""

import math

import numpy as np
import pytest

from hw.gps.coordinates import bearing_deg, distance_m, moved
from receiver.lab.hunts import ORIGIN, Hunt, outcome, simulated, walk
from receiver.lab.search import STEP_S, route_through
from receiver.search.locating import evidence
from receiver.search.locating.estimator import estimate, way_to_learn
from receiver.search.locating.evidence import Evidence, LineOfBearing, Reading

pytestmark = pytest.mark.filterwarnings("error")
SEEDS = range(6)
NONE, SOME, MOST, ALL = [0], range(2, 7), [5, 6], [6]  # of those seeds give an estimate


def changed(entries, **makers):
    """Each maker gets a signal's line, and gives the new value of its field."""
    return [entries[0], *(entry | {name: make(entry) for name, make in makers.items()} for entry in entries[1:])]


def gathered(entries):
    seen = Evidence(121.775e6)
    for entry in entries[1:]:
        seen.add(Reading(entry["t"], entry["own_lat"], entry["own_lon"], entry["level_db"], entry["offset_hz"]))
    return seen


def assert_never_small_and_wrong(outcomes, *, estimates):
    """The number of estimates is one of those given. A right radius is missed one time in ten, and then narrowly."""
    errors = sorted(error_m / radius_m for error_m, radius_m, _ in outcomes if radius_m)
    assert len(errors) in estimates, outcomes
    assert all(error < 2 for error in errors) and all(error < 1 for error in errors[:-2]), outcomes


@pytest.mark.parametrize(("vehicle", "most_m"), [("car", 200), ("aircraft", 300)])
@pytest.mark.parametrize("every_s", [1, 5.6])
def test_a_vehicle_finds_it_also_from_the_slow_lines_of_a_released_log(vehicle, most_m, every_s):
    outcomes = [outcome(hunt.entries(every_s), hunt.truth) for hunt in (Hunt(seed, vehicle) for seed in SEEDS)]
    errors_m, _, baselines_m = np.median(outcomes, axis=0)
    assert errors_m < most_m * (1 if every_s == 1 else 1.5) and errors_m < baselines_m / 2
    assert_never_small_and_wrong(outcomes, estimates=ALL)


def test_from_samples_and_nmea_through_the_real_receiver():
    error_m, radius_m, baseline_m = simulated(0, "aircraft", 0.3, through_receiver=True)
    assert error_m < radius_m < 600 < baseline_m


def test_swapped_i_and_q_are_found_out():
    for hunt in (Hunt(seed, "aircraft") for seed in range(3)):
        right = outcome(entries := hunt.entries(), hunt.truth)
        swapped = outcome(changed(entries, offset_hz=lambda entry: -entry["offset_hz"]), hunt.truth)
        assert swapped.error_m == pytest.approx(right.error_m, abs=60) and swapped.error_m < 1.5 * swapped.radius_m


@pytest.mark.parametrize(("swing_db", "gps_m"), [(0, 2), (12, 2), (0, 5), (0, 15)])
def test_standing_still_gives_no_estimate(swing_db, gps_m):
    hunt = Hunt(1)
    hunt.route_m = 0 * hunt.route_m + hunt.route_m[0]
    entries = changed(
        hunt.entries(1, gps_m), level_db=lambda entry: entry["level_db"] + swing_db * math.sin(entry["t"] / 3)
    )
    found = estimate([gathered(entries).observations()])
    assert outcome(entries, hunt.truth).radius_m == 0 and found.direction is None


@pytest.mark.parametrize("seed", range(3))
def test_a_straight_road_leaves_both_sides_open_and_the_advice_is_to_leave_it(seed):
    hunt = Hunt(seed)
    hunt.route_m, hunt.beacon_m = route_through([(-2500, 0, 0), (2500, 0, 0)], 14), np.array([200, 700, 0])
    found = estimate([gathered(hunt.entries()).observations()])
    assert all(
        distance_m(found.lat, found.lon, *moved(*ORIGIN, 200, side_m)) < found.radius_m for side_m in (700, -700)
    )
    assert np.mean(found.spots[:, 1] > 0) == pytest.approx(0.5, abs=0.15)
    assert abs(math.cos(math.radians(way_to_learn(found, *moved(*ORIGIN, 200, 0))[0]))) > 0.7


def test_the_jitter_of_a_gps_is_no_turn_that_tells_left_from_right():
    for hunt in (Hunt(seed, "aircraft") for seed in range(8)):
        hunt.route_m = route_through([(-9000, -9000, 600), (9000, 9000, 600)], 50)
        hunt.beacon_m = np.array([-2000, 2000, 0])
        assert outcome(hunt.entries(), hunt.truth).radius_m not in range(1, 2500)


def test_a_walker_whose_gps_jitters_is_not_taken_to_stand_on_it():
    outcomes = [outcome(hunt.entries(1, 6), hunt.truth) for hunt in map(walk, range(4))]
    assert_never_small_and_wrong(outcomes, estimates=[3])


def test_a_crystal_that_wanders_widens_the_area():
    steady, wild = ([simulated(seed, "aircraft", hz, False) for seed in SEEDS] for hz in (0.3, 3))
    assert all(bad.radius_m > 2 * good.radius_m or not bad.radius_m for good, bad in zip(steady, wild, strict=True))
    assert_never_small_and_wrong(wild, estimates=MOST)


@pytest.mark.parametrize(
    ("trouble", "estimates"),
    [("swung antenna", NONE), ("attenuator", SOME), ("flattened audio", NONE), ("audio held above a knee", [1])],
)
def test_levels_that_are_not_the_paths(trouble, estimates):
    outcomes = []
    for hunt in map(walk, SEEDS):
        entries = hunt.entries(1.6)
        levels = [entry["level_db"] for entry in entries[1:]]
        close_t = next(entry["t"] for entry in entries[40:] if entry["level_db"] > np.percentile(levels, 80))
        level = {
            "swung antenna": lambda entry: entry["level_db"] + 10 * math.sin(entry["t"] / 3),
            "attenuator": lambda entry, t=close_t: entry["level_db"] - 20 * (entry["t"] > t),
            "flattened audio": lambda entry: entry["level_db"] / 20,
            "audio held above a knee": lambda entry, knee=np.percentile(levels, 40): min(entry["level_db"], knee),  # noqa: B008
        }[trouble]
        outcomes.append(outcome(changed(entries, level_db=level, offset_hz=lambda _: None), hunt.truth))
    assert_never_small_and_wrong(outcomes, estimates=estimates)


def test_an_attenuator_that_goes_in_on_the_way_does_not_hide_the_peak_behind_it():
    outcomes = []
    for hunt in map(Hunt, SEEDS):
        corners = [(-600, 0, 0), (200, 0, 0), (200, 250, 0), (-50, 250, 0), (-50, -300, 0)]
        hunt.route_m, hunt.beacon_m = route_through(corners, 1.4), np.array([0, 40, 0])
        entries = changed(hunt.entries(1.6), level_db=lambda entry: entry["level_db"] - 30 * (entry["t"] > 280))
        outcomes.append(outcome(entries, hunt.truth))
    assert_never_small_and_wrong(outcomes, estimates=ALL)
    assert np.median(outcomes, axis=0)[0] < 100  # it went in 210 m away


def test_an_attenuator_is_noticed_where_it_goes_in():
    entries = changed(walk(0).entries(1.6), level_db=lambda entry: entry["level_db"] - 20 * (entry["t"] > 500))
    places = gathered(entries).observations().places
    assert ((places["steps_db2"] > 15**2) == (places["at_s"] > 500)).all()


def test_a_flat_level_around_a_loop_does_not_put_it_in_the_middle():
    hunt, angles = Hunt(1), np.arange(6000) * STEP_S * 14 / 400
    hunt.route_m = 400 * np.stack([np.sin(angles), np.cos(angles), 0 * angles], axis=1)
    flat = changed(hunt.entries(), level_db=lambda entry: entry["level_db"] / 20, offset_hz=lambda _: None)
    assert outcome(flat, hunt.truth).radius_m == 0


def test_two_beacons_taken_for_one():
    outcomes = []
    for hunt in map(Hunt, SEEDS):
        first = hunt.entries()
        hunt.beacon_m = hunt.beacon_m * [-1, -1, 1]
        second = hunt.entries()
        apart_hz = second[300]["offset_hz"] - first[300]["offset_hz"] - 10
        second = changed(second, offset_hz=lambda entry, hz=apart_hz: entry["offset_hz"] - hz)
        outcomes.append(outcome(first[:300] + second[300:], hunt.truth))
    assert_never_small_and_wrong(outcomes, estimates=ALL)


def test_two_beacons_are_said_to_disagree_and_one_is_not():
    first = (hunt := Hunt(0)).entries()
    hunt.beacon_m = hunt.beacon_m * [-1, -1, 1]
    logs = first, first[:300] + hunt.entries()[300:]
    assert [estimate([gathered(entries).observations()]).disagrees for entries in logs] == [False, True]


def around_the_origin(range_m, level_db):
    """A walk with levels only. Its range is a function of the angle, and the level one of the place."""
    seen, rng = Evidence(None), np.random.default_rng(0)
    for step, angle in enumerate(np.linspace(0, math.tau, 600)):
        east_m, north_m = range_m(angle) * math.cos(angle), range_m(angle) * math.sin(angle)
        seen.add(Reading(5 * step, *moved(*ORIGIN, east_m, north_m), level_db(east_m, north_m) + rng.normal()))
    return estimate([seen.observations()])


@pytest.mark.parametrize(("swing_m", "db_per_km"), [(180, 10), (300, 20)])
def test_levels_from_a_slope_give_no_small_circle_where_nobody_has_been(swing_m, db_per_km):
    """The walk stays 300 m or more from the transmitter, and the ground adds to the level toward the east."""
    found = around_the_origin(
        lambda angle: 600 + swing_m * math.cos(4 * angle),
        lambda east_m, north_m: -30 * math.log10(math.hypot(east_m, north_m)) + db_per_km * east_m / 1000,
    )
    assert found.circle and distance_m(found.lat, found.lon, *ORIGIN) < found.radius_m


def test_a_circle_from_levels_alone_reaches_ground_where_somebody_has_been():
    found = around_the_origin(
        lambda angle: 900 + 700 * math.cos(4 * angle), lambda *place_m: -45 * math.log10(math.hypot(*place_m))
    )
    assert distance_m(found.lat, found.lon, *ORIGIN) < 50 and 200 < found.radius_m < 400


def test_a_hill_in_sight_of_the_transmitter_is_not_taken_for_its_motion():
    for hunt in map(walk, range(3)):
        hunt.beacon_m = hunt.route_m[2000] + [30, 0, 0]
        entries = changed(hunt.entries(1.6), level_db=lambda entry: entry["level_db"] + 25 * (entry["t"] > 1200))
        found = estimate([gathered(entries).observations()])
        assert not found.disagrees and found.circle and distance_m(found.lat, found.lon, *hunt.truth) < found.radius_m


def test_a_frequency_that_never_changes_is_no_doppler_shift():
    entries = changed(Hunt(0).entries(), offset_hz=lambda _: 900)
    assert len(gathered(entries).observations().shifts) == 0


def test_a_walk_toward_a_far_transmitter_gives_a_direction_from_wherever_one_asks():
    seen = Evidence(None)
    for step in range(300):
        east_m, north_m = 2 * step, 100 * math.sin(step / 20)
        seen.add(Reading(2 * step, *moved(*ORIGIN, east_m, north_m), -30 * math.log10(1100 - east_m)))
    found = estimate([seen.observations()])
    assert found.circle is None and distance_m(*found.direction[:2], *moved(*ORIGIN, 600, 70)) < 40
    assert abs(found.direction.bearing_deg - 90) < 20 < found.direction.spread_deg
    assert abs(found.direction_from(*moved(*ORIGIN, 0, 50_000)).bearing_deg - 180) < 10


def crossed(bearings):
    return estimate([Evidence(None).observations(bearings)])


def test_hand_bearings_share_an_error_and_those_from_turns_do_not():
    def radius_m(spread_deg):
        places = [moved(*ORIGIN, east_m, -500) for east_m in range(-600, 601, 100)]
        return crossed(
            [LineOfBearing(0, *place, bearing_deg(*place, *ORIGIN), spread_deg) for place in places]
        ).radius_m

    assert radius_m(None) > 1.15 * radius_m(31) > 1.5 * radius_m(10)  # 31° is a hand bearing's own error


@pytest.mark.parametrize(("age_s", "estimates"), [(0.5, [1]), (9, NONE)])
def test_a_level_counts_only_with_a_fresh_fix_of_the_teams_own(age_s, estimates):
    entries = changed((hunt := Hunt(0)).entries(5.6), own_age_s=lambda _: age_s)
    assert_never_small_and_wrong([outcome(entries, hunt.truth)], estimates=estimates)


def test_a_beacon_that_moves():
    outcomes = []
    for hunt in map(Hunt, SEEDS):
        hunt.beacon_m = hunt.beacon_m + np.outer(np.arange(6000) * STEP_S - 300, [4, 3, 0])
        outcomes.append(outcome(hunt.entries(), hunt.truth))
    assert_never_small_and_wrong(outcomes, estimates=MOST)


@pytest.mark.parametrize("origin", [ORIGIN, (-17.0, 179.999), (89.99, 0.0)])
def test_bearings_cross_and_a_reflection_is_outvoted(origin):
    seen, truth = [], moved(*origin, 0, 500)

    def take(east_m, north_m, off_deg=0):
        place = moved(*origin, east_m, north_m)
        seen.append(LineOfBearing(0, *place, bearing_deg(*place, *truth) + off_deg))
        return crossed(seen)

    assert take(0, 0).circle is None
    for spot in ((-500, 400), (500, 600), (-100, 1000), (400, 0, 100)):
        found = take(*spot)
    assert distance_m(found.lat, found.lon, *truth) < 60 and 100 < found.radius_m < 400


def test_bearings_from_one_spot_count_as_one():
    seen = [LineOfBearing(0, *moved(*ORIGIN, east_m, 0), deg) for east_m, deg in ((-400, 45), (400, 315), (0, 0))]
    assert crossed(seen + seen[-1:] * 4).radius_m == pytest.approx(crossed(seen).radius_m, rel=0.25)


def test_a_long_search_takes_no_more_room_and_loses_nothing_by_it():
    hunt = Hunt(2)
    hunt.route_m = np.concatenate([hunt.route_m, hunt.route_m[::-1]] * 4)
    seen = gathered(hunt.entries(1.6)).observations()
    assert len(seen.places) <= evidence.MAX_PLACES and len(seen.shifts) <= evidence.MAX_SHIFTS
    found = estimate([seen])
    assert distance_m(found.lat, found.lon, *hunt.truth) < 1.5 * found.radius_m < 600
