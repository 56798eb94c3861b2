"""`sar-beacon check`, on signals made without the package and on our own."""

import json
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from meter_kit import homer
from scipy.io import wavfile
from scipy.signal import resample_poly

from beacon.air.limits import LIMITS
from beacon.air.linecode import to_bits
from beacon.air.profile import PROFILES, RESCUE
from beacon.air.report import Report
from beacon.air.transmitter import Transmitter, raw_sweeps
from beacon.air.waveform import Modulator
from beacon.cli import main
from beacon.meter.measure import measure
from receiver.lab.channel import airband_audio

MASK = {"mask_near_db", "mask_far_db"}
SWEEP = {"sweep_low_hz", "sweep_high_hz", "sweep_range_hz", "sweep_rate_hz"}
BREACHES = [
    ("sweep_low_hz", {"end": 270}, 270),
    ("sweep_high_hz", {"start": 1630}, 1630),
    ("sweep_range_hz", {"end": 840}, 660),
    ("sweep_rate_hz", {"rate": 1.9}, 1.9),
    ("sweep_rate_hz", {"rate": 4.1}, 4.1),
    ("modulation_factor", {"m": 0.8}, 0.8),
    ("modulation_factor", {"m": 1.1}, 1.1),
    ("duty_cycle_percent", {"duty": 0.3}, 30),
    ("duty_cycle_percent", {"duty": 0.59}, 59),
    ("carrier_share_percent", {"fm_hz": 300}, 13.6),
    ("interruption_s", {"gap": (1, 3.3)}, 2.3),
    ("mask_near_db", {"spur": (15_000, -22)}, -22),
    ("mask_far_db", {"spur": (-40_000, -27)}, -27),
]


def meter(samples, rate_hz=96_000, **options):
    return measure(lambda: np.array_split(samples, 7), rate_hz, **options)


def having(result, verdict):
    return {reading.key for reading in result.readings if reading.verdict == verdict}


def values(result):
    return {reading.key: reading.shown for reading in result.readings}


def check(capsys, *words):
    status = main(["check", *map(str, words)])
    return status, *capsys.readouterr()


def test_every_limit_has_a_signal_that_breaks_it():
    assert {key for key, _, _ in BREACHES} == set(LIMITS)


@pytest.mark.parametrize("key, changes, value", BREACHES)
def test_a_signal_that_breaks_one_limit_breaks_just_that_one(tmp_path, capsys, key, changes, value):
    homer(seconds=4, offset=2345.6, cn0=75, **changes).tofile(tmp_path / "x.cf32")
    status, out, _ = check(capsys, tmp_path / "x.cf32", "--rate", 96_000, "--json")
    checks = json.loads(out)["checks"]
    assert status == 1
    assert {name: each["verdict"] for name, each in checks.items()} == dict.fromkeys(LIMITS, "pass") | {key: "breach"}
    assert checks[key]["value"] == pytest.approx(value, rel=0.035)


def test_an_old_beacons_square_wave_along_a_curve_is_measured_through_offset_noise_and_a_dc_spike():
    result = meter(homer(start=1505, end=645, rate=2.28, curve=2, duty=0.4, m=0.9, offset=-7000, cn0=58, dc=3))
    assert having(result, "pass") == set(LIMITS)
    assert (result.direction, result.offset_hz, result.notes) == ("down", -7000, [])
    assert list(values(result).values())[:6] == pytest.approx([645, 1505, 860, 2.28, 0.9, 40], rel=0.015)
    share = result.readings[6]
    assert 40 < share.low < 100 * (1 - 0.2 * 0.9) ** 2 / (1 - 0.4 * 0.9 + 0.9**2) < share.high < 55


@pytest.mark.parametrize(
    "changes",
    [
        {"start": 1600, "end": 300, "rate": 4, "m": 1, "duty": 0.33},
        {"start": 1000, "end": 300, "rate": 2, "m": 0.85, "duty": 0.55},
        {"gap": (1, 3)},
        {"fm_hz": 20},
    ],
)
def test_a_signal_right_on_the_limits_passes(changes):
    assert having(meter(homer(**changes)), "pass") == set(LIMITS)


