"""What the receiver makes of a phone's readings."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outputs_kit import Stage

from hw.host.clock import TimeSource
from receiver.screen.searcher import OwnSource
from receiver.web.phone import Phone, reading_of
from receiver.web.variation import Variation

HERE, THERE = (49.0, 8.4), (49.001, 8.4)
NOW_S = 1_800_000_000


class Hand:
    """Holds a phone beside a station."""

    def __init__(self):
        self.stage = Stage()
        self.screen, self.phone = self.stage.screen, Phone(self.stage.screen)

    def send(self, place=HERE, late_s=0.0, fix=None, **more):
        now_s = self.stage.clock.now_s
        fix = {"lat": place[0], "lon": place[1], "accuracy_m": 5, "age_s": 0.2} | (fix or {})
        times = {"seen_s": now_s - late_s, "sent_s": 500 + now_s - late_s, "utc_s": NOW_S + now_s - late_s}
        self.phone.take(reading_of({"phone": "a", "fix": fix, "headings": [], **times, **more}), now_s)
        self.wait(0)

    def wait(self, seconds):
        self.stage.clock.now_s += seconds
        self.stage.time.t += seconds
        self.phone.poll()
        self.stage.poll()


@pytest.fixture
def hand():
    return Hand()


def test_it_gives_position_time_and_a_true_heading(hand):
    hand.send(headings=[[0.1, 358.0]])
    own = hand.screen.own_fix(0)
    assert (own.place, own.age_s) == (HERE, 0.2) and own.heading_deg == pytest.approx(1.7, abs=0.3)
    assert (hand.stage.time.utc_s(), hand.stage.time.source) == (NOW_S, TimeSource.PHONE)
    assert [step.place for step in hand.screen.search.path] == [HERE]


@pytest.mark.parametrize(
    ("flaw", "word"),
    [({"fix": {"accuracy_m": 65}}, "65 m off"), ({"fix": {"age_s": 60}}, "old"), ({"fix": {"age_s": -900}}, "old")],
)
def test_a_coarse_or_cached_fix_is_not_used(hand, flaw, word):
    hand.send(**flaw)
    assert hand.screen.own is None and word in (hand.phone.trouble or "")


def test_a_reading_that_was_held_up_is_not_used(hand):
    hand.send(late_s=20)
    assert hand.screen.own is None and hand.stage.time.source is TimeSource.SYSTEM


def test_a_phone_that_sleeps_leaves_no_position_behind(hand):
    hand.screen.searcher.stand(THERE)  # typed, and out of date once the phone has spoken
    hand.send()
    hand.wait(4)
    assert hand.screen.own == HERE
    hand.wait(2)
    assert (hand.screen.own, hand.phone.holder) == (None, None)


def test_a_fix_that_turns_coarse_lapses(hand):
    hand.send()
    for _ in range(11):
        hand.wait(1)
        hand.send(THERE, fix={"accuracy_m": 900})
        assert hand.screen.own in (HERE, None)
    assert hand.screen.own is None


def test_the_receivers_own_gps_comes_first(hand):
    hand.screen.searcher.move(OwnSource.GPS, THERE, None, 0)
    hand.stage.clock.learn(NOW_S + 100, from_fix=True)
    hand.send()
    assert (hand.screen.own, hand.stage.time.source) == (THERE, TimeSource.GPS)
    hand.screen.searcher.lose(OwnSource.GPS)
    hand.send()
    assert hand.screen.own == HERE


def test_a_second_phone_counts_only_once_it_takes_over(hand):
    hand.send()
    hand.send(THERE, phone="b")
    assert hand.screen.own == HERE
    hand.send(THERE, phone="b", takes_over=True)
    hand.send()
    assert (hand.screen.own, hand.phone.holder) == (THERE, "b")


def test_a_typed_variation_comes_before_the_model(hand):
    hand.screen.searcher.learn_variation(-10, is_typed=True)
    hand.send(headings=[[0, 100]])
    assert hand.screen.own_fix(0).heading_deg == 90


@pytest.mark.parametrize(("place", "degrees"), [((0, 120), -0.16), ((-80, -120), 68.78), ((86, 140), None)])
def test_the_variation(place, degrees):
    """The first two are test values that come with WMM2025. The third is at the magnetic pole."""
    assert Variation().at(place, 1_735_689_600) == (degrees and pytest.approx(degrees, abs=0.06))


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["lat", "lon", "age_s"]), inner),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None)
@given(st.sampled_from(["fix", "headings", "seen_s", "sent_s", "utc_s", "phone"]), JSON)
def test_any_reading_is_taken_or_refused_in_a_sentence(name, value):
    hand, fields = Hand(), {"phone": "a", "headings": [], "seen_s": 0, "sent_s": 0, "utc_s": NOW_S}
    try:
        hand.phone.take(reading_of(fields | {name: value}), 0)
    except ValueError as error:
        assert "reload the page" in str(error)
    hand.wait(1)
    assert hand.screen.own is None and hand.stage.time.utc_s() > 1.79e9
