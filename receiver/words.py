"""Audio, cut at a known timing, as each word's correlation with each codeword; and sums of its frames."""

import numpy as np

from beacon.air.frame import CODED, INVERTS, SYMBOLS, SYNC, to_symbols
from beacon.air.profile import RESCUE
from beacon.air.transmitter import CYCLE_FRAMES
from beacon.air.waveform import SweepTable
from receiver import trellis
from receiver.demodulate import RATE_HZ, WIDTH_HZ
from receiver.spectrum import turn
from receiver.sync import FRAME, SWEEP, Timing

_PLACES = RESCUE.words_per_sweep
_WORD = SWEEP // _PLACES
_SYNC_WORDS = np.arange(len(SYNC))
_NOISE = RATE_HZ / WIDTH_HZ / 2  # variance of a correlation's real part, for audio of power 1
_AMPLITUDE = 3.3  # of a correlation over its noise near the threshold: the only place where the scale matters
_PHASES = turn(np.arange(32) / 32)
_QUARTERS = turn(-np.arange(4) / 8)


def _templates() -> np.ndarray:
    """Conjugates by [place in the sweep, sample, value], each for a word that starts with no phase gained."""
    table, level = SweepTable(RESCUE), int(np.flatnonzero(INVERTS == 0)[0])
    t_s = np.arange(SWEEP).reshape(_PLACES, _WORD) / RATE_HZ
    plain = np.array([table.cycles(np.full(_PLACES, level), t) for t in t_s])
    keyed = np.array([table.cycles(np.array([value]), t_s[0]) for value in range(64)]).T
    return turn(-(plain[:, :, None] + keyed - plain[0, :, None])) / np.float32(np.sqrt(_WORD))


def _signs(symbols: np.ndarray) -> np.ndarray:
    return 1 - 2 * ((np.cumsum(INVERTS[symbols]) - INVERTS[symbols]) % 2)


def _log_mean_exp(values: np.ndarray) -> np.ndarray:
    peaks = values.max(axis=-1)
    return peaks + np.log(np.exp(values - peaks[..., None]).mean(axis=-1))


_TEMPLATES = _templates()
_PLACE_HZ = np.linspace(float(RESCUE.start_hz), float(RESCUE.end_hz), 2 * _PLACES + 1)[1::2]
_CYCLES = np.resize(_PLACE_HZ, SYMBOLS) / RATE_HZ  # of each word's tone, in one sample of delay


