"""One transmitter: its audio, what kind of signal it is, and its events."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from beacon.air.profile import PROFILES, RESCUE
from receiver.assembler import Assembler
from receiver.demodulate import HOP, QUADRATURE_TICKS, AudioInput, CoherentDetector
from receiver.events import Message, Signal, Sweep
from receiver.frames import FrameFinder
from receiver.spectrum import Spectrum
from receiver.sweep import audio_cn0_dbhz, find_sweep

_WITH_SIDEBANDS = 1 + RESCUE.modulation**2 / 2
_DATA_TICKS, _SWEEP_TICKS, _LOST_TICKS = (9, 17), 7, 15  # how long each finding outlives its evidence
_SHORT_TICKS = 4
_PAPER = PROFILES["paper-6b8b-128"]


class Track:
    """Each tick: `update`, `measure`, then `messages` and `signal`."""

    def __init__(self, number: int, hz: float | None, past: Iterable[Spectrum] = ()) -> None:
        """`hz` is None for audio input. `past` gives back the seconds that it took to notice a weak carrier."""
        self.doubt = 0  # ticks for which a bare line is still taken for a sideband, an image or a DC spike
        self.number = number
        self._detector = AudioInput() if hz is None else CoherentDetector(hz)
        self.carrier = self._detector.carrier if isinstance(self._detector, CoherentDetector) else None
        self._frames = FrameFinder()
        self._ticks = self._locked_at = 0
        self._data_until = self._swept_at = -math.inf
        self._sweep: Sweep | None = None
        self._id: str | None = None
        self._carrier_ratios: deque[float] = deque(maxlen=16)  # carrier power over noise density, tick by tick
        for spectrum in past:
            self.update(spectrum)

    @property
    def hz(self) -> float:
        return self.carrier.hz if self.carrier else 0.0

    @property
    def is_lost(self) -> bool:
        return self._ticks - self._locked_at > _LOST_TICKS

    @property
    def kind(self) -> Literal["data", "sweep", "carrier"]:
        if self._ticks < self._data_until:
            return "data"
        return "sweep" if self._ticks - self._swept_at < _SWEEP_TICKS else "carrier"

    @property
    def is_transmitter(self) -> bool:
        return self.kind != "carrier" or (self.carrier is not None and not self.doubt)

    @property
    def power(self) -> float:
        return self._detector.power

    def is_copy_of(self, other: "Track") -> bool:
        """An overloaded radio repeats a strong beacon at other frequencies, frame for frame."""
        same = self.kind == other.kind == "data" and self._frames.position == other._frames.position
        return same and other.power > 3 * self.power

    def update(self, spectrum: Spectrum) -> None:
        self._detector.update(spectrum)
        self._ticks += 1
        if self.carrier is None or self.carrier.locked:
            self._locked_at = self._ticks

    def measure(self, noise_density: float) -> None:
        self._carrier_ratios.append(self._detector.power / noise_density)

    def messages(self, t: float, assembler: Assembler, *, last: bool = False) -> list[Message]:
        cn0_dbhz = self._best_dbhz()
        # Another make's sweep hides no weak frames of ours, so it is searched as lightly as a strong signal.
        foreign = self.kind == "sweep" and self._sweep and abs(self._sweep.rate_hz - RESCUE.sweep_rate_hz) > 0.1
        audio, now = self._detector.audio.samples, self._ticks * HOP
        packets = self._frames.update(audio, now, 50 if foreign else cn0_dbhz, last=last)
        reports = [report for packet in packets if (report := assembler.add(packet, t, self.number))]
        if reports:
            is_weak = cn0_dbhz is not None and cn0_dbhz < 28  # then frames are missed, and a gap means little
            self._data_until, self._id = self._ticks + _DATA_TICKS[is_weak], reports[-1].id
        return [Message(report=report, **self._heard(t)) for report in reports]

    def signal(self, t: float) -> list[Signal]:
        if self.kind != "data":
            self._look_for_sweep()
        if not self.is_transmitter or not self._detector.heard:
            return []
        sweep = self._sweep if self.kind == "sweep" else None
        level_db = _db(self._detector.power * self._sideband_gain())
        hint = _hint(sweep) if sweep else None
        name = self._id if self.kind == "data" else None
        return [Signal(kind=self.kind, level_db=level_db, id=name, sweep=sweep, hint=hint, **self._heard(t))]

    def _heard(self, t: float) -> dict[str, Any]:
        if self.carrier:
            ratio = self._carrier_ratios[-1] * self._sideband_gain()
            offset_hz, cn0_dbhz = round(self.hz, 1) + 0.0, _db(ratio) if ratio else None
        else:
            offset_hz, cn0_dbhz = None, audio_cn0_dbhz(self._detector.audio.samples[-HOP:])
        return {"t": t, "track": self.number, "offset_hz": offset_hz, "cn0_dbhz": cn0_dbhz}

    def _sideband_gain(self) -> float:
        return _WITH_SIDEBANDS if self.carrier and self.kind != "carrier" else 1

    def _best_dbhz(self) -> float | None:
        """C/N0 if this is a beacon: now or lately, whichever is higher. It only decides what is worth trying."""
        ratios = self._carrier_ratios
        return _db(_WITH_SIDEBANDS * max(ratios[-1], sum(ratios) / len(ratios))) if ratios else None

    def _look_for_sweep(self) -> None:
        """A strong sweep shows in a short span, which is quick to search; a weak one needs ten seconds."""
        if self._ticks < 3 or self._ticks - self._swept_at < 4:
            return
        cn0_dbhz = self._best_dbhz()
        audio, quadrature = self._detector.audio.samples, self._detector.quadrature
        spans = [_SHORT_TICKS] if quadrature is None or _energy(audio) > 1.06 * _energy(quadrature.samples) else []
        if (cn0_dbhz is None or cn0_dbhz > 19) and self._ticks % (2 if self._ticks < QUADRATURE_TICKS else 4) == 0:
            spans.append(QUADRATURE_TICKS)
        for count in sorted({min(span, self._ticks) * HOP for span in spans}):
            if sweep := find_sweep(audio[-count:], None if quadrature is None else quadrature.samples[-count:]):
                self._sweep, self._swept_at = sweep, self._ticks
                return


def _energy(stream: np.ndarray) -> float:
    newest = stream[-_SHORT_TICKS * HOP :]
    return float(np.vdot(newest, newest).real)


def _db(ratio: float) -> float:
    return round(10 * math.log10(max(ratio, 1e-30)), 1)


def _hint(sweep: Sweep) -> str | None:
    if sweep.direction != "up" or abs(sweep.rate_hz - _PAPER.sweep_rate_hz) > 0.05:
        return None
    if max(abs(sweep.low_hz - _PAPER.start_hz), abs(sweep.high_hz - _PAPER.end_hz)) > 80:
        return None
    return f"this sweep has the paper's geometry: try --profile {_PAPER.name}, or another paper-* profile"
