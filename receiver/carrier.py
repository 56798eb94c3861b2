"""Follows one carrier's frequency, phase and strength, through drift, Doppler, phase noise and fades."""

import numpy as np

from receiver.finder import GUARD_HZ
from receiver.spectrum import TICK_S, Band, Spectrum, fft, power, taper, turn

RATE_HZ = 2 * GUARD_HZ
TICKS = 5  # fitted at once
_HOP = round(RATE_HZ * TICK_S)
_COUNT = TICKS * _HOP
_FFT = 1024
_T_S = (np.arange(_COUNT) - _COUNT) / RATE_HZ  # 0 is the end of the newest tick
_FAST = np.geomspace(2.2, 28, 7)
_DRIFTS_HZ_S = np.concatenate([-_FAST[::-1], np.linspace(-1.5, 1.5, 13), _FAST])
_DECHIRPS = turn(-_DRIFTS_HZ_S[:, None] / 2 * _T_S**2)
_BIN_HZ = np.fft.fftfreq(_FFT, 1 / RATE_HZ)
_SMOOTHERS = (1 / (1 + np.abs(_BIN_HZ / np.geomspace(0.25, 64, 12)[:, None]) ** 3)).astype(np.float32)
_BIAS = (1 - _SMOOTHERS) ** 2
_SPREAD = 2.6 * _SMOOTHERS.sum(axis=1)  # 2 in theory, but the ends of the fit make the line look wider than it is
_NOISE_GAIN = (_SMOOTHERS**2).mean(axis=1)
_END_GAIN = power(np.fft.ifft(_SMOOTHERS * np.fft.fft(np.ones(_COUNT), _FFT))[:, _COUNT - _HOP : _COUNT]).mean(axis=1)
_EDGES = taper(RATE_HZ, 12)
_ALL_DRIFTS = slice(0, len(_DRIFTS_HZ_S))
_CLEAR_HZ = GUARD_HZ + 14  # a cut centred here leaves 0 Hz outside
_LOCK = 19.0  # a fitted line over the noise in its bin; noise alone gets there in about one fit of 10,000


class Carrier:
    """Each tick it fits a line with a steady drift to the last four seconds, and smooths what is left over."""

    def __init__(self, hz: float) -> None:
        self.hz = hz
        self.power = 0.0  # in the newest tick
        self.locked = False  # the last four seconds hold a carrier
        self.heard = False  # and so does the newest tick
        self._band = Band(RATE_HZ, TICKS)
        self._ticks = 0
        self._drifts = _ALL_DRIFTS
        self._drift_hz_s = self._fit_hz = self._fit_drift_hz_s = 0.0
        self._gain: np.ndarray = np.zeros(_COUNT, np.complex64)

    @property
    def centre_hz(self) -> int:
        """Where the carrier should be in the middle of the next spectrum."""
        return round(self.hz + self._drift_hz_s * 0.5)

    @property
    def is_dc(self) -> bool:
        """So near 0 Hz, and so still, that it may be the radio's own DC spike."""
        return abs(self.hz) < 0.6 and abs(self._drift_hz_s) < 0.3

    def update(self, spectrum: Spectrum) -> None:
        centre_hz = self.centre_hz
        if _CLEAR_HZ / 2 < abs(centre_hz) < _CLEAR_HZ:  # a DC spike must be well inside the cut, or well outside
            centre_hz = _CLEAR_HZ if centre_hz > 0 else -_CLEAR_HZ
        self._band.push(spectrum.cut(centre_hz - GUARD_HZ, RATE_HZ) * _EDGES, centre_hz - GUARD_HZ)
        self._ticks += 1
        samples = self._without_spike(self._band.samples) if abs(centre_hz) <= GUARD_HZ else self._band.samples
        drift, peak, bins = _fit(samples, self._drifts)
        powers = power(bins)
        noise = _noise(powers)
        # Stein's estimate of each smoother's error: narrow for a weak, steady carrier, wide in fades and Doppler.
        width = int((_BIAS @ powers + _SPREAD * noise).argmin())
        self._gain = np.fft.ifft(bins * _SMOOTHERS[width])[:_COUNT].astype(np.complex64) * _FFT
        self._fit_hz = centre_hz + (_BIN_HZ[peak] - centre_hz + GUARD_HZ) % RATE_HZ - GUARD_HZ
        self._fit_drift_hz_s = _DRIFTS_HZ_S[drift]
        self.locked = bool(powers[0] > _LOCK * noise)
        passed = noise * _FFT**2 / min(self._ticks * _HOP, _COUNT) * _NOISE_GAIN[width]
        self.power = max(0.0, float(power(self._gain[-_HOP:]).mean() / _END_GAIN[width] - passed))
        self.heard = self.locked and self.power > 2 * passed
        is_sure = self.heard and powers[0] > 15 * _LOCK * noise  # then the next drift is close to this one
        self._drifts = slice(max(0, drift - 2), drift + 3) if is_sure else _ALL_DRIFTS
        if self.heard:
            self.hz, self._drift_hz_s = float(self._fit_hz), float(self._fit_drift_hz_s)

    def reference(self, rate_hz: int, ticks: int) -> np.ndarray:
        """The carrier alone over the last `ticks` ticks, as a `Band` of that rate would hold it."""
        steps = rate_hz // RATE_HZ
        gain = self._gain[-ticks * _HOP :]
        slope = np.diff(gain, append=gain[-1])
        gain = (gain[:, None] + slope[:, None] * (np.arange(steps, dtype=np.float32) / steps)).ravel()
        t_s = np.arange(-len(gain), 0) / rate_hz
        return gain * turn((self._fit_hz + self._fit_drift_hz_s / 2 * t_s) * t_s + self._fit_hz * _COUNT / RATE_HZ)

    def _without_spike(self, samples: np.ndarray) -> np.ndarray:
        """Take the DC out if that leaves a carrier. A beacon at 0 Hz leaves nothing, or lines in pairs."""
        rest = samples.copy()
        filled = rest[max(0, _COUNT - self._ticks * _HOP + _HOP // 4) :]
        rest[: _COUNT - len(filled)] = 0
        filled -= filled.mean()
        bins = _fit(rest, self._drifts)[2]
        steady = power(np.fft.fft(rest, _FFT))
        line = float(power(bins[0]))
        stands_out = line > max(1.5 * _LOCK * _noise(power(bins)), 1e-6 * float(power(samples.sum() / _FFT)))
        strongest = int(steady.argmax())
        reach_hz = max(_CLEAR_HZ / 2 - 3, abs(self.hz) + 5)  # further out, a beacon gets a track of its own
        lone = steady[strongest] > 3 * steady[-strongest] and 0.3 < abs(_BIN_HZ[strongest]) < reach_hz
        return rest if stands_out and lone else samples


def _fit(samples: np.ndarray, drifts: slice) -> tuple[int, int, np.ndarray]:
    """The best drift and bin, and the dechirped spectrum with that bin moved to 0."""
    padded = np.zeros((len(_DECHIRPS[drifts]), _FFT), np.complex64)
    np.multiply(samples, _DECHIRPS[drifts], out=padded[:, :_COUNT])
    spectra = fft(padded)
    drift, peak = divmod(int(np.abs(spectra).argmax()), _FFT)
    return drifts.start + drift, peak, np.concatenate([spectra[drift, peak:], spectra[drift, :peak]])


def _noise(powers: np.ndarray) -> float:
    return float(np.sort(powers)[_FFT // 2]) / 0.56 + 1e-35  # ln 2, less the band's tapered edges
