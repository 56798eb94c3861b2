"""The look at 406 MHz, on a clock that the test moves."""

import pytest
from burst_kit import ELT, REFERENCE, TRACKING_TEST, heard
from outputs_kit import Stage, message, signal

from receiver.screen.look import LOOK_HZ, Look

HOME_HZ = 121_500_000


class Watch(Stage):
    """Its radio goes where it is asked to at the next second, unless it `is_stuck`."""

    def __init__(self, is_automatic=False, frequency_hz=HOME_HZ):
        super().__init__(frequency_hz=frequency_hz)
        self.asked, self.is_stuck, self.is_unplugged = [frequency_hz], False, False
        self.look = Look(self.screen, self.asked.append, is_automatic)
        self.inputs.append(self.look)

    def wait(self, seconds, *sweeps_hz):
        for _ in range(seconds):
            self.clock.now_s += 1
            self.time.t += not self.is_unplugged
            if self.asked[-1] != self.time.run.frequency_hz and not self.is_stuck:
                self.begin_run(self.asked[-1])
            if self.time.run.frequency_hz != LOOK_HZ:
                self.play(*(signal(self.time.t, track=hz, kind="sweep", offset_hz=hz) for hz in sweeps_hz))
            self.poll()

    def burst(self, *how, **more):
        self.play(heard(self.time.t, *how, **more))
        self.wait(2)

    def outcome(self):
        return [text for _, text in self.screen.notices if "now listening" not in text][-1]


def test_it_counts_down_and_returns_to_the_sweep_that_was_chosen():
    watch = Watch()
    watch.wait(3, 1000, 5000)
    watch.screen.pick(watch.card(5000).alert.key)
    assert watch.look.is_offered(watch.cards()[0])
    watch.look.toggle()
    watch.wait(31)
    assert (watch.look.left_s, watch.asked) == (25, [HOME_HZ, LOOK_HZ])
    watch.wait(28, 1000, 5000)
    assert (watch.look.left_s, watch.asked) == (None, [HOME_HZ, LOOK_HZ, HOME_HZ])
    assert [card.alert.title for card in watch.cards()] == ["SWEEP #2", "SWEEP #1"]
    assert watch.outcome() == "no 406 MHz beacon was heard in 55 s; second-generation beacons are not read"


@pytest.mark.parametrize("other", [(REFERENCE,), (ELT, True), (ELT[:22],), (TRACKING_TEST,)])
def test_only_a_new_beacons_exact_position_ends_it(other):
    watch = Watch()
    watch.look.toggle()
    watch.wait(5)
    watch.burst(*other)
    assert watch.asked[-1] == LOOK_HZ
    watch.burst()
    assert watch.time.run.frequency_hz == HOME_HZ and "gave its position" in watch.outcome()


def test_a_beacon_that_is_known_from_an_earlier_look_does_not_end_it():
    watch = Watch(frequency_hz=LOOK_HZ)
    watch.burst()
    watch.look.stay_on(HOME_HZ)
    watch.wait(2400)
    watch.look.toggle()
    watch.wait(5)
    watch.burst()
    assert watch.asked[-1] == LOOK_HZ


def test_it_does_not_say_that_nothing_was_heard_if_it_could_not_listen():
    watch = Watch()
    watch.look.toggle()
    watch.is_unplugged = True
    watch.wait(60)
    assert watch.outcome().startswith("the radio gave only 0 s of 406 MHz")


@pytest.mark.parametrize(("how", "last_hz"), [("tap", HOME_HZ), ("tune", 243e6), ("stuck", HOME_HZ)])
def test_a_second_tap_another_channel_or_a_radio_that_stays_ends_it(how, last_hz):
    watch = Watch()
    watch.is_stuck = how == "stuck"
    watch.look.toggle()
    watch.wait(2)
    {"tap": watch.look.toggle, "tune": lambda: watch.look.stay_on(243e6), "stuck": list}[how]()
    watch.wait(8)
    assert (watch.look.left_s, watch.asked[-1]) == (None, last_hz)


def test_unattended_it_looks_again_after_each_rest_until_there_is_a_fine_position():
    watch = Watch(is_automatic=True)
    watch.wait(20, 1000)
    watch.burst(ELT[:22])
    watch.wait(300, 1000)
    assert watch.asked.count(LOOK_HZ) == 1 and "no new distress with an exact position" in watch.outcome()
    watch.wait(60, 1000)
    watch.burst()
    watch.wait(1000, 1000)
    assert watch.asked == [HOME_HZ, LOOK_HZ, HOME_HZ, LOOK_HZ, HOME_HZ]


def test_one_position_answers_for_one_of_two_sweeps():
    watch = Watch(is_automatic=True)
    watch.wait(20, 1000, 5000)
    watch.burst()
    watch.wait(400, 1000, 5000)
    assert watch.asked.count(LOOK_HZ) == 2


@pytest.mark.parametrize(
    ("is_automatic", "frequency_hz", "is_ours"),
    [(False, HOME_HZ, False), (True, 121.775e6, False), (True, HOME_HZ, True)],
)
def test_it_does_not_look_unasked_on_a_training_channel_or_for_our_own_beacon(is_automatic, frequency_hz, is_ours):
    watch = Watch(is_automatic, frequency_hz)
    watch.play(*[message(track=1000)] * is_ours)
    watch.wait(30, 1000)
    assert watch.asked == [frequency_hz]
