"""The two questions, each rule by itself: is it the same transmitter, and is it a new activation?"""

import json
import math
from dataclasses import replace

import pytest
from burst_kit import ELT, heard
from outputs_kit import Stage, message, signal
from search_kit import HOUR_S, OURS, Post, Sender, degrees, locate, off_m, points, replayed, sweep, titles

from beacon.air.report import Status
from hw.host.clock import TimeSource
from receiver.burst.protocols import report_of
from receiver.lab.bursts import sealed
from receiver.lab.hunts import write_log
from receiver.outputs import wording
from receiver.search.records import Listener
from receiver.web.page import silence

NETWORK = TimeSource.NETWORK
NOWHERE = {"lat": None, "lon": None, "fix_age_s": None}


def labels(stage):
    return [" ".join(wording.label(card)) for card in stage.cards()]


def rings(stage, *events):
    """How many new alerts those are, once all before them has been told."""
    for news in stage.screen.news(Listener.HOOK):
        stage.screen.take(news.told(Listener.HOOK, stage.time.now()))
    stage.play(*events)
    return sum(bool(news.items & {"alert", "sweep"}) for news in stage.screen.news(Listener.HOOK))


def at(hz, event):
    return replace(event, offset_hz=hz)


def elt(t, quarters_north=None, is_whole=True):
    """The same beacon as ELT, somewhere else or without a position."""
    bits = f"{int(ELT, 16):0120b}"
    place = "0" + "1" * 9 + "0" + "1" * 10 if quarters_north is None else f"0{quarters_north:09b}{bits[50:61]}"
    offsets = "1000001111" * 2 if quarters_north is None else bits[88:108]
    burst = heard(t, sealed(bits[:40] + place + bits[82:88] + offsets)[: 30 if is_whole else 22])
    assert burst.report.hex_id == report_of(ELT, False).hex_id
    return burst


# Facts


@pytest.mark.parametrize("how", ["fade", "restart", "radio"])
def test_the_text_and_the_identity_outlast_a_break_with_their_own_age(tmp_path, how):
    post, sender = Post(tmp_path / "log"), Sender(details={"text": "broken leg", "identity": "211234560"})
    post.hear(9, sender)
    {"fade": post.hear, "restart": post.restart, "radio": post.gap}[how](40)
    post.hear(3, sender)
    (card,), (point,) = post.cards(), points(post.stop())
    assert (card["text"], card["heard_s"], str(card["text_heard"])[:7]) == ("broken leg", 0, "heard 4")
    assert card["details"][0].startswith("identity 211234560 (heard 4")
    assert (point["text"], point["identity"]) == ("broken leg", "211234560")


def test_a_position_ages_from_its_own_message():
    assert Stage(message(), signal(10, id="N123AB"), signal(20, id="N123AB")).card().fix_age_s == 80


def test_a_text_that_the_beacon_has_changed_goes():
    assert Stage(message(text="old", active_s=0), message(3, active_s=0)).card().report.text is None
    assert Stage(message(text="old", active_s=0), message(3)).card().report.text == "old"


# Which transmitter


@pytest.mark.parametrize("status", [Status.CANCELLED, Status.TEST])
@pytest.mark.parametrize(("hz", "where"), [(11_800, NOWHERE), (2800, {})], ids=["10 kHz", "1 kHz"])
def test_a_twins_cancel_or_test_ends_no_distress(status, hz, where):
    stage = Stage(message(), at(hz, message(120, 2, status=status, **where)))
    assert labels(stage) == ["DISTRESS N123AB", f"{status.upper()} N123AB/2"]


def test_a_cancel_that_lacks_the_position_is_anothers_even_on_the_same_frequency():
    assert labels(Stage(message(), message(120, 2, status=Status.CANCELLED, **NOWHERE)))[0] == "DISTRESS N123AB"


@pytest.mark.parametrize(("later_s", "text"), [(20, "all well"), (600, None)])
def test_a_cancel_long_after_a_cancel_is_another_activations(later_s, text):
    cancelled = {"status": Status.CANCELLED}
    stage = Stage(message(text="all well", active_s=0, **cancelled), message(later_s, 2, **cancelled))
    assert [card.report.text for card in stage.cards()] == [text]


