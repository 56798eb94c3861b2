"""What the searcher is told, in the field and afterwards, in cases where it is easy to mislead."""

import json
import re
import socket
import threading
from xml.etree import ElementTree

import numpy as np
import pytest
from device_kit import gga, rmc, wait_for
from search_kit import (
    DAY_S,
    HOUR_S,
    NOON_S,
    Post,
    Sender,
    carrier,
    degrees,
    estimate_once,  # noqa: F401
    exported,
    locate,
    loop,
    off_m,
    points,
    replayed,
    rows,
    run,
    sweep,
    titles,
)

from beacon.air.report import Report, Status
from beacon.air.transmitter import Transmitter
from hw.gps.receiver import Gps
from hw.host.clock import TimeSource
from receiver.cli import log_file, main
from receiver.live import restore
from receiver.live.own_gps import OwnGps
from receiver.outputs.cot import Cot
from receiver.outputs.tll import Tll
from receiver.search.locating.pool import Pool, findings_of
from receiver.web.page import silence
from receiver.web.past import Past

RATE_HZ = 8000
WEEKS_1024_S = 1024 * 7 * DAY_S
NETWORK, SYSTEM = TimeSource.NETWORK, TimeSource.SYSTEM


@pytest.fixture(name="team")
def team_fixture(tmp_path):
    """Makes a team's post."""
    posts = []

    def make(name="red", **options):
        posts.append(Post(tmp_path / f"{name}.jsonl", **options))
        return posts[-1]

    yield make
    for post in posts:
        post.stop()


def lines_of(log):
    with open(log) as file:
        return [json.loads(line) for line in file]


def sent_by(post, kind):
    """What a network output would send."""
    post.station.outputs.append(output := kind(post.screen, "udp://127.0.0.1:9"))
    sent = []
    output.send = lambda data: sent.append(data.decode())
    return sent


def alarms(post):
    return [call["name"] for call in post.page()["news"] if call["is_alarm"]]


def assert_holds(circle, place, most_m):
    assert circle, "there is no estimate"
    assert off_m(circle, place) <= float(circle["radius_m"]) < most_m


def on_air(seconds, hz, place, **fields):
    lat, lon = degrees(place)
    samples = Transmitter(Report(lat=lat, lon=lon, fix_age_s=0, **fields), RATE_HZ).read(seconds * RATE_HZ)
    return samples * np.exp(2j * np.pi * hz / RATE_HZ * np.arange(len(samples)))


def listened(folder, samples, *words, is_audio=False):
    noise = np.random.default_rng(7).normal(0, 0.05, (len(samples), 2)) @ [1, 1j]
    if is_audio:
        envelope = np.abs(samples + noise)
        sound = envelope - np.convolve(envelope, np.ones(81) / 81, "same")
        (8000 * sound).astype("<i2").tofile(path := folder / "heard.s16")
    else:
        (0.2 * (samples + noise)).astype(np.complex64).tofile(path := folder / "heard.cf32")
    return run("listen", path, "--rate", RATE_HZ, *words)[0]


# Which beacon is which


@pytest.mark.parametrize(
    ("apart_m", "second_hz", "is_audio"), [(550, 1500, False), (150, -1000, False), (3000, 0, True)]
)
def test_no_detail_passes_to_another_beacon_with_the_same_id(tmp_path, apart_m, second_hz, is_audio):
    first = on_air(12, -1000, (0, 0), id="TRAIN1", text="2 hurt")
    second = on_air(6, second_hz, (0, apart_m), id="TRAIN1")
    samples = np.concatenate([first, np.zeros(15 * RATE_HZ), second])
    events = map(json.loads, listened(tmp_path, samples, "--json", is_audio=is_audio).splitlines())
    messages = [event for event in events if event["event"] == "message"]
    near, far = ([one for one in messages if off_m(one, (0, north_m)) < 20] for north_m in (0, apart_m))
    assert near[-1]["text"] == "2 hurt"
    assert {one["text"] for one in far} == {None}


