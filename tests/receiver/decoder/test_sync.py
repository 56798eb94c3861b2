"""The sync's matched filter alone, against detection and estimation theory."""

import itertools

import numpy as np
import pytest

from beacon.air.frame import to_sweeps
from beacon.air.linecode import to_values
from beacon.air.profile import RESCUE
from beacon.air.waveform import SweepTable, sweep_advance
from receiver.decoder.sync import FRAME, SWEEP, find_timing
from receiver.frontend.detector import RATE_HZ
from receiver.lab.channel import noise

TABLE = SweepTable(RESCUE)


def audio(rng, frames, start, es_n0_db, clock_error=0.0):
    """Analytic audio in which a frame starts at `start`. The sync sweep has that energy over the noise density."""
    sweeps = [to_values(bits, 6) for bits in to_sweeps(rng.bytes(18), RESCUE)]
    phases = [0, *itertools.accumulate(float(sweep_advance(RESCUE, values)) for values in sweeps)]
    at = (np.arange(frames * FRAME) - start) / (1 + clock_error) % FRAME
    cycles = np.zeros(len(at))
    for number, values in enumerate(sweeps):
        inside = at // SWEEP == number
        cycles[inside] = phases[number] + TABLE.cycles(values, at[inside] % SWEEP / RATE_HZ)
    tone = np.exp(2j * np.pi * (cycles + rng.random())).astype(np.complex64)
    return tone + noise(rng, len(at), SWEEP / 10 ** (es_n0_db / 10))


def errors(frames, es_n0_db, trials, clock_error=0.0):
    """In samples; infinite where nothing was found."""
    rng, found = np.random.default_rng(1), []
    for _ in range(trials):
        start = (frames - 1) * FRAME + rng.uniform(10, FRAME - SWEEP)
        timing = find_timing(audio(rng, frames, start, es_n0_db, clock_error), 0, False)
        found.append(timing.start - start if timing else np.inf)
    return np.array(found)


def test_the_timing_error_is_near_the_cramer_rao_bound():
    """σ = 1 / (2π·B·√(2·Es/N0)). A sweep over W hertz has an RMS bandwidth B of W / √12."""
    bandwidth_hz, es_n0_db = float(RESCUE.start_hz - RESCUE.end_hz) / 12**0.5, 17
    bound = RATE_HZ / (2 * np.pi * bandwidth_hz * (2 * 10 ** (es_n0_db / 10)) ** 0.5)
    found = errors(1, es_n0_db, 100)
    assert 0.8 < np.sqrt(np.mean(found[np.isfinite(found)] ** 2)) / bound < 1.5 and np.isfinite(found).mean() > 0.9


def test_adding_eight_frames_gains_most_of_9_db():
    """One frame is found from about ln(lags), 10 dB, with some margin."""
    shares = [np.mean(np.abs(errors(frames, db, 30)) < 1) for frames, db in ((1, 14), (1, 6), (8, 6))]
    assert shares[0] > 0.85 and shares[1] < 0.1 and shares[2] > 0.85


@pytest.mark.parametrize("clock_error", [-140e-6, 37e-6])
def test_the_clock_error_is_found_within_a_step(clock_error):
    timing = find_timing(audio(np.random.default_rng(1), 8, 7.5 * FRAME, 15, clock_error), 0, False)
    assert timing.clock_error == pytest.approx(clock_error, abs=timing.clock_step)


def test_noise_seldom_passes_and_never_reaches_the_greatest_height_asked():
    rng = np.random.default_rng(1)
    clips = [noise(rng, FRAME, 1) for _ in range(200)]
    assert np.mean([find_timing(clip, 0, False) is not None for clip in clips]) < 0.3
    assert not any(find_timing(clip, 16, False) for clip in clips)