def test_a_twin_that_has_been_active_for_longer_is_another_even_on_the_same_frequency():
    stage = Stage(message(active_s=0), message(300, 2, status=Status.CANCELLED, active_s=3360))
    assert labels(stage) == ["DISTRESS N123AB", "CANCELLED N123AB/2"]


@pytest.mark.parametrize(("rate_hz", "active_s", "count"), [(3.75, 600, 1), (3.75, 0, 2), (3.5, 600, 2)])
def test_a_training_beacon_takes_over_no_sweep_that_was_not_its_own(rate_hz, active_s, count):
    shape = replace(OURS, rate_hz=rate_hz)
    stage = Stage(*(signal(t, kind="sweep", sweep=shape) for t in range(12)))
    stage.play(message(600, 2, status=Status.TEST, active_s=active_s))
    assert len(stage.cards()) == count


def test_an_exact_406_mhz_position_that_later_bursts_lack_says_when_it_was_heard():
    assert "position last heard 20 min ago" in wording.about(Stage(heard(), heard(1200, ELT[:22])).cards()[0])


def test_two_that_are_heard_at_once_are_two_however_alike():
    assert len(Stage(*(message(t, track, **NOWHERE) for t in (0, 3, 6) for track in (1, 2))).cards()) == 2


def test_a_sweep_does_not_make_a_silent_beacon_look_alive():
    stage = Stage(message(), signal(60, 2, kind="sweep", sweep=OURS))
    assert [(card.alert.title, card.heard.seconds) for card in stage.cards()] == [("N123AB", 60), ("SWEEP #2", 0)]


def test_a_stored_position_and_the_fresh_one_are_one_beacon_also_over_a_fade():
    stage = Stage(message(lat=48.1, fix_age_s=None), at(2100, message(300, 2)))
    assert [card.place for card in stage.cards()] == [(49.01194, 8.41167)]


def test_a_card_is_not_refreshed_by_a_sweep_that_proves_to_be_another_beacon():
    stage = Stage(message(), *(signal(t, 2, kind="sweep", sweep=OURS) for t in range(20, 30)))
    stage.play(signal(100, 3, kind="sweep", sweep=OURS), message(101, 3))
    assert [card.heard.seconds for card in stage.cards()] == [0, 72]


# Which activation


@pytest.mark.parametrize(
    ("later", "count"),
    [
        (elt(8 * HOUR_S), 1),
        (elt(8 * HOUR_S, 140), 1),
        (elt(8 * HOUR_S, None, is_whole=False), 1),
        (elt(300), 1),
        (elt(300, None, is_whole=False), 0),
        (heard(8 * HOUR_S), 0),
    ],
    ids=["no position", "310 km away", "cut short", "soon, without", "soon, cut short", "same place"],
)
def test_a_406_mhz_beacon_that_returns_is_new_unless_it_shows_that_it_is_not(later, count):
    assert rings(stage := Stage(heard()), later) == count
    assert not count or stage.cards()[0].place != (32.11556, -110.94111)


@pytest.mark.parametrize(("active_s", "count"), [(0, 1), (3600, 0)])
def test_an_alert_that_was_too_brief_to_give_its_time_does_not_swallow_the_next(active_s, count):
    assert rings(Stage(message()), message(3600, 2), message(3610, 2, active_s=active_s)) == count


@pytest.mark.parametrize("active_s", [600, None])
def test_a_new_activation_takes_the_brief_contacts_that_it_began_with_and_rings_though_those_were_told(active_s):
    stage = Stage(message(text="old", active_s=active_s), message(3000, 2, lat=49.02))
    assert rings(stage, message(3100, 3, lat=49.02, active_s=60)) == (1 if active_s else 2)
    assert [(card.place[0], card.report.text) for card in stage.cards()] == [(49.02, None), (49.01194, "old")]


def test_a_new_activation_on_the_same_track_does_not_take_the_last_ones_text():
    stage = Stage(message(text="old", active_s=600), message(3, lat=49.012), message(6, lat=49.012, active_s=0))
    assert [(card.place[0], card.report.text) for card in stage.cards()] == [(49.012, None), (49.01194, "old")]


