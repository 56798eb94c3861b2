"""Monte-Carlo bit error rates, and the paper's formula for them. SNR is the paper's: over all of 65536 Hz."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from beacon.air.linecode import to_bits
from beacon.air.profile import Profile
from beacon.air.waveform import Modulator
from receiver.events import Bits
from receiver.lab.channel import Channel, Conditions, noise
from receiver.paper.dechirp import BLOCK_CHIPS, Grid
from receiver.paper.detectors import decide, make_detector
from receiver.paper.receiver import PaperReceiver

PAPER_RATE_HZ = 65_536
_BLIND_RATE_HZ, _CLIP_S = 24_000, 20
_BATCH_SAMPLES = 50_000


@dataclass
class Point:
    """Counts at one SNR. A sweep that the receiver lost counts as half wrong, as guessing would be."""

    snr_db: float
    bits: int = 0
    errors: int = 0
    squares: int = 0  # of the errors in each sweep

    @property
    def ber(self) -> float:
        return self.errors / self.bits

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95 % interval. Errors come in bursts, so the bits count for fewer by the spread between sweeps."""
        n = self.bits / (self.squares / self.errors if self.errors else 1)
        z2 = 1.96**2
        half = math.sqrt(z2 * self.ber * (1 - self.ber) / n + z2**2 / (4 * n**2))
        low, high = ((self.ber + z2 / (2 * n) + side) / (1 + z2 / n) for side in (-half, half))
        return low if self.errors else 0.0, high


def cn0_dbhz(profile: Profile, snr_db: float) -> float:
    """Carrier and sidebands together, over the noise density."""
    return snr_db + 10 * math.log10(PAPER_RATE_HZ * (1 + 2 / profile.modulation**2))


def formula_ber(profile: Profile, snr_db: float) -> float:
    """Q(√(2·Eb/var)), with the Cramér-Rao bound for the variance of one chip's frequency."""
    n, m = float(PAPER_RATE_HZ * profile.chip_s), float(PAPER_RATE_HZ / profile.bit_rate)
    variance = 12 * PAPER_RATE_HZ**2 / (math.tau**2 * 10 ** (snr_db / 10) * n * (n**2 - 1))
    energy = abs(float(profile.slope_hz_s)) / PAPER_RATE_HZ * m**2 / 2 * (9 / 4 if profile.code.bits > 1 else 1)
    return math.erfc(math.sqrt(energy / variance)) / 2


def formula_snr_db(profile: Profile, ber: float) -> float:
    """The SNR at which the formula gives that BER."""
    for snr_db in range(-90, 90, 10):
        if (known := formula_ber(profile, snr_db)) < 0.3:
            break
    return snr_db + 20 * math.log10(NormalDist().inv_cdf(ber) / NormalDist().inv_cdf(known))


def ideal(profile: Profile, detector: str, snr_db: float, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Errors in each sweep, batch by batch, for the paper's complex tone after an exact dechirp."""
    grid = Grid(profile)
    detect, code = make_detector(grid, detector), profile.code
    spare, count = BLOCK_CHIPS // code.chips, _BATCH_SAMPLES // len(grid.t_s) + 1
    tails = np.repeat([spare * grid.word, spare * grid.word + grid.keyed], grid.tail)
    while True:
        values = rng.integers(0, len(code.words), (count, profile.words_per_sweep + 2 * spare))
        cycles = grid.deviation(values)[1] + rng.random((count, 1))
        rows = np.exp(2j * np.pi * np.insert(cycles, tails, cycles[:, tails], axis=1))
        rows += noise(rng, rows.size, grid.rate_hz / PAPER_RATE_HZ / 10 ** (snr_db / 10)).reshape(rows.shape)
        sent = to_bits(values[:, spare:-spare].ravel(), code.bits).reshape(count, -1)
        yield (decide(detect(rows)) != sent).sum(axis=1)


def blind(profile: Profile, detector: str, snr_db: float, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Errors in each sweep, clip by clip, for AM through the standard test channel into the whole receiver."""
    sweep_s = float(1 / profile.sweep_rate_hz)
    while True:
        sent = rng.integers(0, 2, (int(_CLIP_S / sweep_s) + 3, profile.bits_per_sweep))
        conditions = Conditions.random(rng, cn0_dbhz(profile, snr_db))
        channel = Channel(Modulator(profile, _BLIND_RATE_HZ, iter(sent)).read, _BLIND_RATE_HZ, conditions, rng)
        skipped_s = len(channel.read(int(rng.integers(1, int(sweep_s * _BLIND_RATE_HZ))))) / _BLIND_RATE_HZ
        receiver = PaperReceiver(_BLIND_RATE_HZ, profile, detector, raw=True)
        errors = np.full(len(sent), profile.bits_per_sweep // 2)
        for event in receiver.feed(channel.read(_CLIP_S * _BLIND_RATE_HZ)) + receiver.flush():
            if isinstance(event, Bits):
                sweep = round((event.t + skipped_s) / sweep_s) - 1
                errors[sweep] = (np.array(list(event.bits), int) != sent[sweep]).sum()
        yield errors[1 : int((skipped_s + _CLIP_S - 0.002) / sweep_s)]  # those that lie wholly in the clip


@dataclass(frozen=True)
class Experiment:
    profile: Profile
    detector: str
    sync: str = "ideal"
    errors: int = 200
    max_bits: int = 300_000
    seed: int = 0

    def point(self, snr_db: float, progress: Callable[[Point], None] = lambda point: None) -> Point:
        """Run until there are enough errors or bits. The outcome does not depend on which other points are run."""
        rng = np.random.default_rng([self.seed, round(100 * snr_db) % 2**32])
        point = Point(snr_db)
        for errors in {"ideal": ideal, "blind": blind}[self.sync](self.profile, self.detector, snr_db, rng):
            point.bits += len(errors) * self.profile.bits_per_sweep
            point.errors += int(errors.sum())
            point.squares += int(errors @ errors)
            progress(point)
            if point.errors >= self.errors or point.bits >= self.max_bits:
                break
        return point

    def curve(self, progress: Callable[[Point], None] = lambda point: None) -> Iterator[Point]:
        """A point each dB, from a BER of some percent until `max_bits` no longer give half the errors asked for."""
        expected_db = max(round(formula_snr_db(self.profile, 1e-3)), -28)  # the formula fails for slow profiles
        for snr_db in range(expected_db + (-2 if self.detector == "trellis" else 1), expected_db + 40):
            yield (point := self.point(snr_db, progress))
            if point.errors < self.errors / 2:
                return


def crossing_db(points: list[Point], ber: float) -> float | None:
    """The SNR at which a curve last falls through that BER, on the straight line between its points in log BER."""
    pairs = itertools.pairwise(sorted(points, key=lambda point: point.snr_db))
    found = [(a, b) for a, b in pairs if a.ber > ber >= b.ber > 0]
    if not found:
        return None
    a, b = found[-1]
    return a.snr_db + (b.snr_db - a.snr_db) * math.log(a.ber / ber) / math.log(a.ber / b.ber)