@pytest.mark.parametrize("cn0", [15, 30, 34, 36, 38, 41, 45, 52])
def test_noise_never_turns_a_compliant_signal_into_a_breach(cn0):
    for seed, changes in enumerate([{"m": 1, "rate": 4}, {"m": 0.85, "duty": 0.33, "curve": 2}, {"seconds": 0.7}]):
        result = meter(homer(fs=32_000, start=1600, end=900, offset=999, cn0=cn0, seed=seed, **changes), 32_000)
        assert result.breaches == []
    assert having(meter(homer(fs=32_000, cn0=cn0), 32_000), "pass") >= (SWEEP if cn0 >= 38 else set())


def test_noise_hides_the_mask_but_not_a_spur_above_it():
    assert having(meter(homer(cn0=45)), "not measurable") == MASK
    assert meter(homer(cn0=45, spur=(20_000, -12))).breaches == ["mask_near_db"]


def test_a_fade_into_the_noise_is_no_interruption_and_nor_is_silence_at_the_ends():
    hiss = homer(fs=16_000, seconds=8, gap=(0, 8), cn0=40)
    faded = homer(fs=16_000, seconds=8) * np.repeat([1, 1, 1, 0.4, 0.4, 0.4, 1, 1], 16_000)
    assert meter(faded + hiss, 16_000).breaches == []
    late = meter(homer(fs=16_000, seconds=8, gap=(0, 4.5), cn0=60), 16_000)
    assert values(late)["interruption_s"] == 0
    assert "4.5 s without a tone" in late.notes[0]


def test_a_long_recording_shows_a_single_interruption_and_a_single_loss_of_carrier():
    samples = homer(fs=8000, seconds=60, gap=(38.9, 41.5), cn0=60)
    samples[80_000:84_000] *= np.exp(15j * np.sin(np.arange(4000) * 2 * np.pi / 400))
    assert meter(samples, 8000).breaches == ["carrier_share_percent", "interruption_s"]


def test_the_carrier_may_spread_twice_as_far_at_243_mhz():
    samples = homer(fs=16_000, fm_hz=100)
    assert meter(samples, 16_000, frequency_hz=121.5e6).breaches == ["carrier_share_percent"]
    assert meter(samples, 16_000, frequency_hz=243e6).breaches == []


@pytest.mark.parametrize("rate", [7, 10, 12, 40])
def test_a_sweep_too_fast_to_follow_is_a_breach(rate):
    result = meter(homer(fs=16_000, seconds=3, rate=rate, cn0=60), 16_000)
    assert result.breaches == ["sweep_rate_hz"] and values(result)["sweep_rate_hz"] == pytest.approx(rate, abs=0.1)
    assert not any("weak" in reading.why for reading in result.readings)


def test_without_a_measured_sweep_there_is_no_pass(tmp_path, capsys):
    homer(fs=16_000, rate=10, seconds=0.9, cn0=70).tofile(tmp_path / "x.cf32")
    result = json.loads(check(capsys, tmp_path / "x.cf32", "--rate", 16_000, "--json")[1])
    assert (result["verdict"], result["checks"]["carrier_share_percent"]["verdict"]) == ("not measurable", "pass")


def test_what_is_no_sweep_is_a_breach():
    assert meter(homer(m=0, offset=500, cn0=50)).breaches == ["modulation_factor"]
    assert meter(homer(start=1010, end=1010)).breaches == ["sweep_range_hz", "sweep_rate_hz"]
    assert meter(homer(rate=0.15)).breaches == ["sweep_rate_hz"]


@pytest.mark.parametrize("changes, direction", [({"start": 500, "end": 1400}, "up"), ({"triangle": True}, "both")])
def test_another_direction_earns_a_note_and_no_breach(changes, direction):
    result = meter(homer(**changes))
    assert (result.direction, result.breaches, ["ICAO" in note for note in result.notes]) == (direction, [], [True])