def test_a_replaced_distress_stays_in_view_and_a_cancelled_one_is_history():
    assert labels(Stage(message(), message(3, status=Status.TEST))) == [
        "TEST N123AB",
        "DISTRESS N123AB (earlier alert)",
    ]
    assert labels(Stage(message(status=Status.CANCELLED), message(3))) == ["DISTRESS N123AB"]


@pytest.mark.parametrize(("source", "count"), [(TimeSource.SYSTEM, 1), (NETWORK, 0)])
def test_after_a_reboot_without_a_clock_it_rings_again_and_keeps_its_bearings(tmp_path, source, count):
    post, sender = Post(tmp_path / "log", source=source, own=(300, 0)), sweep()
    post.hear(12, sender)
    post.screen.enter_bearing(post.cards()[0]["number"], None, 270.0)
    silence(post.screen, [call["name"] for call in post.page()["news"]])
    post.reboot(60, source=source)
    post.hear(12, sender)
    assert [(card["name"], len(card["bearings"])) for card in post.cards()] == [("#1", 1)]
    assert len(post.page()["news"]) == count
    post.stop()


def test_a_phones_clock_proves_no_age_across_a_reboot(tmp_path):
    post = Post(tmp_path / "log", source=NETWORK)
    post.hear(9, Sender())
    post.reboot(62 * 60, wrong_s=-62 * 60)
    post.clock.learn_from_phone(post.utc_s - HOUR_S, post.clock.seconds)
    post.hear(2)
    assert [(card["fix_age_s"], card["is_age_sure"]) for card in post.cards()] == [(None, False)]
    post.stop()


# What the searcher has done