class Words:
    """A row for each frame that the audio touches. Words outside the audio, or before `first`, are zero."""

    def __init__(self, audio: np.ndarray, first: int, timing: Timing) -> None:
        length = FRAME * (1 + timing.stretch)
        rows = np.arange((first - timing.start) // length, (len(audio) - timing.start) // length + 1)
        at = timing.start + (rows[:, None] + np.arange(SYMBOLS) / SYMBOLS) * length
        index = np.rint(at).astype(int)
        inside = (index >= first) & (index <= len(audio) - _WORD)
        cut = np.lib.stride_tricks.sliding_window_view(audio, _WORD)[np.where(inside, index, 0)]
        cut *= (turn(_CYCLES * (at - index)) * inside)[:, :, None]
        by_place = cut.reshape(-1, _PLACES, _WORD).transpose(1, 0, 2) @ _TEMPLATES
        self._correlations = by_place.transpose(1, 0, 2).reshape(-1, SYMBOLS, 64)
        parts = cut.view(np.float32)
        self._variance = np.einsum("fws,fws->fw", parts, parts) * (_NOISE / _WORD)
        self._step = timing.stretch_step
        self._since = at - np.average(at[:, :4], weights=self._variance[:, :4] + 1e-30)
        self.ends = at[:, 0] + length  # of each row's frame, in samples
        self.coverage = inside.mean(axis=1)
        if len(rows) > 3:  # across so many frames the clock error must be right before they can be added
            self._align(np.zeros(SYMBOLS), np.zeros(SYMBOLS))
            self._step /= 2

    def position_rows(self) -> list[np.ndarray]:
        """Guesses, best first, at the rows that repeat one frame: all but every fourth, or all."""
        slots = np.arange(len(self.ends)) % CYCLE_FRAMES
        members = (slots == np.arange(CYCLE_FRAMES)[:, None]).astype(np.float32)
        sums = members @ self._correlations[:, CODED].reshape(len(slots), -1).view(np.float32)
        agreement = (sums @ sums.T - np.diag(np.einsum("ij,ij->i", sums, sums))).sum(axis=1)
        variances = members @ self._variance[:, CODED]
        overlap = (variances * (variances.sum(axis=0) - variances)).sum(axis=1)
        share = agreement / (overlap + 1e-3 * variances.sum() ** 2 / SYMBOLS + 1e-30)
        doubt = (share.max() / 2 - share) * overlap  # as a log-likelihood that the slot differs, but for a factor
        order = [slots != slot for slot in np.argsort(-doubt) if slot < len(slots)]
        return order[:2] if doubt.max() > 0 else [slots >= 0, order[0]]

    def decode(self, rows: np.ndarray) -> bytes | None:
        """Add up these rows, settle phase and timing on the sum, and decode it."""
        variance = self._variance[rows].sum(axis=0)
        scale = np.float32(_AMPLITUDE / np.sqrt(variance.mean() + 1e-30))
        total = self._correlations[rows].sum(axis=0) * scale
        # A word's likelihood against phase repeats every half cycle. Its first harmonic is all that we keep.
        likelihood = _log_mean_exp(np.abs((total * _QUARTERS[:, None, None]).real))
        harmonic = _QUARTERS.conj() ** 2 @ likelihood / 2 / scale
        harmonic[_SYNC_WORDS] = 0
        self._align(harmonic, (self._since * self._variance)[rows].sum(axis=0) / (variance + 1e-30))
        evidence = self._correlations[rows, len(SYNC) :].real.sum(axis=0) * scale
        # The mean log-likelihood ratio of a codeword to noise: +1.5 at the threshold, and below 0 for noise or voice.
        is_hopeless = _log_mean_exp(np.abs(evidence)).mean() - np.log(2) - _AMPLITUDE**2 / 2 < -0.7
        return None if is_hopeless else trellis.decode(evidence)

    def support(self, packet: bytes, rows: np.ndarray) -> np.ndarray:
        """For every row, the log-likelihood ratio that it holds this packet, as strongly as `rows` do, or another."""
        symbols = to_symbols(packet)
        found = (self._correlations[:, np.arange(SYMBOLS), symbols].real * _signs(symbols))[:, CODED].sum(axis=1)
        variance = self._variance[:, CODED].sum(axis=1)
        gain = found[rows].sum() / (variance[rows].sum() + 1e-30)
        return gain * found - gain**2 * variance / 2

    def _align(self, harmonic: np.ndarray, since: np.ndarray) -> None:
        """Turn all words by the phase, delay and stretch that best fit the sync words and the data's harmonic."""
        delays, stretches = np.meshgrid(np.linspace(-0.6, 0.6, 9), np.linspace(-self._step, self._step, 15))
        delays, stretches = delays.reshape(-1, 1), stretches.reshape(-1, 1)
        sync = (self._correlations[:, _SYNC_WORDS, SYNC] * _signs(SYNC)).ravel()
        sync_late = delays + stretches * self._since[:, _SYNC_WORDS].ravel()
        once = turn(np.resize(_CYCLES, len(sync)) * sync_late) @ sync
        twice = turn(2 * _CYCLES * (delays + stretches * since)) @ harmonic.astype(np.complex64)
        fit = (np.outer(once, _PHASES) + np.outer(twice, _PHASES**2)).real
        best, phase = divmod(int(fit.argmax()), len(_PHASES))
        late = delays[best] + stretches[best] * self._since
        self._correlations *= (turn(_CYCLES * late) * _PHASES[phase])[:, :, None]
