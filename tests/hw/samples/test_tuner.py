"""Cutting a band out of a wide stream."""

import numpy as np
import pytest

from hw.samples.tuner import Tuner


def tone(hz, rate_hz, count):
    return np.exp(2j * np.pi * hz / rate_hz * np.arange(count)).astype(np.complex64)


@pytest.mark.parametrize("rate_hz", [48_000, 250_000, 2_400_000])
def test_a_tone_keeps_its_level_and_phase_however_the_input_is_cut(rate_hz):
    tuner, samples = Tuner(rate_hz, -17_123, 5000), tone(-13_123, rate_hz, rate_hz // 10)
    blocks = np.split(samples, [0, 1, 2, 3, 500, 501, 3000])
    out = np.concatenate([*map(tuner.feed, blocks), tuner.flush()])
    assert len(out) == pytest.approx(tuner.rate_hz / 10, abs=1)
    assert out[8:-8] == pytest.approx(tone(4000, tuner.rate_hz, len(out))[8:-8], abs=0.01)


def test_what_would_alias_into_the_band_is_60_db_down():
    tuner = Tuner(2_400_000, 300_000, 5000)
    assert np.abs(tuner.feed(tone(300_000 + tuner.rate_hz - 4500, 2_400_000, 24_000))[8:]).max() < 1e-3
