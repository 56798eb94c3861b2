"""The spectrogram of a transmitter's audio, as [column in time, row in frequency]."""

import numpy as np

from receiver.frontend.detector import RATE_HZ
from receiver.frontend.dsp import phasor, power

_STEP, _LENGTH = 16, 48  # samples. In those 25 ms a typical sweep moves by about the width of a row's filter
COLUMN_RATE_HZ = RATE_HZ / _STEP
ROW_STEP_HZ = 40
ROWS_HZ = np.arange(240, 1721, ROW_STEP_HZ)
_HANN = np.hanning(_LENGTH + 2)[1:-1, None].astype(np.float32)
_DFT = phasor(-np.outer(np.arange(_LENGTH), ROWS_HZ) / RATE_HZ) * _HANN  # [sample, row]


def spectrogram(audio: np.ndarray) -> np.ndarray:
    steps = audio.reshape(-1, _STEP)
    return power(np.concatenate([steps[:-2], steps[1:-1], steps[2:]], axis=1) @ _DFT)


def noise_in_a_cell(cells: np.ndarray) -> float:
    """A sweep fills few cells, so the median cell is noise. Noise's median is ln 2 of its mean."""
    return float(np.sort(cells, axis=None)[cells.size // 2]) / np.log(2)