@pytest.mark.parametrize("apart_m", [22_000, 400])
@pytest.mark.parametrize(("beacon_id", "names"), [("TRAIN1", ["TRAIN1", "TRAIN1/2"]), (None, ["no ID", "no ID/2"])])
def test_two_that_call_themselves_alike_keep_their_own_names_places_and_times(team, apart_m, beacon_id, names):
    post, brief, lasting = team(), Sender((0, 0), -3000, beacon_id), Sender((0, apart_m), 3000, beacon_id)
    post.hear(30, brief)
    post.hear(30, brief, lasting)
    post.hear(200, lasting)
    live, log = post.cards(), post.stop()
    for cards in (live, replayed(log)["contacts"]):
        assert {card["name"]: round(off_m(card["place"], (0, 0)), -1) for card in cards} == {
            names[0]: 0,
            names[1]: apart_m,
        }
    assert [(row["name"], row["time"][11:19]) for row in rows("first heard", log)] == [
        (names[0], "12:00:01"),
        (names[1], "12:00:31"),
    ]
    assert [card["name"] for card in replayed(log, t=29)["contacts"]] == names[:1]
    assert {row["name"] for row in rows("message", log)} == {one["name"] for one in locate(log)} == set(names)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_twin_on_another_frequency_does_not_take_the_place_of_a_silent_distress(team, restarts):
    post = team()
    post.hear(9, Sender((0, 0), -3000, "TRAIN1"))
    post.restart(200) if restarts else post.hear(200)
    post.hear(9, Sender((0, 6000), 3000, "TRAIN1", status=Status.TEST))
    assert titles(post.cards()) == titles(replayed(post.stop())["contacts"]) == ["DISTRESS TRAIN1", "TEST TRAIN1/2"]


def test_twins_that_take_turns_in_a_radios_audio_are_told_apart(team):
    post, sender = team(), Sender((0, 0), None, "TRAIN1")
    for sender.place in [(0, 0), (9000, 0)] * 3:
        post.hear(9, sender)
    live, log = post.cards(), post.stop()
    for cards in (live, replayed(log)["contacts"]):
        places = {card["name"]: round(off_m(card["place"], (0, 0)), -2) for card in cards}
        assert places == {"TRAIN1": 0, "TRAIN1/2": 9000}
    assert {(row["name"], round(off_m(row, (0, 0)), -2)) for row in rows("message", log)} == set(places.items())


@pytest.mark.parametrize("line_hz", [0, -2500], ids=["DC spike", "carrier"])
def test_a_sweep_beside_a_steady_line_has_one_name_from_the_field_to_the_debrief(tmp_path, line_hz):
    t = np.arange(11 * RATE_HZ) / RATE_HZ
    tone = np.cos(2 * np.pi * np.cumsum(1300 - 800 * (2.5 * t % 1)) / RATE_HZ)
    line = 0.3 * np.exp(2j * np.pi * line_hz * t)
    samples = line + 0.4 * (1 + 0.9 * tone) * np.exp(2j * np.pi * 1900 * t) * (t > 6)
    printed = listened(tmp_path, samples, "--plain", "--log", log := tmp_path / "red.jsonl")
    (number,) = set(re.findall(r"sweep (#\d+)", printed))
    assert number == ("#2" if line_hz else "#1")  # the radio's own spike takes no number
    assert [one["name"] for one in locate(log) if "SWEEP" in one["name"]] == [f"SWEEP {number}"]
    assert [row["name"] for row in rows("first heard", log)] == [f"SWEEP {number}"]
    assert titles(replayed(log)["contacts"])[0] == f"SWEEP {number}"


def test_a_name_from_the_field_stands_when_only_the_end_of_the_log_is_read(team):
    post = team()
    post.hear(20, carrier(), sweep(hz=-900), Sender((0, 0), 2500, "TRAIN1"), twin := Sender((0, 900), 5000, "TRAIN1"))
    post.hear(100, twin, sweep(hz=7000))
    assert titles(post.cards()[:3]) == ["DISTRESS TRAIN1/2", "DISTRESS TRAIN1", "SWEEP #5"]
    assert {one["name"] for one in locate(post.stop(), "--from", "2027-01-10 12:01")} == {"TRAIN1/2", "SWEEP #5"}


# Estimates


