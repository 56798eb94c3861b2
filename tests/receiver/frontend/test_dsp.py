import numpy as np
import pytest
from scipy.fft import fft

from receiver.frontend.dsp import long_fft
from receiver.lab.channel import noise


@pytest.mark.parametrize("size", [8000, 11_025, 64_000, 62_501, 96_000])
def test_the_four_step_fft_is_an_fft(size):
    samples = noise(np.random.default_rng(1), size, size)
    assert np.abs(long_fft(samples) - fft(samples.astype(complex)) / size).max() < 1e-5
