"""Time without samples counts: in every age, and in what each stage may still hold."""

from dataclasses import replace

import numpy as np
import pytest
from outputs_kit import REPORT, Stage, message
from search_kit import Post

from beacon.air.message import position_packet
from beacon.air.report import Report
from beacon.air.transmitter import Transmitter
from receiver.decoder.assembler import Assembler
from receiver.events import Gap
from receiver.lab.clips import hear, messages
from receiver.outputs import wording
from receiver.pipeline import Receiver

RATE_HZ = 8000
HOME = Report(**REPORT, text="help")


def audio(report, seconds):
    return np.abs(Transmitter(report, RATE_HZ).read(round(seconds * RATE_HZ)))


def test_a_gap_in_a_recording_counts_into_a_positions_age():
    card = Stage(message(fix_age_s=60), Gap(t=1, seconds=600), replay=True).card()
    assert (card.heard.seconds, card.fix_age_s) == (601, 661)


def test_the_age_on_the_air_is_rounded_up():
    packets = [position_packet(replace(HOME, fix_age_s=age_s)) for age_s in (60, 61, 3601)]
    assert [Assembler().add(packet, 0).fix_age_s for packet in packets] == [60, 120, 7200]


def test_an_age_on_the_screen_is_rounded_up():
    spans = [wording.span(seconds) for seconds in (100, 121, 7201, 2 * 86_400 + 1)]
    assert spans == ["2 min", "3 min", "3 h", "3 days"]


def test_half_a_frame_from_before_a_gap_is_never_completed_after_it():
    quarters = np.split(audio(HOME, 6.4), 8)
    assert messages(hear(Receiver(RATE_HZ, audio=True), np.concatenate(quarters[:4])))
    for start in range(4):
        halves, receiver = (quarters[:2], quarters[start : start + 2]), Receiver(RATE_HZ, audio=True)
        assert not messages([event for half in halves for event in receiver.feed(np.hstack(half)) + receiver.gap(5)])


def test_the_searchers_own_position_is_dropped_when_the_fix_is_lost(tmp_path):
    (post := Post(tmp_path / "log", own=(0, 0))).hear(1)
    before, post.own = post.screen.own, None
    post.hear(15)
    post.stop()
    assert before and post.screen.own is None


@pytest.mark.parametrize(("gaps", "text"), [(1, "help"), (6, None)])
def test_short_gaps_add_up_to_a_silence_that_no_detail_outlives(gaps, text):
    receiver = Receiver(RATE_HZ, audio=True)
    before = messages(hear(receiver, audio(HOME, 12.8)))[-1]
    for _ in range(gaps):
        receiver.gap(10)
    after = messages(hear(receiver, audio(replace(HOME, text=None), 3.2)))[-1]
    assert (before.report.text, after.track, after.report.text) == ("help", before.track, text)