@pytest.mark.parametrize(("east_m", "hz", "restarts"), [(2500, None, False), (1200, 900.0, True)])
def test_a_beacon_that_is_hidden_anew_leaves_its_old_circle_behind(team, east_m, hz, restarts):
    post, sender = team(), Sender(hz=hz, status=Status.TEST, says=None, began_s=NOON_S - HOUR_S)
    post.drive(loop((0, 0)), sender)
    post.think()
    assert_holds(post.cards()[0]["estimate"], (0, 0), 300)

    post.restart(120) if restarts else post.hear(120)
    sender.place, sender.began_s = (east_m, 0), post.utc_s
    way = loop((east_m, 0))
    post.drive(way[:8], sender)
    assert post.cards()[0]["estimate"] is None
    post.drive(way[8:], sender)
    post.think()
    (card, earlier), (found,) = post.cards(), locate(post.stop())
    assert (earlier["name"], earlier["estimate"]) == ("N123AB (earlier alert)", None)
    assert_holds(card["estimate"], (east_m, 0), 300)
    assert_holds(found, (east_m, 0), 300)


@pytest.mark.parametrize("easts_m", [(0, 6000), (0, 2500, 9000)])
def test_teams_that_are_each_beside_their_own_beacon_of_one_make_get_an_estimate_each(team, easts_m):
    logs = []
    for east_m in easts_m:
        (post := team(f"at{east_m}", seed=east_m)).drive(loop((east_m, 0)), sweep((east_m, 0)))
        logs.append(post.stop())
    found = sorted(locate(*logs), key=lambda one: one["lon"])
    assert len({one["name"] for one in found}) == len(easts_m)
    for one, east_m in zip(found, easts_m, strict=True):
        assert_holds(one, (east_m, 0), 300)


def test_two_teams_around_one_beacon_get_one_estimate(team):
    red, blue = team("red"), team("blue", seed=1)
    red.drive(loop((-100, 0)), sweep(hz=900))
    blue.drive(loop((100, 50)), sweep(hz=-1500))
    (found,) = locate(red.stop(), blue.stop())
    assert_holds(found, (0, 0), 300)


@pytest.mark.parametrize("was_decoded", [True, False])
def test_a_circle_is_withdrawn_when_the_beacon_decodes_with_its_position(team, was_decoded):
    post, sender = team(), Sender()
    sent = sent_by(post, Cot)
    if was_decoded:
        post.hear(9, sender)
        post.hear(20)
    sender.kind = "sweep"
    post.drive(loop((0, 0)), sender)
    post.think()
    sender.kind = "data"
    post.hear(6, sender)
    circles = [event for event in map(ElementTree.fromstring, sent) if event.get("type") == "u-d-c-c"]
    assert circles[0].get("stale") > circles[0].get("time")
    assert {event.get("uid") for event in circles} == {circles[0].get("uid")}
    assert circles[-1].get("stale") == circles[-1].get("time")
    assert [(card["name"], card["estimate"]) for card in post.cards()] == [("N123AB", None)]


@pytest.mark.parametrize(("off_km", "fix_age_s"), [(111, None), (3, 7200), (0, None)])
def test_a_position_that_may_be_old_stands_beside_the_estimate(team, off_km, fix_age_s):
    post = team()
    post.drive(loop((0, 0)), Sender(says=(0, 1000 * off_km), fix_age_s=fix_age_s))
    post.think()
    (card,), shown = post.cards(), post.terminal()
    assert card["takes_bearings"]
    assert off_m(card["place"], (0, 1000 * off_km)) < 1
    assert_holds(card["estimate"], (0, 0), 300)
    for text in (card["estimate"]["doubt"], shown, run("locate", log := post.stop())[0]):
        assert ("disagrees with the position that the beacon sends" in text) == bool(off_km)
    assert [bool(point.get("estimate")) for point in points(log)] == [False, True]


@pytest.mark.parametrize(("at", "count", "off_km"), [(0, 1, 300), (0, 4, 40), (90, 1, 300), (90, 5, 20), (199, 1, 300)])
def test_a_wild_fix_of_the_teams_own_changes_nothing(team, at, count, off_km):
    post, sender = team(), sweep()
    for second, place in enumerate(loop((0, 0))):
        post.drive([place], sender, fixed_at=(0, 1000 * off_km) if at <= second < at + count else None)
    post.think()
    track = json.loads(Past(post.screen).whole({}))["track"]
    (card,), log = post.cards(), post.stop()
    assert_holds(card["estimate"], (0, 0), 300)
    assert_holds(*locate(log), (0, 0), 300)
    drawn = [one["geometry"]["coordinates"] for one in exported("geojson", log) if "team" in one["properties"]]
    for steps in ([row[2:4] for row in track], [(lat, lon) for line in drawn for lon, lat in line]):
        assert len(steps) > 150
        assert max(off_m({"lat": lat, "lon": lon}, (0, 0)) for lat, lon in steps) < 360


