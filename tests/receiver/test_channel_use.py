"""Everything else on the channel: neighbours, conventional beacons, bare carriers and the radio's own lines."""

import numpy as np
import pytest
from outputs_kit import Stage

from beacon.air.profile import PROFILES
from beacon.air.report import Report, Status
from beacon.air.transmitter import Transmitter
from receiver.events import Signal, Sweep
from receiver.lab import clips
from receiver.lab.bench import cases
from receiver.lab.bench.cases import conventional
from receiver.lab.channel import airband_audio, noise
from receiver.lab.clips import RATE_HZ, clip, crowd, hear, is_right, messages, through
from receiver.lab.others import am, swept_tone, tones, voice
from receiver.pipeline import Receiver

pytestmark = pytest.mark.filterwarnings("error")
T_S = np.arange(10 * RATE_HZ) / RATE_HZ
OLD_BEACON = Sweep(645, 1505, 2.28, "down")


def signals(samples, rate_hz=RATE_HZ, audio=False):
    return [event for event in hear(Receiver(rate_hz, audio=audio), samples) if isinstance(event, Signal)]


def aired(audio, cn0_dbhz, **air):
    return through(np.random.default_rng(0), am(audio), cn0_dbhz, **air)


def test_eight_beacons_each_with_its_offset_and_level():
    beacons = [(3000 * number - 10_500, 33 + 20 * (number % 2)) for number in range(8)]
    sent, samples = crowd(0, beacons, 12, 48_000)
    events = hear(Receiver(48_000), samples)
    assert len({event.track for event in events}) == 8
    last = {message.report.id: message for message in messages(events)}
    for report, (offset_hz, cn0_dbhz) in zip(sent, beacons, strict=True):
        assert is_right(last[report.id], report)
        assert last[report.id].offset_hz == pytest.approx(offset_hz, abs=13)
        assert last[report.id].cn0_dbhz == pytest.approx(cn0_dbhz, abs=3)


@pytest.mark.parametrize(("apart_hz", "stronger_db"), [(3000, 20), (-3000, 20), (1500, 20), (200, 0)])
def test_two_beacons(apart_hz, stronger_db):
    assert cases.both_decode(0, apart_hz, stronger_db)


@pytest.mark.parametrize(("cn0_dbhz", "seconds"), [(26, 10), (40, 3), (70, 3)])
def test_conventional_sweeps_of_every_shape(cn0_dbhz, seconds):
    assert all(cases.sweep_recognised(seed, cn0_dbhz, seconds) for seed in range(10))


@pytest.mark.parametrize("audio", [False, True])
@pytest.mark.parametrize("keyed", [False, True])
def test_an_old_square_wave_beacon_is_one_transmitter(audio, keyed):
    clean = am(swept_tone(OLD_BEACON, T_S, bend_hz=-200, square=True)) * ((0.75 if keyed else 2) > T_S % 1.5)
    samples = through(np.random.default_rng(0), clean, 55, offset_hz=400)
    heard = signals(airband_audio(samples, RATE_HZ) if audio else samples, audio=audio)
    assert {signal.track for signal in heard} == {1} and heard[-1].hint is None
    sweep = heard[-1].sweep
    assert (sweep.low_hz, sweep.high_hz) == pytest.approx((645, 1505), abs=50)
    assert (sweep.rate_hz, sweep.direction) == (pytest.approx(2.28, abs=0.03), "down")


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["bare", "tones", "voice"])
def test_sidebands_are_not_transmitters_and_only_a_sweep_is_a_sweep(kind, seed):
    rng = np.random.default_rng(seed)
    audio = {"bare": lambda: 0 * T_S, "tones": lambda: tones(rng, T_S), "voice": lambda: voice(rng, 10, RATE_HZ)}[
        kind
    ]()
    heard = signals(aired(audio, 25 + 10 * seed))
    assert len(heard) >= 10 and {(signal.track, signal.kind) for signal in heard} == {(1, "carrier")}


def test_a_carrier_beside_a_beacon_does_not_borrow_its_sweep():
    samples = aired(swept_tone(OLD_BEACON, T_S), 50, offset_hz=1000) + 0.5 * np.exp(2j * np.pi * 3100 * T_S)
    last = {round(signal.offset_hz, -2): signal.kind for signal in signals(samples)}
    assert last == {1000: "sweep", 3100: "carrier"}


