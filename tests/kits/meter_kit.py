"""Homing signals as other makers' beacons send them. Shares no code with the package."""

import numpy as np


def homer(
    *, fs=96_000, seconds=5.0, start=1500, end=600, rate=3.0, m=0.93, duty=None, curve=0.0, triangle=False,
    offset=0.0, cn0=None, fm_hz=0.0, gap=None, spur=None, dc=0.0, seed=0,
):  # fmt: skip
    """`duty` makes it a square wave, `curve` bends the sweep, `gap` is (from, to) and `spur` is (Hz, dB)."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(fs * seconds)) / fs
    u = (t * rate + rng.random()) % 1
    u = 1 - np.abs(1 - 2 * u) if triangle else u
    u = np.expm1(-curve * u) / np.expm1(-curve) if curve else u
    cycles = np.cumsum(start + (end - start) * u) / fs + rng.random()
    envelope = 1 + m * (np.cos(2 * np.pi * cycles) if duty is None else np.where(cycles % 1 < duty, 1.0, -1.0))
    power = np.mean(envelope**2)
    samples = envelope * np.exp(1j * fm_hz / 20 * np.sin(2 * np.pi * 20 * t))
    if spur:
        samples += np.sqrt(power * 10 ** (spur[1] / 10)) * np.exp(2j * np.pi * spur[0] * t)
    if gap:
        samples[(t >= gap[0]) & (t < gap[1])] = 0
    samples *= np.exp(2j * np.pi * (offset * t + rng.random()))
    if cn0 is not None:
        samples += np.sqrt(power * fs / 10 ** (cn0 / 10) / 2) * rng.standard_normal(2 * len(t)).view(complex)
    return (0.1 * (samples + dc)).astype(np.complex64)
