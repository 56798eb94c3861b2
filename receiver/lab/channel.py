"""What lies between beacon and receiver: clock error, offset, drift, phase noise, fading and noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from beacon.air.profile import RESCUE
from beacon.air.waveform import CARRIER

BEACON_POWER = CARRIER**2 * (1 + RESCUE.modulation**2 / 2)
_PATHS = 16


@dataclass(frozen=True, kw_only=True)
class Conditions:
    cn0_dbhz: float | None = None  # None adds no noise
    offset_hz: float = 0.0
    drift_hz_s: float = 0.0
    clock_ppm: float = 0.0
    phase_noise_rad2_s: float = 0.0
    fading_hz: float = 0.0  # the greatest Doppler shift of Rayleigh fading; 0.6 Hz is a walk at 121.5 MHz

    @classmethod
    def random(cls, rng: np.random.Generator, cn0_dbhz: float, fading_hz: float = 0.0) -> "Conditions":
        """The standard test channel."""
        return cls(
            cn0_dbhz=cn0_dbhz,
            offset_hz=rng.uniform(-9000, 9000),
            drift_hz_s=rng.uniform(-1, 1),
            clock_ppm=rng.uniform(-50, 50),
            phase_noise_rad2_s=0.1,
            fading_hz=fading_hz,
        )


def noise(rng: np.random.Generator, count: int, power: float) -> np.ndarray:
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(np.sqrt(power / 2))


class Channel:
    """Reads from `source(count)`, whose mean power is `power`, and gives what the receiver would get."""

    def __init__(
        self,
        source: Callable[[int], np.ndarray],
        rate_hz: float,
        conditions: Conditions,
        rng: np.random.Generator,
        power: float = BEACON_POWER,
    ) -> None:
        self._source, self._rate_hz, self._conditions, self._rng, self._power = source, rate_hz, conditions, rng, power
        self._done = 0
        self._held = np.zeros(1, np.complex64)
        self._held_from = -1
        self._wander = rng.uniform(0, 2 * np.pi)
        self._path_hz = conditions.fading_hz * np.cos(rng.uniform(0, 2 * np.pi, _PATHS))
        self._path_cycles = rng.random(_PATHS)

    def read(self, count: int) -> np.ndarray:
        c = self._conditions
        n = np.arange(self._done, self._done + count, dtype=np.int64)
        t_s = n / self._rate_hz
        self._done += count
        samples = self._resample(n * (1 + c.clock_ppm * 1e-6))
        steps = self._rng.standard_normal(count, np.float32) * np.sqrt(c.phase_noise_rad2_s / self._rate_hz)
        wander = self._wander + np.cumsum(steps, dtype=np.float64)
        self._wander = wander[-1]
        cycles = (c.offset_hz + c.drift_hz_s / 2 * t_s) * t_s
        phase = (2 * np.pi * (cycles - np.rint(cycles)) + wander).astype(np.float32)
        samples *= np.cos(phase) + 1j * np.sin(phase)
        if c.fading_hz:
            knots = np.arange(t_s[0], t_s[-1] + 0.02, 0.01)
            gain = np.exp(2j * np.pi * (np.outer(knots, self._path_hz) + self._path_cycles)).sum(axis=1)
            samples *= np.interp(t_s, knots, gain / np.sqrt(_PATHS))
        if c.cn0_dbhz is not None:
            samples += noise(self._rng, count, self._power * self._rate_hz / 10 ** (c.cn0_dbhz / 10))
        return samples

    def _resample(self, at: np.ndarray) -> np.ndarray:
        """Cubic Lagrange interpolation of the source, at positions that only ever rise."""
        index = at.astype(np.int64) - self._held_from
        held = np.concatenate([self._held, self._source(max(0, index[-1] + 3 - len(self._held)))])
        self._held, self._held_from = held[index[-1] - 1 :], self._held_from + index[-1] - 1
        u = (at - np.floor(at)).astype(np.float32)
        outer = u * (u - 1) / 6 * ((u + 1) * held[index + 2] - (u - 2) * held[index - 1])
        return (outer + (u + 1) * (u - 2) / 2 * ((u - 1) * held[index] - u * held[index + 1])).astype(np.complex64)


def airband_audio(samples: np.ndarray, rate_hz: float, *, clip: float = 1.0, invert: bool = False) -> np.ndarray:
    """A clip through an AM radio: 8 kHz IF, envelope detector, 300-2700 Hz audio, clipped at `clip` times its RMS."""
    hz = np.fft.fftfreq(len(samples), 1 / rate_hz)
    envelope = np.abs(np.fft.ifft(np.fft.fft(samples) * (np.abs(hz) < 4000)))
    s = 1j * np.fft.rfftfreq(len(samples), 1 / rate_hz)
    high, low = s / 300, s / 2700  # second-order Butterworth sections, phase shift and all
    response = high**2 / (high**2 + 2**0.5 * high + 1) / (low**2 + 2**0.5 * low + 1)
    audio = np.fft.irfft(np.fft.rfft(envelope) * response, len(samples))
    return (np.clip(audio / (clip * audio.std()), -1, 1) * (-0.5 if invert else 0.5)).astype(np.float32)
