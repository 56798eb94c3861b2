"""The paper's receiver, blind: on an independent implementation's signal, on ours, and on what is neither."""

import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from paper_kit import NAMES, foreign, random_lines, recursion
from scipy import signal

from beacon.air.linecode import MANCHESTER
from beacon.air.profile import PROFILES, RESCUE
from beacon.air.report import Report
from beacon.air.transmitter import Transmitter, raw_sweeps
from beacon.air.waveform import Modulator
from beacon.cli import main as sar_beacon
from hw.host.errors import InputError
from receiver.cli import main as sar_receiver
from receiver.events import Bits, Message, Signal
from receiver.lab.channel import Channel, Conditions, airband_audio, noise
from receiver.paper import estimators
from receiver.paper.dechirp import Grid
from receiver.paper.detectors import DETECTORS
from receiver.paper.receiver import PaperReceiver
from receiver.paper.sync import beat_timing

REPORT = Report(id="N123AB", lat=-49.01194, lon=8.41167, persons=3)
STRONG_DBHZ = dict(zip(["rescue", *NAMES], [42, 53, 68, 83, 46, 60, 75], strict=True))  # some 7 dB over LLS's need


def hear(samples, rate_hz, profile, detector="lls", **options):
    receiver = PaperReceiver(rate_hz, PROFILES.get(profile, profile), detector, raw=True, **options)
    return receiver.feed(samples) + receiver.flush()


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def lines_of(events):
    return [event.bits for event in only(Bits, events)]


def through_channel(source, seconds, rng, cn0_dbhz, **changes):
    conditions = replace(Conditions.random(rng, cn0_dbhz), **changes)
    channel = Channel(source.read, 24_000, conditions, rng)
    channel.read(int(rng.integers(100, 5000)))
    return channel.read(round(24_000 * seconds))


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("name", NAMES)
def test_an_independent_signal_decodes_at_any_start_offset_and_audio_phase(name, detector):
    rng = np.random.default_rng([NAMES.index(name), DETECTORS.index(detector)])
    lines, offset_hz = random_lines(name, 12), rng.uniform(-10_000, 10_000)
    samples = foreign(name, lines, phase=rng.uniform(0, 7), offset_hz=offset_hz, cn0_dbhz=STRONG_DBHZ[name])
    events = hear(samples[rng.integers(500, 16_000) : -rng.integers(500, 16_000)], 65_536, name, detector)
    assert lines_of(events) == lines[1:-1]
    assert all(abs(event.offset_hz - offset_hz) < 1 for event in only(Signal, events))
    assert only(Signal, events)[-1].cn0_dbhz == pytest.approx(STRONG_DBHZ[name], abs=2)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("name", ["paper-manchester-128", "paper-6b8b-512"])
def test_chips_rounded_to_whole_samples_bend_the_phase_but_decode(name, detector):
    lines = random_lines(name, 20, seed=1)
    audio = np.cos(recursion(name, lines, 48_000) + 1)[3000:]
    assert lines_of(hear(audio, 48_000, name, detector, audio=True)) == lines[1:]


@pytest.mark.parametrize("name", ["paper-manchester-512", "paper-6b8b-128"])
def test_a_transmitter_that_comes_on_late_beside_a_dc_spike_is_heard_from_its_first_sweep(name):
    lines = random_lines(name, 10)
    samples = foreign(name, lines, phase=2, offset_hz=-1234.5, cn0_dbhz=90, lead_s=2.345) + 0.5
    events = hear(samples, 65_536, name)
    assert lines_of(events) == lines
    assert only(Bits, events)[0].t == pytest.approx(2.595, abs=0.002)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize(
    "name, file, rate",
    [("paper-manchester-512", "x.cf32", 8000), ("paper-6b8b-512", "x.wav", 44_100), ("rescue", "x.cs16", 250_000)],
)
def test_rendered_bits_come_back_from_the_first_to_the_last(tmp_path, capsys, name, file, rate, detector):
    profile = PROFILES[name]
    lines = ["".join(map(str, row)) for row in np.random.default_rng(1).integers(0, 2, (15, profile.bits_per_sweep))]
    (tmp_path / "bits.txt").write_text("\n".join(lines))
    common = [str(tmp_path / file), "--rate", str(rate), "--profile", name]
    seconds = str(float(15 / profile.sweep_rate_hz))
    assert sar_beacon(["render", *common, "--bits", str(tmp_path / "bits.txt"), "--seconds", seconds]) == 0
    capsys.readouterr()
    assert sar_receiver(["listen", *common, "--raw", "--detector", detector]) == 0
    assert capsys.readouterr().out.split() == lines


