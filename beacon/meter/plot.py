"""The spectrogram and the spectrum of a recording, against the limits."""

from typing import TYPE_CHECKING

import numpy as np

from beacon.air.limits import CHANNEL_HZ, LIMITS
from beacon.meter.measure import Measurement
from beacon.meter.spectrum import MASK_HZ
from beacon.meter.tone import HOP_S, spectrogram

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOP_HZ, _SHOWN_S, _COLUMNS = 2500, 2, 1500


def draw(figure: "Figure", result: Measurement) -> "Figure":
    sweep, mask = figure.subplots(2)
    rate_hz = result.excerpt_rate_hz
    amplitudes, hz = spectrogram(result.excerpt, rate_hz)
    amplitudes, hz = amplitudes[:, (hz >= 0) & (hz < _TOP_HZ)], hz[(hz >= 0) & (hz < _TOP_HZ)]
    count = min(len(amplitudes), round(_SHOWN_S / HOP_S))
    sums = np.pad(np.cumsum(amplitudes.max(axis=1)), (1, 0))
    loudness = sums[count:] - sums[:-count]
    first = int((loudness >= 0.95 * loudness.max()).argmax())
    levels_db = 20 * np.log10(amplitudes[first : first + count].T / (amplitudes.max() + 1e-30) + 1e-9)
    start_s = result.excerpt_s + first * HOP_S
    extent = (start_s, start_s + count * HOP_S, -hz[1] / 2, hz[-1] + hz[1] / 2)
    sweep.imshow(levels_db, origin="lower", aspect="auto", extent=extent, vmin=-30, vmax=0, cmap="Blues")
    sweep.axhline(LIMITS["sweep_low_hz"].low, color="C3", label="limits")
    sweep.axhline(LIMITS["sweep_high_hz"].high, color="C3")
    sweep.set(xlabel="time, s", ylabel="tone, Hz")
    sweep.legend(loc="upper right")

    spectrum = result.spectrum
    starts = np.arange(0, spectrum.size, spectrum.size // _COLUMNS)  # each column shows its peak, so no spur is lost
    off_khz = (spectrum.hz[starts] - spectrum.carrier_hz) / 1000
    total = spectrum.power if result.offset_hz is not None and spectrum.power > 0 else spectrum.bands.max() + 1e-30
    mask.plot(
        off_khz, 10 * np.log10(np.maximum(np.maximum.reduceat(spectrum.bands, starts) / total, 1e-12)), linewidth=1
    )
    mask.set(ylim=(-80, 5), xlim=(0 if result.audio else off_khz[0], off_khz[-1]))
    mask.set_xlabel("audio, kHz" if result.audio else "off the carrier, kHz")
    mask.set_ylabel(f"dB in {MASK_HZ} Hz, re {'peak' if result.offset_hz is None else 'mean power'}")
    mask.grid(alpha=0.3)
    if not result.audio:
        near_db, far_db = LIMITS["mask_near_db"].high, LIMITS["mask_far_db"].high
        edges_khz = np.array([0.5, 0.5, 1, 1, 1000]) * CHANNEL_HZ / 1000
        for side in (-1, 1):
            mask.plot(side * edges_khz, [5, near_db, near_db, far_db, far_db], "C3")
    return figure
