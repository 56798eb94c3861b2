"""A step of a live radio's gain never shows as a change of level, and never stops decoding."""

from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from outputs_kit import REPORT

from beacon.air.report import Report
from beacon.air.transmitter import Transmitter
from hw.live.gain import PIECES, WEAK_BLOCKS, Gain
from hw.live.source import OFF_CENTRE, LiveSource
from hw.pluto.receive import BLOCK, GAINS_DB, RATE_HZ
from receiver.events import Message, Signal
from receiver.live.feeding import in_instants
from receiver.live.station import Station
from receiver.loop import receive
from receiver.outputs import Output
from receiver.pipeline import Receiver
from receiver.tracking.monitor import Monitor
from receiver.tracking.pace import Pace

RTL, PLUTO = ((0.0, 8.7, 19.7, 29.7, 40.2, 49.6), 128, 23), (GAINS_DB, 2048, 8)
T_S = np.arange(BLOCK) / RATE_HZ
BACK = np.exp(-2j * np.pi * 1800 * T_S)
NOISE = np.random.default_rng(1).standard_normal(16 * BLOCK, np.float32).view(np.complex64)


def wave(offset_hz, level_db):
    return (10 ** (level_db / 20) * np.exp(2j * np.pi * (OFF_CENTRE * RATE_HZ + offset_hz) * T_S)).astype(np.complex64)


class Radio:
    """It has no clock. `air(number)` is a block at the antenna, and a new gain shows `delay` blocks after it is set."""

    title, rate_hz, caveat, overflow_cure = "a radio", RATE_HZ, None, ""

    def __init__(self, model, air, delay):
        self._steps_db, self._full_scale, self.delay_blocks = model
        self.step, self._air, self._delay = 1 / self._full_scale, air, delay
        self._number, self._changes = -1000, []

    def connect(self, lo_hz, *, first):
        return self._steps_db

    def set_gain(self, gain_db):
        self._changes.append((self._number + 1 + self._delay, gain_db))

    def blocks(self):
        random = np.random.default_rng(2)
        for self._number in range(10**6):
            gains = np.empty(BLOCK, np.float32)
            for start, gain_db in self._changes:
                gains[max(0, round((start - self._number) * BLOCK)) :] = self._full_scale * 10 ** (gain_db / 20)
            noise = NOISE[(start := random.integers(7 * BLOCK)) : start + BLOCK]
            counts = self._air(self._number) * gains + noise * (0.5 + 1e-5 * gains)
            values = np.rint(counts.view(np.float32)).clip(-self._full_scale, self._full_scale - 1) / self._full_scale
            yield values.view(np.complex64), self._number / 10

    def close(self):
        pass


def blocks_of(radio, count):
    with closing(LiveSource(radio, "a radio", 121.775e6)) as source:
        source.notify = lambda text: None
        blocks = (block for block in source.stream() if len(block.samples))
        for _ in range(count):
            yield next(blocks)


def errors_db(blocks, level_db):
    """Of the carrier at 1800 Hz: in the blocks that vouch for their level, and in the others."""
    errors = {False: [], True: []}
    for block in blocks:
        errors[block.gain_stepping].append(abs(20 * np.log10(abs((block.samples * BACK).mean()) + 1e-12) - level_db))
    return errors[False], errors[True]


@pytest.mark.parametrize(
    ("model", "delay"), [(RTL, 1.4), (RTL, 22.9), (PLUTO, 0.97), (PLUTO, 7.9)], ids=["rtl", "late", "pluto", "full"]
)
@pytest.mark.parametrize(
    ("level_db", "neighbour_db", "first", "last"),
    [
        (-50, -6, 30, 70),  # clipping hides the steps down, and the converter's noise those up
        (-50, -6, 30, 32),  # it has gone before the step arrives
        (-60, -50, 30, 31),  # it makes the power fall by one step as it goes
    ],
)
def test_only_blocks_that_say_so_have_a_wrong_level(model, delay, level_db, neighbour_db, first, last):
    alone = wave(1800, level_db)
    both = alone + wave(25_000, neighbour_db)
    radio = Radio(model, lambda number: both if first <= number < last else alone, delay)
    vouched, stepping = errors_db(blocks := list(blocks_of(radio, 200)), level_db)
    assert max(vouched) < 1 and stepping and not any(block.gain_stepping for block in blocks[-5:])