def test_advice_is_given_only_where_a_walk_would_help(team):
    post, sender = team(own=(400, 0)), Sender(says=None)

    def is_advised():
        post.think()
        (card,) = post.cards()
        assert ("to learn most" in post.terminal()) == bool(card["advice"])
        return bool(card["advice"])

    post.hear(60, sender)
    assert not is_advised()  # standing still has told nothing of where to go
    post.drive(loop((0, 0))[:60], sender)
    assert is_advised()
    post.hear(70)
    assert not is_advised()
    post.hear(6, sender)
    assert is_advised()
    sender.status = Status.CANCELLED
    post.hear(6, sender)
    assert not is_advised()
    post.hear(70)
    assert not is_advised()


# What is on top


@pytest.mark.parametrize("silent_s", [65, 900])
@pytest.mark.parametrize("other", [carrier(), sweep(hz=-3000), Sender((50, 50), -3000, "TRAIN1", status=Status.TEST)])
def test_a_distress_that_goes_unheard_stays_on_top_with_its_ages(team, other, silent_s):
    post = team(own=(500, 0))
    post.hear(9, Sender(fix_age_s=10))
    post.hear(silent_s, other)
    top, below = post.cards()
    assert titles([top]) == ["DISTRESS N123AB"] == [post.terminal().split("  ")[0].strip()]
    assert (top["heard_s"], top["fix_age_s"]) == (silent_s, silent_s + 10)
    assert top["way"] == {"distance": "500 m", "bearing_deg": 270}
    assert below["heard_s"] == 0
    assert titles(replayed(post.stop())["contacts"])[0] == "DISTRESS N123AB"


def test_a_cancelled_beacon_gives_way_to_a_sweep(team):
    post = team()
    post.hear(9, Sender(status=Status.CANCELLED), sweep(hz=-3000))
    assert titles(post.cards()) == ["SWEEP #2", "CANCELLED N123AB"]


# Restarts


def test_a_restart_goes_on_with_the_position_the_path_and_the_evidence(team):
    post, ours, plain = team(), Sender((2000, 0), details={"text": "2 hurt"}), sweep(hz=-3000)
    post.drive(loop((0, 0)), ours, plain)
    post.screen.enter_bearing(post.cards()[1]["number"], None, 270.0)
    post.think()
    before, path = post.cards(), [step.place for step in post.screen.search.path]
    post.restart()
    post.think()
    after = post.cards()
    assert titles(after) == titles(before) == ["DISTRESS N123AB", "SWEEP #2"]
    assert (after[0]["place"], after[0]["text"]) == (before[0]["place"], "2 hurt")
    assert_holds(after[1]["estimate"], (0, 0), 300)
    assert after[1]["estimate"]["radius_m"] == pytest.approx(before[1]["estimate"]["radius_m"], rel=0.02)
    assert [bearing[2] for bearing in after[1]["bearings"]] == [270]
    assert [step.place for step in post.screen.search.path] == path
    post.hear(6, plain, ours)
    assert titles(post.cards()) == titles(before)


@pytest.mark.parametrize("wrong_s", [-HOUR_S, HOUR_S])
def test_evidence_from_before_a_reboot_is_dated_alike_in_the_field_and_afterwards(team, wrong_s):
    post, sender, way = team(gps_wrong_s=0), sweep((100, 0)), loop((0, 0))
    post.drive(way[:40], sender)
    post.reboot(60, wrong_s=wrong_s)
    post.drive(way[40:80], sender)
    times_s = Pool().observations(findings_of(post.screen.top(), post.screen.search)).places["at_s"]
    assert NOON_S < times_s.min() < NOON_S + 5
    assert NOON_S + 130 < times_s.max() <= NOON_S + 140


def test_ages_are_true_after_a_restart_whatever_the_clock_is_set_to(team):
    post = team(wrong_s=-2 * HOUR_S)
    post.hear(9, Sender(fix_age_s=10))
    post.clock.booted_s += 5 * HOUR_S
    post.restart(300)
    (card,) = post.cards()
    assert (card["heard_s"], card["fix_age_s"]) == pytest.approx((300, 310), abs=3)
    assert card["is_age_sure"]