@pytest.mark.parametrize("pattern", ["0", "1", "01", "111000"])
@pytest.mark.parametrize("name", ["paper-manchester-128", "paper-manchester-512", "paper-6b8b-256"])
def test_a_repeated_word_is_not_taken_for_its_own_rotation(name, pattern):
    profile = PROFILES[name]
    samples = Modulator(profile, 16_000, raw_sweeps(np.array(list(pattern), int), profile)).read(20_000)
    assert "".join(lines_of(hear(samples, 16_000, name, "trellis"))) == (pattern * 999)[: 5 * profile.bits_per_sweep]


@pytest.mark.parametrize("name", PROFILES)
def test_frames_decode_with_every_detector_through_100_ppm_of_clock_error(name):
    rng = np.random.default_rng(2)
    seconds = 7 if name == "rescue" or name.endswith("128") else 3.2
    for detector, ppm in zip(DETECTORS, (100, -100, 100), strict=True):
        samples = through_channel(
            Transmitter(REPORT, 24_000, PROFILES[name]), seconds, rng, STRONG_DBHZ[name], clock_ppm=ppm
        )
        reports = [event.report for event in only(Message, hear(samples, 24_000, name, detector))]
        assert reports, detector
        assert {(r.id, r.persons, round(r.lat, 3), round(r.lon, 3)) for r in reports} == {("N123AB", 3, -49.012, 8.412)}


def test_soft_decisions_decode_frames_where_raw_bits_are_wrong():
    samples = through_channel(Transmitter(REPORT, 24_000, PROFILES[NAMES[0]]), 10, np.random.default_rng(3), 41)
    assert len(only(Message, hear(samples, 24_000, NAMES[0]))) == 3  # at a BER of 4 %, with 288 bits a frame


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize(
    "profile",
    [
        replace(
            RESCUE,
            bit_rate=Fraction(200),
            start_hz=Fraction(1590),
            end_hz=Fraction(310),
            sweep_rate_hz=Fraction(23, 10),
        ),
        replace(RESCUE, code=MANCHESTER, bit_rate=Fraction(101), sweep_rate_hz=Fraction(3)),
        replace(RESCUE, bit_rate=Fraction(50)),  # too slow for frames
    ],
)
def test_a_users_profile_decodes(profile, detector):
    rng = np.random.default_rng(4)
    sent = rng.integers(0, 2, (16, profile.bits_per_sweep))
    heard = lines_of(
        hear(through_channel(Modulator(profile, 24_000, iter(sent)), 3.5, rng, 70), 24_000, profile, detector)
    )
    assert len(heard) >= 3.5 * profile.sweep_rate_hz - 2
    assert heard == ["".join(map(str, row)) for row in sent[1 : 1 + len(heard)]]


def test_a_profile_too_slow_to_search_is_refused():
    with pytest.raises(InputError, match="use 23 bit/s or more"):
        PaperReceiver(8000, replace(RESCUE, bit_rate=Fraction(45, 2) - Fraction(1, 100)), "lls")


def test_an_airband_radios_clipped_audio_decodes():
    samples = Transmitter(REPORT, 24_000, PROFILES["paper-6b8b-128"]).read(3 * 24_000)
    audio = airband_audio(samples + noise(np.random.default_rng(5), len(samples), 0.02), 24_000, invert=True)
    (message,) = only(Message, hear(audio, 24_000, "paper-6b8b-128", "trellis", audio=True))
    assert (message.report.id, message.offset_hz) == ("N123AB", None)