@pytest.mark.parametrize("audio", [False, True])
def test_a_beacon_without_data_does_not_pass_for_the_cancelled_one_before_it(audio):
    ours = Transmitter(Report(id="A1", status=Status.CANCELLED, lat=1, lon=1), RATE_HZ).read(len(T_S))
    clean = np.concatenate([ours / 0.6, 0 * T_S[: 3 * RATE_HZ], am(swept_tone(OLD_BEACON, T_S))])
    samples = through(np.random.default_rng(0), clean, 50, offset_hz=400)
    stage = Stage(
        *hear(Receiver(RATE_HZ, audio=audio), airband_audio(samples, RATE_HZ) if audio else samples), replay=True
    )
    live, cancelled = stage.cards()
    signal = stage.screen.meter(live).signal
    assert (live.alert.word, live.alert.id, signal.id, signal.kind) == (None, None, None, "sweep")
    assert cancelled.alert.id == "A1" and cancelled.alert.last.last.run_s < 18


def test_an_overloaded_radios_copies_of_a_beacon_are_not_beacons():
    parts = clip(0, 70, 10, 48_000, offset_hz=1900)[1].view(np.float32)
    events = hear(Receiver(48_000), parts.clip(-0.6, 0.6).view(np.complex64))
    assert {event.track for event in events if event.t > 5} == {event.track for event in messages(events)} == {1}


def test_one_glide_in_a_row_of_syllables_is_not_a_sweep():
    """Speech can fold into a ridge by chance, but little of it repeats."""
    glides = swept_tone(Sweep(300, 850, 5.3, "down"), T_S) * (T_S % 3 < 0.4)
    assert signals(voice(np.random.default_rng(0), 10, RATE_HZ) * (T_S % 3 > 0.4) + 0.5 * glides, audio=True) == []


def test_an_iq_image_is_not_a_transmitter():
    samples = aired(0 * T_S, 70, offset_hz=3000)
    assert {signal.track for signal in signals(samples + 0.02 * samples.conj())} == {1}


def test_the_papers_geometry_gets_a_hint():
    samples = Transmitter(Report(), 8000, PROFILES["paper-manchester-256"]).read(40_000)
    assert "--profile" in signals(samples, 8000)[-1].hint


def test_a_dc_spike_alone_is_not_heard():
    assert signals(noise(np.random.default_rng(0), len(T_S), 1) + 3 - 2j) == []


@pytest.mark.parametrize("offset_hz", [0, 0.5, -20, 37, 55, 150, 900])
@pytest.mark.parametrize("spike", [0, 5j, 50 - 20j])
def test_a_beacon_near_a_dc_spike_is_not_lost(offset_hz, spike):
    sent, samples = clip(
        1, 33, 12, offset_hz=offset_hz, drift_hz_s=0.4 if offset_hz > 40 else 0, phase_noise_rad2_s=0.01
    )
    events = hear(Receiver(RATE_HZ), samples + spike)
    assert is_right(messages(events)[0], sent) and len({event.track for event in events}) == 1


def test_it_holds_on_through_an_interruption_and_a_flyover():
    sent, samples = clip(2, 40, 30, offset_hz=2000, drift_hz_s=0)
    t_s = np.arange(len(samples)) / RATE_HZ
    samples *= np.exp(-2j * np.pi * np.hypot(300, 100 * (t_s - 20)) / 2.47)  # 100 m/s, passing at 300 m
    samples[8 * RATE_HZ : 10 * RATE_HZ] = noise(np.random.default_rng(0), 2 * RATE_HZ, samples.var() * 0.7)
    events = hear(Receiver(RATE_HZ), samples)
    assert {event.track for event in events} == {1}
    assert len(messages(events)) >= 7 and all(is_right(message, sent) for message in messages(events))
    assert events[-1].offset_hz - events[0].offset_hz == pytest.approx(-79, abs=2)


@pytest.mark.parametrize("ours", [True, False])
def test_the_image_of_a_sweep_that_does_not_decode_is_no_second_sweep(ours):
    """Ours is heard with a sample rate that is stated 25 % high."""
    rng = np.random.default_rng(4)
    samples = (
        clips.clip(4, 70, 12, offset_hz=3000)[1]
        if ours
        else clips.through(rng, conventional(rng, 12)[1], 70, offset_hz=3000)
    )
    events = clips.hear(Receiver(clips.RATE_HZ * (1.25 if ours else 1)), samples + 0.03 * samples.conj())
    assert len({event.track for event in events if isinstance(event, Signal)}) == 1