@pytest.mark.parametrize("trust", ["time server", "GPS"])
def test_ages_are_true_after_a_reboot_between_two_trusted_clocks(team, trust):
    by_gps = {"own": (500, 0), "gps_wrong_s": 0}
    clock = {"source": NETWORK} if trust == "time server" else {"wrong_s": -3 * HOUR_S}
    post = team(**clock, **(by_gps if trust == "GPS" else {}))
    post.hear(9, Sender(fix_age_s=10))
    post.reboot(2000, **clock)
    post.hear(2)
    (card,) = post.cards()
    assert (card["heard_s"], card["fix_age_s"]) == pytest.approx((2002, 2012), abs=3)
    assert card["is_age_sure"]


@pytest.mark.parametrize(("before", "after"), [(SYSTEM, SYSTEM), (NETWORK, SYSTEM), (SYSTEM, NETWORK)])
def test_after_a_reboot_without_a_trusted_clock_an_age_is_only_a_lower_bound(team, before, after):
    post = team(source=before)
    post.hear(9, Sender(fix_age_s=10))
    post.reboot(2000, source=after, wrong_s=-2000 if after is SYSTEM else 0)
    post.hear(30)
    (card,) = post.cards()
    assert 30 <= card["heard_s"] <= 2033
    assert (card["is_age_sure"], card["fix_age_s"]) == (False, None)
    assert "heard at least" in post.terminal()
    assert "fix age unknown" in post.terminal()


def test_a_distress_is_not_put_away_as_history_on_the_word_of_a_guessed_clock(team):
    post = team(wrong_s=-3 * DAY_S)  # as a Pi boots that was last used three days ago
    post.hear(9, Sender())
    post.reboot(60, source=NETWORK)
    assert titles(post.cards()) == ["DISTRESS N123AB"]


@pytest.mark.parametrize("wrong_s", [0, -2 * HOUR_S])
def test_an_alarm_outlasts_a_restart_until_it_is_silenced_and_then_stays_so(team, wrong_s):
    post, sender = team(wrong_s=wrong_s, gps_wrong_s=0), Sender()
    post.hear(9, sender)
    post.own = (500, 0)  # the GPS gets its first fix
    post.hear(9, sender)
    (alarm,) = alarms(post)
    post.restart()
    assert alarms(post) == [alarm]
    silence(post.screen, [alarm])
    post.restart()
    post.hear(6, sender)
    assert alarms(post) == []


def test_a_new_alert_gives_a_new_alarm(team):
    post, sender = team(), Sender(began_s=NOON_S - HOUR_S)
    post.hear(9, sender)
    silence(post.screen, alarms(post))
    post.restart(100)
    sender.began_s = post.utc_s
    post.hear(9, sender)
    assert len(alarms(post)) == 1


@pytest.mark.parametrize("days", [30, 200])
def test_last_months_alert_is_history(team, days):
    post = team(source=NETWORK)
    post.hear(9, sender := Sender())
    post.reboot(days * DAY_S, source=NETWORK)
    post.hear(9, Sender((0, 0), -3000, "TRAIN1", status=Status.TEST))
    page = post.page()
    assert titles(page["contacts"]) == ["TEST TRAIN1"]
    assert titles(page["history"]) == ["DISTRESS N123AB"]
    assert re.search(rf"({days}|{days + 1}) days ago", page["history"][0]["heard"])
    assert "at least" not in page["history"][0]["heard"]
    assert post.terminal().index("TRAIN1") < post.terminal().index("History") < post.terminal().index("N123AB")

    sender.says = None
    post.hear(6, sender)
    top = post.cards()[0]
    assert (titles([top]), top["place"], bool(alarms(post))) == (["DISTRESS N123AB"], None, True)


