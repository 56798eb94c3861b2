"""What the searcher reads: the cards and the words on them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outputs_kit import HOSTILE, Stage, message, signal

from beacon.air.report import Status
from hw.gps.coordinates import parse_position
from receiver.events import Sweep
from receiver.outputs import wording
from receiver.outputs.layout import cards, columns


def screen(stage, width=80, height=22, notation="degrees"):
    return "\n".join(text for text, _ in cards(stage.screen, notation, width, height))


@pytest.mark.parametrize("width", [40, 80])
def test_a_card_holds_all_that_a_searcher_needs(width):
    stage = Stage(signal(id="N123AB"), message(injured=1, text="leg broken"))
    stage.screen.searcher.stand((49.0, 8.4))
    text = screen(stage, width)
    wanted = ["DISTRESS N123AB", "3 persons", "1 injured", "medical", '"leg broken"', "49.01194, 8.41167", "-60 dB"]
    wanted += ["fix up to 60 s old", "heard 0 s ago", "1.58 km at 033° true", "peak -60", "#|", "+1830 Hz"]
    assert [part for part in wanted if part not in text] == []


@pytest.mark.parametrize("clock", ["t", "now_s"])
def test_a_position_ages_with_the_input_and_while_the_source_stalls(clock):
    stage = Stage(signal(), message())
    setattr(stage.time if clock == "t" else stage.clock, clock, 600)
    text = screen(stage)
    assert "fix up to 11 min old" in text and "heard 10 min ago" in text and "no signal" in text and "#" not in text


def test_a_position_ages_while_only_the_signal_is_heard():
    stage = Stage(message(), signal(t=300, id="N123AB"), message(t=600, lat=None, lon=None, fix_age_s=None))
    assert "fix up to 11 min old" in screen(stage) and "heard 0 s ago" in screen(stage)
    assert "fix age unknown" in screen(Stage(message(fix_age_s=None)))


def test_only_distress_and_unknown_status_look_like_distress():
    heads = {status: cards(Stage(message(status=status)).screen, "degrees", 80, 22)[0] for status in [*Status, None]}
    alarming = {status for status, (text, style) in heads.items() if "DISTRESS" in text or "7" in style.split(";")}
    assert alarming == {Status.DISTRESS, None}
    assert "TEST" in heads[Status.TEST][0] and "CANCELLED" in heads[Status.CANCELLED][0]


def test_distress_comes_first_whatever_the_strength():
    stage = Stage(signal(kind="carrier", level_db=0), message(track=2, status=Status.TEST, id="T"), message(track=3))
    assert [card.alert.id for card in stage.cards()] == ["N123AB", "T", None]


@pytest.mark.parametrize(("width", "height"), [(80, 22), (40, 20), (40, 8), (20, 5)])
def test_eight_transmitters_fit_and_text_stays_text(width, height):
    stage = Stage()
    for n in range(8):
        stage.play(signal(track=1 + n), message(track=1 + n, id=f"B{n}", text=HOSTILE if n % 2 else "救" * 20))
    lines = screen(stage, width, height).split("\n")
    assert len(lines) <= height and all(line.isprintable() for line in lines)
    assert width < 40 or max(map(columns, lines)) <= width
    assert height < 20 or all(f"DISTRESS B{n}" in "".join(lines) for n in range(8))


def test_trend_and_peak_hold():
    stage = Stage(*(signal(t=n * 0.8, level_db=-70.0 + 2 * n) for n in range(6)))
    assert "-60 dB rising  peak -60" in screen(stage)
    stage.play(signal(t=5, level_db=-75.0))
    assert "-75 dB falling  peak -60" in screen(stage) and "[" + "#" * 15 + "." * 15 + "|" in screen(stage)
    stage.play(*(signal(t=t, level_db=-75.0) for t in range(6, 70)))
    assert "-75 dB steady  peak -75" in screen(stage)


def test_a_step_of_the_gain_does_not_look_like_a_null():
    stage = Stage(signal())
    stage.screen.withhold_levels()
    assert "gain changing" in screen(stage) and "no signal" not in screen(stage)


def test_a_sweep_shows_its_range_rate_and_hint():
    text = screen(Stage(signal(kind="sweep", sweep=Sweep(645, 1505, 2.28, "down"), hint="try --profile")))
    assert "SWEEP #1" in text and "down 1505 to 645 Hz, 2.28/s" in text and "try --profile" in text


def test_a_beacon_back_on_a_new_track_is_one_card_and_two_beacons_never_are():
    assert len(Stage(message(), signal(t=30, track=2), message(t=33, track=2)).cards()) == 1
    taken_over = Stage(message(), message(t=4, id="OTHER", lat=None, lon=None)).cards()
    assert [(card.alert.id, bool(card.place)) for card in taken_over] == [("N123AB", True), ("OTHER", False)]
    assert len(Stage(message(), message(t=1, track=2, lat=10)).cards()) == 2


def test_no_number_of_carriers_displaces_a_beacon():
    stage = Stage(message(), *(signal(t=n, track=n, kind="carrier", offset_hz=2000 * n) for n in range(2, 230)))
    stage.play(message(300, track=999))
    assert [card.alert.title for card in stage.cards() if card.alert.word] == ["N123AB"] == [stage.cards()[0].alert.id]


def test_minutes_carry_and_keep_their_hemisphere():
    assert wording.position(49.9999999, -0.5, "minutes") == "50°00.000'N 0°30.000'W"
    assert wording.position(-33.5, 151.01, "minutes") == "33°30.000'S 151°00.600'E"


@settings(derandomize=True, deadline=None)
@given(st.floats(-90, 90), st.floats(-180, 180), st.sampled_from(["degrees", "minutes"]))
def test_a_position_on_the_screen_can_be_typed_back_in(lat, lon, notation):
    assert parse_position(wording.position(lat, lon, notation)) == pytest.approx((lat, lon), abs=1e-5)
