"""The design of a decimator: by how much it divides the rate, and its low-pass filter."""

import numpy as np

KAISER_BETA = 6.2  # Kaiser's formula, 0.1102·(A − 8.7), for a stop band of A = 65 dB


def decimation_factor(rate_hz: float, least_rate_hz: float) -> int:
    """The largest that leaves `least_rate_hz`; or one that divides the rate, if any above half of that does."""
    most = max(1, int(rate_hz // least_rate_hz))
    return min(range(most, most // 2, -1), key=lambda factor: rate_hz % factor > 0)


def low_pass(factor: int, outputs: int) -> np.ndarray:
    """A Kaiser-windowed sinc that spans so many outputs, with both its ends. Its gain is 1."""
    taps = outputs * factor
    pulse = np.sinc(np.arange(taps + 1) / factor - outputs / 2) * np.kaiser(taps + 1, KAISER_BETA)
    return pulse / pulse.sum()