def test_a_low_rate_hides_the_mask_and_its_ringing_is_not_overmodulation():
    result = meter(resample_poly(homer(duty=0.5, m=1), 1, 12), 8000)
    assert (result.breaches, having(result, "not measurable") - {"modulation_factor"}) == ([], MASK)
    assert meter(homer(fs=48_000, spur=(15_000, -20)), 48_000).breaches == ["mask_near_db"]


def test_a_short_recording_tells_what_it_can():
    assert having(meter(homer(seconds=1.2)), "not measurable") == {"interruption_s"}
    assert having(meter(homer(seconds=0.3)), "not measurable") >= {"interruption_s", "sweep_rate_hz"}


@pytest.mark.parametrize("rate_hz", [8000, 44_100, 576_000])
def test_our_rescue_messages_pass(rate_hz):
    for report in (Report(), Report(id="ZZZZZZ", lat=-90, lon=180, persons=254, text="ü" * 30)):
        result = meter(Transmitter(report, rate_hz).read(rate_hz * (13 if rate_hz == 8000 else 3)), rate_hz)
        assert having(result, "pass") == set(LIMITS) - (MASK if rate_hz < 64_000 else set())
        assert list(values(result).values())[:8] == pytest.approx([495, 1455, 960, 3.75, 0.95, 50, 69, 0], rel=0.025)


@pytest.mark.parametrize("name", ["paper-manchester-128", "paper-6b8b-128", "paper-6b8b-512"])
def test_the_papers_profiles_pass_with_the_note(name):
    result = meter(Transmitter(Report(), 65_536, PROFILES[name]).read(3 * 65_536), 65_536)
    assert (having(result, "pass"), result.direction) == (set(LIMITS), "up")


def test_repeating_data_does_not_push_a_sweep_on_the_limits_past_them():
    profile = replace(RESCUE, start_hz=Fraction(1600), end_hz=Fraction(300))
    for value in range(0, 64, 7):
        samples = Modulator(profile, 8000, raw_sweeps(to_bits(np.array([value]), 6), profile)).read(16_000)
        assert meter(samples, 8000).breaches == [], value


def test_a_radios_audio_shows_the_sweep_and_has_no_carrier(tmp_path, capsys):
    audio = airband_audio(homer(fs=22_050, duty=0.4, cn0=55, rate=4.5), 22_050, invert=True)
    wavfile.write(tmp_path / "x.wav", 22_050, (audio * 30_000).astype(np.int16))
    status, out, _ = check(capsys, tmp_path / "x.wav", "--plot", tmp_path / "x.png")
    assert status == 1
    assert "sweep rate                4.5 Hz  2 to 4 Hz        BREACH" in out
    assert out.count("not measurable: audio has no carrier") == 5
    assert out.endswith("Breach: sweep rate.\n")
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


def test_the_json_keeps_its_shape_and_a_pipe_reads_as_a_file_does(tmp_path, capsys):
    (samples := homer(fs=16_000, seconds=3)).tofile(tmp_path / "x.cf32")
    status, out, _ = check(capsys, tmp_path / "x.cf32", "--rate", 16_000, "--json", "--plot", tmp_path / "x.png")
    result = json.loads(out)
    checks = result.pop("checks")
    assert (status, result) == (0, {"verdict": "pass", "seconds": 3, "offset_hz": 0, "direction": "down", "notes": []})
    assert checks["sweep_rate_hz"] == {"value": 3, "min": 2, "max": 4, "verdict": "pass", "reason": None}
    hidden = "the sample rate hides it: record at 50 kS/s"
    assert checks["mask_near_db"] == {
        "value": None,
        "min": None,
        "max": -25,
        "verdict": "not measurable",
        "reason": hidden,
    }
    command = [sys.executable, "-m", "beacon", "check", "-", "--format", "cf32", "--rate", "16000", "--json"]
    assert subprocess.run(command, input=samples.tobytes(), capture_output=True, check=True).stdout.decode() == out