@pytest.mark.parametrize("hours", [0, 26])
def test_the_pick_outlasts_a_restart(tmp_path, hours):
    post, senders = Post(tmp_path / "log", source=NETWORK), [sweep(hz=-3000), sweep(hz=3000)]
    post.hear(12, *senders)
    post.screen.pick(post.cards()[1]["number"])
    for _ in range(hours // 2):
        post.gap(2 * HOUR_S)
        post.hear(62, *senders)
    post.restart()
    assert (titles(post.cards()), post.screen.top().alert.title) == (["SWEEP #2", "SWEEP #1"], "SWEEP #2")
    post.stop()


def test_reading_a_406_mhz_card_is_not_picking_it():
    stage = Stage(signal(kind="sweep"), at(9000, signal(track=2, kind="sweep")), heard())
    stage.screen.pick(stage.card(2).alert.key)
    stage.screen.pick(stage.screen.card_of(heard()).alert.key)
    assert stage.screen.top().alert.title == "SWEEP #2"


def test_each_tap_names_its_bearing_and_twice_is_once(tmp_path):
    post = Post(tmp_path / "log", own=(300, 0))
    post.hear(12, sweep())
    number = post.cards()[0]["number"]
    for key, true_deg in (("a", 10.0), ("b", 20.0), ("b", 20.0), ("c", 30.0), ("c", None), ("c", None), ("c", 30.0)):
        post.screen.enter_bearing(number, key, true_deg)
    for cards in (post.cards(), replayed(post.stop())["contacts"]):
        assert [bearing[2] for bearing in cards[0]["bearings"]] == [10, 20]
    assert (tmp_path / "log").read_text().count('"bearing_deg": 20.0') == 1


def test_no_bearing_is_taken_from_where_a_gps_has_jumped_to(tmp_path):
    post = Post(tmp_path / "log", own=(300, 0))
    post.hear(12, sender := sweep())
    post.hear(1, sender, fixed_at=(38_000, 0))
    with pytest.raises(ValueError, match="your own position"):
        post.screen.enter_bearing(post.cards()[0]["number"], None, 270.0)
    post.stop()


def sighted(t, own, **more):
    return {"version": 1, "time": wording.utc(1.8e9 + t), "t": t, "track": 1} | more | own_at(own)


def own_at(place):
    return dict(zip(("own_lat", "own_lon"), degrees(place), strict=True))


def test_in_an_old_log_neither_an_undo_nor_a_wild_bearing_moves_anything(tmp_path):
    lines = [sighted(t, (5 * t, 0), event="signal", level_db=-60) for t in range(0, 100, 5)]
    lines += [sighted(100, (38_000, 0), event="bearing", bearing_deg=10)]
    lines += [sighted(101, (500, 0), event="bearing", bearing_deg=deg) for deg in (20, 30)]
    lines += [sighted(102, (0, 0), event="bearing", bearing_deg=None)]
    log = write_log(tmp_path / "log", lines)
    assert [bearing[2] for bearing in replayed(log)["contacts"][0]["bearings"]] == [20]
    points(log)
    (track,) = (
        one for one in json.loads((tmp_path / "log.geojson").read_text())["features"] if "team" in one["properties"]
    )
    assert track["geometry"]["coordinates"] == sorted(track["geometry"]["coordinates"])


# Several teams


@pytest.mark.parametrize("clock", ["right", "an hour behind", "days behind", "none"])
def test_three_teams_bearings_from_far_off_cross_at_one_transmitter(tmp_path, clock):
    logs = []
    for name, own in {"red": (-3600, -5600), "blue": (3600, -5600), "green": (0, 5600)}.items():
        lines = [sighted(t, own, event="signal", level_db=-60) for t in range(0, 30, 5)]
        lines += [sighted(30, own, event="bearing", bearing_deg=math.degrees(math.atan2(-own[0], -own[1])) % 360)]
        if name == "green" and clock != "right":
            wrong_s = {"an hour behind": HOUR_S, "days behind": 99 * HOUR_S}.get(clock)
            lines = [line | {"time": wrong_s and wording.utc(1.8e9 + line["t"] - wrong_s)} for line in lines]
        logs.append(write_log(tmp_path / name, lines))
    estimates, cards = locate(*logs), replayed(*logs)["contacts"]
    assert len(estimates) == len(cards) == 1
    (found,), (card,) = estimates, cards
    assert off_m(found, (0, 0)) < 600 and found["radius_m"] < 5000
    assert len(card["bearings"]) == 3


def test_no_teams_sweep_hides_behind_anothers_cancel(tmp_path):
    (red := Post(tmp_path / "red", source=NETWORK)).hear(9, Sender(status=Status.CANCELLED))
    (blue := Post(tmp_path / "blue", utc_s=red.utc_s + 2 * HOUR_S, source=NETWORK)).hear(12, sweep(shape=OURS))
    assert titles(replayed(red.stop(), blue.stop())["contacts"]) == ["SWEEP #1", "CANCELLED N123AB"]


def test_a_replay_has_the_true_ages_in_a_gap_and_after_it(tmp_path):
    post = Post(tmp_path / "log")
    post.hear(9, Sender())
    post.gap(400)
    post.hear(30, sweep(hz=-3000))
    log = post.stop()
    assert [replayed(log, t=t)["contacts"][0]["heard_s"] for t in (209, 430)] == pytest.approx([200, 421], abs=1)


def test_a_replay_does_not_show_the_future(tmp_path):
    (post := Post(tmp_path / "log")).hear(30, Sender())
    post.hear(9, Sender(status=Status.CANCELLED))
    log = post.stop()
    assert [titles(replayed(log, t=t)["contacts"]) for t in (20, 39)] == [["DISTRESS N123AB"], ["CANCELLED N123AB"]]


def test_two_teams_with_true_clocks_share_one_alert_and_its_newest_facts(tmp_path):
    red = Post(tmp_path / "red", source=NETWORK)
    red.hear(9, Sender(details={"text": "2 hurt"}))
    blue = Post(tmp_path / "blue", utc_s=red.utc_s + 100, source=NETWORK)
    blue.hear(4, Sender((300, 0), hz=-2000, status=Status.CANCELLED))
    (point,) = points(red.stop(), blue.stop())
    assert (point["name"], point["text"], round(off_m(point, (0, 0)))) == ("CANCELLED N123AB", "2 hurt", 300)
