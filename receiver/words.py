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
_PLAINLY = 9  # standard deviations: far surer than a CRC
_DELAYS = np.linspace(-0.6, 0.6, 13)[:, None]  # samples
_PHASES = turn(np.arange(32) / 32)
_QUARTERS = turn(-np.arange(4) / 8)
_PLACE_HZ = np.linspace(float(RESCUE.start_hz), float(RESCUE.end_hz), 2 * _PLACES + 1)[1::2]
_CYCLES = np.resize(_PLACE_HZ, SYMBOLS) / RATE_HZ  # of each word's tone, in one sample of delay


def _templates() -> np.ndarray:
    """Conjugates by [place in the sweep, sample, value], each for a word that starts with no phase gained."""
    table = SweepTable(RESCUE)
    t_s = np.arange(SWEEP) / RATE_HZ
    plain = table.cycles(np.zeros(0, int), t_s).reshape(_PLACES, _WORD, 1)
    keyed = np.array([table.cycles(np.array([value]), t_s[:_WORD]) for value in range(64)]).T
    return turn(plain[0] - keyed - plain) / np.float32(np.sqrt(_WORD))


_TEMPLATES = _templates()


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
        self._stretches = np.linspace(-timing.stretch_step, timing.stretch_step, 15)[:, None]
        self._since = at - np.average(at[:, _SYNC_WORDS], weights=self._variance[:, _SYNC_WORDS] + 1e-30)
        self.ends = at[:, 0] + length  # of each row's frame, in samples
        self.coverage = inside.mean(axis=1)
        if len(rows) > 3:  # across so many frames the clock error must be right before they can be added
            self._align()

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

    def decode(self, rows: np.ndarray, expected: bytes) -> bytes | None:
        """Add up these rows, settle phase and timing on the sum, and decode it, unless it is plainly as `expected`."""
        scale = np.float32(_AMPLITUDE / np.sqrt(self._variance[rows].sum(axis=0).mean() + 1e-30))
        self._align_by_sum(rows, scale)
        strongest = np.abs(evidence := self._evidence(rows) * scale).max(axis=1)
        if expected:
            found = self._match(expected)[rows].sum() * scale
            if found > max(0.6 * strongest.sum(), _PLAINLY * _AMPLITUDE * np.sqrt(SYMBOLS)):
                return expected
        # The mean log-likelihood ratio of a codeword to noise: +1.5 at the threshold, and below 0 for noise or voice.
        if _log_mean_exp(np.abs(evidence)).mean() - np.log(2) - _AMPLITUDE**2 / 2 < -0.7:
            return None
        if rows.sum() > 2:
            self._align_by_repeats(rows, scale)
        return trellis.decode(self._evidence(rows) * scale)

    def support(self, packet: bytes, rows: np.ndarray) -> np.ndarray:
        """For every row, the log-likelihood ratio that it holds this packet, as strongly as `rows` do, or another."""
        found, variance = self._match(packet), self._variance[:, CODED].sum(axis=1)
        gain = found[rows].sum() / (variance[rows].sum() + 1e-30)
        return gain * found - gain**2 * variance / 2

    def _match(self, packet: bytes) -> np.ndarray:
        symbols = to_symbols(packet)
        return (self._correlations[:, np.arange(SYMBOLS), symbols].real * _signs(symbols))[:, CODED].sum(axis=1)

    def _evidence(self, rows: np.ndarray) -> np.ndarray:
        return self._correlations[rows, len(SYNC) :].real.sum(axis=0)

    def _align_by_sum(self, rows: np.ndarray, scale: np.float32) -> None:
        """An unknown word's likelihood against phase repeats every half cycle. Its first harmonic joins the fit."""
        total = self._correlations[rows].sum(axis=0) * scale
        harmonic = _QUARTERS.conj() ** 2 @ _log_mean_exp(np.abs((total * _QUARTERS[:, None, None]).real)) / 2 / scale
        harmonic[_SYNC_WORDS] = 0
        since = np.average(self._since[rows], axis=0, weights=self._variance[rows] + 1e-30)
        self._align(twice=turn(2 * _DELAYS * _CYCLES) @ (turn(2 * self._stretches * _CYCLES * since) * harmonic).T)

    def _align_by_repeats(self, rows: np.ndarray, scale: np.float32) -> None:
        """What the other frames say of a word makes it a pilot in this one: many more than the sync words alone."""
        own = self._correlations[rows]
        others = (own.real.sum(axis=0) - own.real) * scale
        odds = np.exp(np.abs(others) - np.abs(others).max(axis=2, keepdims=True))
        pilots = np.zeros(self._since.shape, np.complex64)
        pilots[rows] = (own * (np.sign(others) * odds)).sum(axis=2) / odds.sum(axis=2)
        self._align(pilots)

    def _align(self, pilots: np.ndarray | None = None, twice: np.ndarray | float = 0) -> None:
        """Turn all words by the delay, stretch and phase that best fit the sync words, and whatever else is given."""
        pilots = np.zeros((len(self.ends), len(SYNC)), np.complex64) if pilots is None else pilots
        pilots[:, _SYNC_WORDS] = self._correlations[:, _SYNC_WORDS, SYNC] * _signs(SYNC)
        cycles, since = _CYCLES[: pilots.shape[1]], self._since[:, : pilots.shape[1]]
        once = turn(_DELAYS * cycles) @ (turn(self._stretches[:, None] * cycles * since) * pilots).sum(axis=1).T
        fit = (np.multiply.outer(once, _PHASES) + np.multiply.outer(twice, _PHASES**2)).real
        delay, stretch, phase = np.unravel_index(fit.argmax(), fit.shape)
        late = _DELAYS[delay] + self._stretches[stretch] * self._since
        self._correlations *= (turn(_CYCLES * late) * _PHASES[phase])[:, :, None]


def _signs(symbols: np.ndarray) -> np.ndarray:
    """The sign of the tone at the start of each symbol."""
    return 1 - 2 * ((np.cumsum(INVERTS[symbols]) - INVERTS[symbols]) % 2)


def _log_mean_exp(values: np.ndarray) -> np.ndarray:
    peaks = values.max(axis=-1)
    return peaks + np.log(np.exp(values - peaks[..., None]).mean(axis=-1))