@pytest.mark.parametrize("level", [0, 1, np.nan])
def test_silence_and_noise_are_not_measurable(tmp_path, capsys, level):
    (level * homer(fs=8000, gap=(0, 9), cn0=40)).tofile(tmp_path / "x.cf32")
    status, out, _ = check(capsys, tmp_path / "x.cf32", "--rate", 8000, "--plot", tmp_path / "x.png")
    assert (status, out.count("not measurable")) == (0, len(LIMITS) + 1)
    assert "Nothing could be measured" in out


@pytest.mark.parametrize("rate, said", [(96_000, "lasts 0.1 s"), (4000, "out of range"), (3e7, "out of range")])
def test_what_is_past_the_limits_is_refused(tmp_path, capsys, rate, said):
    homer(seconds=0.1).tofile(tmp_path / "x.cf32")
    status, out, err = check(capsys, tmp_path / "x.cf32", "--rate", rate)
    assert (status, out, said in err) == (2, "", True)


SHAPES = {
    "sine": lambda s: s,
    "8 % of third harmonic": lambda s: s + 0.08 * (3 * s - 4 * s**3),
    "20 % of third harmonic": lambda s: s + 0.2 * (3 * s - 4 * s**3),
    "10 % of second harmonic": lambda s: s + 0.1 * (1 - 2 * s**2),
    **{f"clipped at {level}": lambda s, level=level: s.clip(-level, level) for level in (0.85, 0.6, 0.4, 0.3, 0.1)},
    **{f"tanh {drive}": lambda s, drive=drive: np.tanh(drive * s) for drive in (1, 2, 3, 4, 8)},
    **{
        f"harmonics up to {last}": lambda s, last=last: sum(np.sin(k * np.arcsin(s)) / k for k in range(1, last + 1, 2))
        for last in (3, 5, 7)
    },
    "square": np.sign,
    "pulse": lambda s: np.sign(s - 0.3),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_tone_from_sine_to_square_is_within_the_stated_resolution(shape):
    t_s = np.arange(4 * 48_000) / 48_000
    tone = SHAPES[shape](np.sin(2 * np.pi * np.cumsum(1400 - 900 * (3 * t_s % 1)) / 48_000))
    envelope = 1 + 0.92 * tone / np.abs(tone).max()
    low, high = envelope.min(), envelope.max()
    found = {one.key: one.value for one in meter(envelope * np.exp(2j * np.pi * 1500 * t_s), 48_000).readings}
    truth = {
        "sweep_low_hz": (500, 6),
        "sweep_high_hz": (1400, 6),
        "sweep_rate_hz": (3, 0.02),
        "modulation_factor": ((high - low) / (high + low), 0.01),
        "duty_cycle_percent": (100 * np.mean(envelope > (high + low) / 2), 1),
        "carrier_share_percent": (100 * envelope.mean() ** 2 / np.mean(envelope**2), 1),
    }
    assert {key: found[key] for key in truth} == {key: pytest.approx(x, abs=step) for key, (x, step) in truth.items()}


def test_a_beacon_of_35_dbhz_is_found_among_stronger_spurs_and_a_channel_picks_among_two():
    t_s, first = np.arange(5 * 96_000) / 96_000, homer(offset=31_000, cn0=35)
    spurs = sum(np.exp(2j * np.pi * hz * t_s) for hz in (0, 7000, -22_000))
    assert meter(first + spurs).offset_hz == 31_000
    assert meter(first + 3 * homer(offset=-20_000), near_hz=25_000).offset_hz == 31_000


def test_a_stronger_station_that_does_not_sweep_is_passed_over():
    result = meter(homer(offset=31_000, cn0=50) + 2 * homer(offset=-20_000, start=700, end=700))
    assert result.offset_hz == 31_000 and having(result, "pass") >= SWEEP and "-20000 Hz" in result.notes[-1]


def test_a_wide_recording_reads_the_same():
    wide, narrow = (values(meter(homer(fs=fs, seconds=2, offset=fs / 8), fs)) for fs in (1_024_000, 96_000))
    assert list(wide.values())[:7] == pytest.approx(list(narrow.values())[:7], rel=0.005)