@pytest.mark.parametrize("wrong_s", [-HOUR_S, -400 * DAY_S])
def test_a_teams_last_word_is_the_last_in_its_log_though_its_clock_went_back(team, wrong_s):
    post, sender = team(), Sender()
    post.hear(9, sender)
    post.reboot(60, wrong_s=wrong_s)
    sender.place = (800, 0)
    post.hear(9, sender)
    (card, _), log = post.cards(), post.stop()
    (found,), (afterwards, _) = locate(log), replayed(log)["contacts"]
    for place in (card["place"], afterwards["place"], {"lat": found["sent_lat"], "lon": found["sent_lon"]}):
        assert off_m(place, (800, 0)) < 1
    assert min(off_m(point, (800, 0)) for point in points(log)) < 1


def test_reception_does_not_wait_for_the_log(team, monkeypatch):
    post, read_log, may_go_on = team(), log_file.read_log, threading.Event()
    post.hear(9, Sender())

    def slowly(*arguments):
        assert may_go_on.wait(20)
        yield from read_log(*arguments)

    monkeypatch.setattr(log_file, "read_log", slowly)
    monkeypatch.setattr(restore, "FIRST_SLICE_S", restore.LEAST_SLICE_S)
    post.restart(waits=False)
    post.hear(9, Sender((0, 0), -3000, "TRAIN1", status=Status.TEST))
    assert titles(post.cards()) == ["TEST TRAIN1"]
    may_go_on.set()
    wait_for(lambda: post.station.poll() or len(post.cards()) == 2)
    assert titles(post.cards()) == ["DISTRESS N123AB", "TEST TRAIN1"]


def test_what_is_heard_while_the_log_is_read_has_one_name_from_then_on(team, monkeypatch):
    post, old, new = team(), Sender((0, 0), -3000, "TRAIN1"), Sender((0, 20_000), 3000, "TRAIN1")
    post.hear(9, old, sweep(hz=-6000), new)
    with monkeypatch.context() as patch:
        patch.setattr(restore.Restore, "poll", lambda self: None)
        post.restart(waits=False)
        post.hear(9, sweep(hz=6000), new)
    wait_for(lambda: post.station.poll() or len(post.cards()) > 2)
    names = [card["name"] if card["place"] else f"SWEEP {card['name']}" for card in post.cards()]
    assert len(set(names)) == 4
    assert sorted(one["name"] for one in locate(post.stop())) == sorted(names)


# The time


@pytest.mark.parametrize(
    ("wrong_s", "gps_wrong_s", "notice"),
    [
        (-2 * HOUR_S, 0, "2 h behind"),
        (2 * HOUR_S, 0, "2 h ahead"),
        (-2 * HOUR_S, -WEEKS_1024_S, "2 h behind"),
        (-30 * DAY_S, WEEKS_1024_S, "30 days behind"),
    ],
)
def test_the_time_is_the_gpss_wherever_it_is_told(team, wrong_s, gps_wrong_s, notice):
    post, sender = team(wrong_s=wrong_s, gps_wrong_s=gps_wrong_s), Sender(fix_age_s=10)
    cot, tll = sent_by(post, Cot), sent_by(post, Tll)
    post.hear(9, sender)
    assert "UTC (unchecked clock)" in post.heading()
    post.own = (500, 0)
    post.hear(9, sender)
    assert post.heading() == "12:00:18 UTC (GPS)"
    assert post.notices == [f"the time was {notice}; it now comes from the GPS"] == post.page()["notices"]
    assert ElementTree.fromstring(cot[-1]).get("time") == "2027-01-10T12:00:18.000Z"
    assert tll[-1].split(",")[7] == "120008.00"
    assert [(card["heard_s"], card["fix_age_s"]) for card in post.cards()] == [(0, 10)]

    lines = lines_of(log := post.stop())
    assert (lines[0]["clock"], lines[-1]["clock"], lines[-1]["time"][:18]) == ("system", "gps", "2027-01-10T12:00:1")
    assert [row["time"] for row in rows("first heard", log)] == ["2027-01-10T12:00:01.000Z"]
    assert len(points(log)) == 1


def test_a_gps_that_agrees_with_the_system_gives_no_notice(team):
    post = team(own=(0, 0), gps_wrong_s=0, wrong_s=1)
    post.hear(3)
    assert (post.notices, post.heading()) == ([], "12:00:03 UTC (GPS)")


def two_last_words(team, wrong_s, source):
    """Red hears a cancel. Half an hour later, blue hears the beacon in distress somewhere else."""
    red = team("red", source=source)
    red.hear(12, Sender(status=Status.CANCELLED))
    blue = team("blue", utc_s=NOON_S + 1800, wrong_s=wrong_s, source=source)
    blue.hear(30, Sender((1800, 0)))
    return red.stop(), blue.stop()