def test_it_recovers_from_dropped_samples():
    lines = random_lines(NAMES[3], 36)
    heard = lines_of(hear(np.delete(foreign(NAMES[3], lines, fs=16_384), np.s_[70_000:71_234]), 16_384, NAMES[3]))
    assert (heard[:12], heard[-12:]) == (lines[:12], lines[-12:])


def test_events_do_not_depend_on_the_blocks_and_memory_does_not_grow():
    rng = np.random.default_rng(6)
    samples = through_channel(Transmitter(REPORT, 24_000), 16, rng, 42)
    receiver, events, sizes = PaperReceiver(24_000, RESCUE, "dpll", raw=True), [], []
    for half in np.split(samples, 2):
        for block in np.split(half, np.sort(rng.integers(0, len(half), 40))):
            events += receiver.feed(block)
        sizes.append(len(pickle.dumps(receiver)))
    assert events + receiver.flush() == hear(samples, 24_000, "rescue", "dpll")
    assert sizes[1] < 1.05 * sizes[0]
    assert 16 <= len(only(Signal, events)) <= 20


@pytest.mark.parametrize("name", ["rescue", "paper-6b8b-128", "paper-manchester-512"])
def test_noise_a_tone_and_another_sweep_give_nothing(name):
    t_s = np.arange(10 * 8000) / 8000
    white = np.random.default_rng(7).standard_normal(len(t_s))
    coloured = signal.lfilter(*signal.butter(2, [400, 1200], "band", fs=8000), white)
    tone, sweep = np.cos(2000 * np.pi * t_s), np.cos(2 * np.pi * np.cumsum(1500 - 900 * (3 * t_s % 1)) / 8000)
    assert hear(np.concatenate([white, coloured, tone, sweep, 0 * white]), 8000, name, audio=True) == []
    assert hear(white.view(complex), 8000, name) == []


def test_a_bare_carrier_and_a_plain_sweep_are_told_from_data():
    hiss = noise(np.random.default_rng(8), 36_000, 0.01)
    carrier = np.exp(2j * np.pi * 700 * np.arange(36_000) / 12_000)
    plain = Modulator(RESCUE, 12_000, iter([np.zeros(0, int)] * 20)).read(36_000)
    for samples, kind in ((carrier, "carrier"), (plain * carrier, "sweep")):
        assert {event.kind for event in only(Signal, hear(samples + hiss, 12_000, "rescue"))} == {kind}
    assert not lines_of(hear(carrier + hiss, 12_000, "rescue"))


@pytest.mark.parametrize("count", [0, 1, 500])
def test_less_than_a_sweep_gives_no_bits(count):
    assert not lines_of(hear(Transmitter(REPORT, 8000).read(count), 8000, "rescue"))


@pytest.mark.parametrize("delay_s", [0.003, 0.1, 0.125, 0.24])
def test_the_beat_tones_give_the_delay(delay_s):
    t_s = (np.arange(8192) / 8192 - delay_s) % 0.25
    chirps = np.exp(2j * np.pi * (400 * t_s + 2048 * t_s**2))
    assert beat_timing(chirps, 8192, Grid(PROFILES[NAMES[2]])) == pytest.approx(delay_s, abs=3e-4)


def test_the_estimators_equal_the_loop_and_the_fit_that_they_stand_for():
    phase = np.cumsum(np.pad(np.random.default_rng(9).uniform(-1, 2, 199), (1, 0)))  # it wraps many times
    rows = np.exp(1j * phase)[None]
    c2 = 2 * 0.3 / np.sqrt(2)
    oscillator, integral, looped = 0.0, 0.0, []
    for value in phase:
        integral += c2**2 / 2 * (value - oscillator)
        looped.append(c2 * (value - oscillator) + integral)
        oscillator += looped[-1]
    assert 2 * np.pi * estimators.frequency(rows, estimators.dpll_taps(0.3))[0] == pytest.approx(looped, abs=1e-4)
    fitted = [np.polyfit(np.arange(-8, 9), phase[n - 8 : n + 9], 5)[-2] for n in range(8, 192)]
    assert 2 * np.pi * estimators.frequency(rows, estimators.lls_taps(16))[0, 8:192] == pytest.approx(fitted)
