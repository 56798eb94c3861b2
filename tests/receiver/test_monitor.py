"""The quick meter, the sound and the waterfall. The monitor learns where a transmitter is from the real receiver."""

import numpy as np
import pytest
from outputs_kit import Stage, signal
from scipy.signal import coherence, resample_poly

from receiver.cli import main
from receiver.events import SOUND_RATE_HZ, Instant, Sweep
from receiver.frontend.dsp import phasor
from receiver.lab import clips, dirt, others
from receiver.lab.channel import airband_audio, noise
from receiver.pipeline import Receiver
from receiver.tracking.monitor import COLUMNS, Monitor

pytestmark = pytest.mark.filterwarnings("error")
RATE = 48_000
T_S = np.arange(10 * RATE) / RATE
SWEEP = others.am(others.swept_tone(Sweep(500, 1400, 3, "down"), T_S))


def follow(samples, rate_hz=RATE, audio=False, full=False):
    """The level on the display at the end of each tenth of a second, and all instants."""
    receiver, monitor = Receiver(rate_hz, audio=audio), Monitor(rate_hz, audio=audio, channel_hz=0, full=full)
    stage, levels, instants = Stage(replay=True), [], []
    for number, block in enumerate(np.array_split(samples, round(10 * len(samples) / rate_hz)), 1):
        stage.time.t = number / 10
        for instant in monitor.feed(block, stage.screen.homed_on()):
            stage.screen.take_instant(instant)
            instants.append(instant)
        stage.publish(receiver.feed(block))
        levels.append(stage.screen.level_db(stage.screen.top()))
    return np.array(levels, float), instants


def in_noise(samples, rate_hz=RATE):
    """Its density is 1, so a level reads as C/N0."""
    return (samples + noise(np.random.default_rng(1), len(samples), rate_hz)).astype(np.complex64)


def stepped(samples, rate_hz, *levels_db):
    """The first level for 6 s, and each of the others for 1 s."""
    t_s = np.arange(len(samples)) / rate_hz
    return samples * 10 ** (np.array(levels_db)[np.clip(t_s - 5, 0, len(levels_db) - 1).astype(int)] / 20)


@pytest.mark.parametrize(("rate_hz", "full"), [(RATE, False), (RATE, True), (11_025, True), (250_000, False)])
def test_the_meter_follows_a_step_within_300_ms(rate_hz, full):
    beacon = clips.clip(1, 100, 9, rate_hz, offset_hz=2345)[1]
    levels, _ = follow(in_noise(stepped(beacon / beacon.std(), rate_hz, 50, 38, 62, 45), rate_hz), rate_hz, full=full)
    for start, level_db in ((45, 50), (62, 38), (72, 62), (82, 45)):
        assert levels[start : start + 8] == pytest.approx(level_db, abs=1)


def test_it_follows_the_chosen_transmitter_and_not_its_stronger_neighbour():
    beacon = clips.clip(1, 100, 9, RATE, offset_hz=1000, drift_hz_s=0)[1]
    neighbour = 10 ** (60 / 20) * phasor(1150 * T_S[: len(beacon)])
    levels, _ = follow(in_noise(stepped(beacon / beacon.std(), RATE, 45, 35, 50) + neighbour))
    assert levels[62:70] == pytest.approx(35, abs=1.5) and levels[72:80] == pytest.approx(50, abs=1)


def test_it_keeps_up_with_a_doppler_shift():
    levels, _ = follow(in_noise(100 * SWEEP * phasor((3000 + 12 * T_S) * T_S)))
    assert levels[50:] == pytest.approx(40, abs=1.5)


@pytest.mark.parametrize("kind", dirt.WORN)
def test_a_beacon_without_a_steady_carrier_is_followed_too(kind):
    samples = dirt.worn_clip(1, 60, kind, 14)[1]
    samples[12 * dirt.RATE_HZ :] /= 4
    levels, _ = follow(samples, dirt.RATE_HZ)
    assert levels[122:130] == pytest.approx(levels[110:120].mean() - 12, abs=1.5)
    slow = [event.level_db for event in Receiver(dirt.RATE_HZ).feed(samples[: 12 * dirt.RATE_HZ])]
    assert levels[110:120].mean() == pytest.approx(slow[-1], abs=3)


def test_a_radios_audio_is_followed_on_the_receivers_scale():
    audio = airband_audio(clips.clip(1, 70, 8, RATE, offset_hz=0)[1], RATE, clip=3)
    levels, _ = follow(stepped(audio, RATE, 0, -10).astype(np.float32), audio=True)
    slow_db = Receiver(RATE, audio=True).feed(audio)[-1].level_db
    assert levels[50:60] == pytest.approx(slow_db, abs=1) and levels[62:] == pytest.approx(slow_db - 10, abs=1)


def test_it_has_a_beacon_back_at_once_after_a_null_but_never_reads_noise_as_one():
    samples = 100 * SWEEP * phasor(3000 * T_S) * ((T_S < 4) | (T_S > 9))
    levels, _ = follow(in_noise(samples))
    assert (levels[43:60] < 20).all() and np.isnan(levels[80:90]).all()
    assert levels[92:] == pytest.approx(40, abs=1)


