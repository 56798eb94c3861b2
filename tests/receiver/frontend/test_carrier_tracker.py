"""The carrier tracker alone, against estimation theory."""

import numpy as np
import pytest

from receiver.frontend.carrier_tracker import LOCK_SNR, RATE_HZ, TICKS, CarrierTracker
from receiver.frontend.channelizer import FADE_S, TICK_S, Channelizer
from receiver.lab.channel import noise

INPUT_HZ, FIT_S, HZ = 8000, TICKS * TICK_S, 1000.37


def follow(cn0_dbhz, ticks, drift_hz_s=0.0, amplitude=1):
    """After each tick with a full fit: the tracker, and the time at which its samples end."""
    t_s = np.arange(round((ticks + 1) * TICK_S * INPUT_HZ)) / INPUT_HZ
    samples = amplitude * carrier(t_s, drift_hz_s) + noise(
        np.random.default_rng(1), len(t_s), INPUT_HZ / 10 ** (cn0_dbhz / 10)
    )
    tracker = CarrierTracker(round(HZ))
    for tick, spectrum in enumerate(Channelizer(INPUT_HZ).feed(samples), 1):
        tracker.update(spectrum)
        if tick > TICKS:
            yield tracker, tick * TICK_S - FADE_S


def carrier(t_s, drift_hz_s=0.0):
    return np.exp(2j * np.pi * (HZ + drift_hz_s / 2 * t_s) * t_s)


@pytest.mark.parametrize("drift_hz_s", [0, -1.25, 7.85])
def test_frequency_and_power_are_unbiased(drift_hz_s):
    rows = [(one.hz - HZ - drift_hz_s * end_s, one.power) for one, end_s in follow(30, 40, drift_hz_s)]
    errors_hz, powers = np.transpose(rows)
    assert np.abs(errors_hz).max() < RATE_HZ / 1024  # a bin
    assert powers.mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("cn0_dbhz", [15, 25])
def test_the_phase_error_is_near_the_cramer_rao_bound(cn0_dbhz):
    """Three unknowns (phase, frequency, drift) over T seconds leave a mean variance of 3 / (2·T·C/N0).

    The grid of frequencies adds a floor of 0.003 rad², which costs 0.01 dB.
    """
    variances = []
    for tracker, end_s in follow(cn0_dbhz, 150):
        reference = tracker.reference(RATE_HZ, TICKS)
        truth = carrier(end_s + np.arange(-len(reference), 0) / RATE_HZ)
        variances.append(np.mean(np.angle(reference * truth.conj()) ** 2))
    bound = 3 / (2 * FIT_S * 10 ** (cn0_dbhz / 10))
    assert 0.7 * bound < np.mean(variances) < 1.6 * bound + 0.003


def test_it_locks_where_the_line_reaches_its_threshold_and_never_on_noise():
    """A line's SNR in its bin is C/N0 × T."""
    threshold_dbhz = 10 * np.log10(LOCK_SNR / FIT_S)
    below, at, above = (np.mean([one.locked for one, _ in follow(threshold_dbhz + db, 150)]) for db in (-5, 0, 4))
    assert below < 0.1 < 0.3 < at < 0.85 and above > 0.98
    assert not any(one.locked for one, _ in follow(0, 300, amplitude=0))