@pytest.mark.parametrize("wrong_s", [-HOUR_S, -1900, HOUR_S])
def test_where_a_clock_may_be_wrong_each_teams_last_word_is_shown(team, wrong_s):
    logs = two_last_words(team, wrong_s, SYSTEM)
    for first, second in (logs, logs[::-1]):
        shown = sorted((point["status"], round(off_m(point, (0, 0)), -1)) for point in points(first, second))
        assert shown == [("cancelled", 0), ("distress", 1800)]
        notices = run("export", first, second, f"{first}.gpx")[1]
        assert "is not known to be right" in notices
        assert "DISTRESS by blue" in notices
        assert "CANCELLED by red" in notices
        assert titles(replayed(first, second)["contacts"]) == ["DISTRESS N123AB (blue)", "CANCELLED N123AB (red)"]
        assert [one["status"] for one in locate(first, second)] == ["distress"]


def test_the_one_distress_among_three_teams_last_words_is_shown(team):
    (green := team("green", utc_s=NOON_S + 10, source=NETWORK)).hear(12, Sender(status=Status.CANCELLED))
    logs = (green.stop(), *two_last_words(team, -HOUR_S, SYSTEM))
    assert sorted(point["status"] for point in points(*logs)) == ["cancelled", "distress"]
    assert titles(replayed(*logs)["contacts"])[0] == "DISTRESS N123AB (blue)"


def test_where_the_clocks_are_right_the_newest_word_stands_alone(team):
    logs = two_last_words(team, 0, NETWORK)
    assert titles(replayed(*logs)["contacts"]) == ["DISTRESS N123AB"]
    assert "clock" not in run("export", *logs, f"{logs[0]}.gpx")[1]


@pytest.mark.parametrize("typed", ["12.01", "12,01", "12h01", "12:01", "12.01.00"])
def test_a_time_with_a_point_is_read_as_hours_and_minutes(team, typed):
    (post := team()).hear(130, Sender())
    log = post.stop()
    assert rows("message", log, "--from", f"2027-01-10 {typed}")[0]["time"][11:19] == "12:01:00"
    assert rows("message", log, "--to", f"2027-01-10 {typed}")[-1]["time"][11:16] == "12:00"


@pytest.mark.parametrize("typed", ["12.5", "12:01.5", "12.61"])
def test_a_time_with_any_other_fraction_is_refused(team, typed, capsys):
    (post := team()).hear(3, Sender())
    assert main(["locate", post.stop(), "--from", f"2027-01-10 {typed}"]) == 2
    assert "is not a time" in capsys.readouterr().err


# The searcher's own position


@pytest.mark.parametrize("stuck_is_first", [False, True])
@pytest.mark.parametrize("stuck_behind_s", [0, 600])
def test_of_two_receivers_behind_one_gpsd_the_one_that_works_is_followed(team, stuck_is_first, stuck_behind_s):
    post = team()
    with socket.create_server(("127.0.0.1", 0)) as server:
        gps = Gps(gpsd=f"127.0.0.1:{server.getsockname()[1]}", clock=post.clock.boot_s)
        post.station.inputs = [OwnGps(post.screen, gps)]
        post.station.poll()
        with server.accept()[0] as gpsd:
            gpsd.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            wait_for(lambda: post.station.poll() or gps.line.fault is None)
            places, sent = [], 0
            for second in range(40):
                epochs = [(second, degrees((5 * second, 0))), (second - stuck_behind_s, degrees((0, 2000)))]
                for epoch in epochs[::-1] if stuck_is_first else epochs:
                    gpsd.sendall(gga(*epoch) + rmc(*epoch, date="100127"))
                    sent += 2
                    wait_for(lambda sent=sent: post.station.poll() or gps.reader.sentences == sent)
                    places.append((second, post.screen.own, post.screen.time.utc_s()))
                post.hear(1)
    for second, own, utc_s in places[20:]:
        assert off_m({"lat": own[0], "lon": own[1]}, (5 * second, 0)) < 11
        assert utc_s == pytest.approx(NOON_S + second, abs=2)
    assert len([text for text in post.notices if "gpsd has several receivers" in text]) == 1