def test_a_level_that_has_stopped_coming_is_not_shown_as_current():
    stage = Stage(signal())
    stage.screen.take_instant(Instant(1, -50.0, True))
    assert stage.screen.level_db(stage.card()) == -50
    stage.clock.now_s = 3
    assert stage.screen.level_db(stage.card()) is None


@pytest.mark.parametrize("beside_hz", [None, 7000])
def test_a_voice_is_heard_wherever_it_is_in_the_channel(beside_hz):
    speech = others.voice(np.random.default_rng(1), 10, RATE)
    samples = 3000 * others.am(speech) * phasor(-1800 * T_S)
    _, instants = follow(in_noise(samples + (300 * SWEEP * phasor(beside_hz * T_S) if beside_hz else 0)), full=True)
    sound = np.concatenate([instant.sound for instant in instants])
    assert len(sound) == pytest.approx(10 * SOUND_RATE_HZ, abs=1600) and np.abs(sound).max() <= 1
    hz, likeness = coherence(sound, resample_poly(speech, 1, 6)[: len(sound)], SOUND_RATE_HZ)
    assert likeness[(hz > 350) & (hz < 2000)].mean() > 0.6


def test_the_spectrum_has_a_carrier_in_its_place():
    instant = follow(in_noise(100 * phasor(-12_345 * T_S[:RATE])), full=True)[1][-1]
    assert np.linspace(*instant.span_hz, COLUMNS + 1)[instant.spectrum.argmax()] == pytest.approx(-12_445, abs=100)


@pytest.mark.parametrize("audio", [False, True])
def test_silence_and_huge_samples_give_finite_sound(audio):
    samples = np.concatenate([np.zeros(RATE), np.full(RATE, 9e17)]).astype(np.float32 if audio else np.complex64)
    instants = Monitor(RATE, audio=audio, channel_hz=0, full=True).feed(samples, signal())
    assert all(np.isfinite(instant.sound).all() and np.isfinite(instant.level_db) for instant in instants)


def test_both_pipes_on_a_wide_recording_with_the_beacon_far_off_the_centre(tmp_path):
    rate_hz = 240_000
    beacon = clips.clip(1, 100, 8, rate_hz, offset_hz=71_000)[1]
    (in_noise(stepped(beacon / beacon.std(), rate_hz, 76, 60), rate_hz) / 1e5).tofile(path := tmp_path / "a.cf32")
    pipes = ["--tone", str(tmp_path / "tone"), "--sound", str(tmp_path / "sound")]
    assert main(["listen", str(path), "--rate", "240k", *pipes]) == 0
    tenths = np.fromfile(tmp_path / "tone", "<i2").reshape(80, -1)
    pitches_hz = np.abs(np.fft.rfft(tenths, SOUND_RATE_HZ)).argmax(axis=1)
    assert pitches_hz[50:59] == pytest.approx(3200 * 2 ** (-24 / 32), rel=0.02)
    assert pitches_hz[63:] == pytest.approx(3200 * 2 ** (-40 / 32), rel=0.02)
    powers = np.abs(np.fft.rfft(np.fromfile(tmp_path / "sound", "<i2")[-SOUND_RATE_HZ:])) ** 2
    assert powers[450:1500].sum() > 0.9 * powers.sum()


def phase_errors(instants, cycles):
    """In cycles, for each instant from the fifth second on, against the first of them."""
    errors = np.cumsum([instant.hz for instant in instants[-50:]]) / 10 - cycles[:: RATE // 10][-51:-1]
    return errors - errors[0]


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("drift_hz_s", [0, -12])
def test_the_frequencies_add_up_to_the_carriers_phase(full, drift_hz_s):
    cycles = (2502.4 + drift_hz_s / 2 * T_S) * T_S + 0.25 * np.sin(T_S)
    _, instants = follow(in_noise(100 * SWEEP * phasor(cycles)), full=full)
    assert np.abs(phase_errors(instants, cycles)).max() < 0.03


def test_a_null_costs_the_phase_whole_cycles_at_most():
    cycles = 2502.4 * T_S
    _, instants = follow(in_noise(100 * SWEEP * phasor(cycles) * (np.abs(T_S - 7) > 0.7)))
    errors = phase_errors(instants, cycles)[-15:]
    assert np.abs(errors - np.round(errors[0])).max() < 0.03


def test_audio_and_a_beacon_without_a_steady_carrier_have_no_phase():
    audio = airband_audio(clips.clip(1, 70, 8, RATE, offset_hz=0)[1], RATE, clip=3)
    assert {instant.hz for instant in follow(audio, audio=True)[1]} == {None}
    _, instants = follow(dirt.worn_clip(1, 60, "no carrier", 14)[1], dirt.RATE_HZ)
    assert {instant.hz for instant in instants[-20:]} == {None}