@pytest.mark.parametrize("delay", [0, 1.03, 1.5, 1.81, 1.93, 1.99])
def test_a_step_that_can_be_seen_is_not_waited_for_and_leaves_no_click(delay):
    radio = Radio(RTL, lambda number: wave(1800, -51), delay)
    blocks = list(blocks_of(radio, 8))
    assert [block.gain_stepping for block in blocks[:1] + blocks[4:]] == [True] + 4 * [False]
    assert max(np.abs(block.samples).max() for block in blocks) < 10 ** (-49 / 20)
    assert max(errors_db(blocks, -51)[0]) < 0.2


@pytest.mark.parametrize("piece", [5, 18, 19])
def test_a_spark_is_not_taken_for_a_step(piece):
    gain, quiet = Gain((0, 10), 20), 0.003 * NOISE[:BLOCK]
    gain.wanted_db = 0
    gain.settle()
    for _ in range(WEAK_BLOCKS):
        gain.follow(quiet)
    spark = quiet.reshape(PIECES, -1).copy()
    spark[piece] *= 3
    for block in (spark.ravel(), quiet):
        gain.follow(block)
        assert gain.is_stepping
    gain.follow(3 * quiet)
    assert not gain.is_stepping


@pytest.mark.parametrize(("on", "off"), [(11, 11), (7, 15), (30, 20)])
def test_a_strong_homer_that_pauses_does_not_keep_the_gain_stepping(on, off):
    loud = wave(1800, -20)
    radio = Radio(RTL, lambda number: loud * (number % (on + off) < on), 1.4)
    assert not any(block.gain_stepping for block in list(blocks_of(radio, 200))[120:])


class Witness(Output):
    """What any output is given."""

    def __init__(self, screen):
        self.screen, self.events, self.shown_db, self.sounds = screen, [], [], 0

    def event(self, event):
        self.events.append(event)

    def hear(self, instant):
        self.sounds += instant.sound is not None

    def tick(self, block):
        self.shown_db.append(self.screen.level_db(self.screen.top()))


@pytest.mark.parametrize(("model", "level_db"), [(RTL, -55), (RTL, -70), (PLUTO, -75)], ids=["rtl", "weak", "pluto"])
def test_a_steady_beacon_reads_steady_or_not_at_all_beside_a_loud_neighbour(model, level_db):
    beacon, ours, neighbour = Transmitter(Report(**REPORT), RATE_HZ), wave(1800, level_db), wave(75_000, -8)
    radio = Radio(model, lambda number: beacon.read(BLOCK) * ours + neighbour * (100 <= number < 140), 1.4)
    source = SimpleNamespace(rate_hz=RATE_HZ, total=0, centre_hz=None, frequency_hz=None, started_utc_s=None)
    stage = Station(source)
    stage.outputs.append(seen := Witness(stage.screen))
    blocks = list(in_instants(blocks_of(radio, 300), RATE_HZ))
    receive(source, blocks, Receiver(RATE_HZ), Monitor(RATE_HZ, audio=False, channel_hz=0, full=True), stage, Pace())
    signals = [event for event in seen.events if isinstance(event, Signal) and event.kind == "data"]
    true_db = signals[0].level_db
    assert [signal.level_db for signal in signals] == pytest.approx([true_db] * len(signals), abs=1.5)
    shown_db = [db for db in seen.shown_db[round(10 * signals[0].t) + 2 :] if db is not None]
    assert shown_db == pytest.approx([true_db] * len(shown_db), abs=2)
    assert all(db is None for db, block in zip(seen.shown_db, blocks, strict=True) if block.gain_stepping)
    assert signals[-1].t > 29 and seen.shown_db[-1] is not None and seen.sounds >= 295
    decoded = [blocks[round(10 * event.t) - 1] for event in seen.events if isinstance(event, Message)]
    assert any(block.gain_stepping for block in decoded)
