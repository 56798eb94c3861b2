"""One transmitter: its audio, what kind of signal it is, and its events."""

import math
from collections.abc import Iterable

from beacon.air.profile import PROFILES, RESCUE
from receiver.assembler import Assembler
from receiver.demodulate import HOP, QUADRATURE_TICKS, AudioInput, CoherentDetector
from receiver.events import Event, Message, Signal, Sweep
from receiver.frames import FrameFinder
from receiver.spectrum import Spectrum
from receiver.sweep import audio_cn0_dbhz, find_sweep

_WITH_SIDEBANDS = 1 + RESCUE.modulation**2 / 2
_DATA_TICKS, _SWEEP_TICKS, _LOST_TICKS = 17, 7, 15  # how long each finding outlives its evidence
_SHORT_TICKS = 4
_PAPER = PROFILES["paper-6b8b-128"]


class Track:
    def __init__(self, number: int, hz: float | None, past: Iterable[Spectrum] = ()) -> None:
        """`hz` is None for audio input. `past` gives back the seconds that it took to notice a weak carrier."""
        self.number = number
        self.doubt = 0  # ticks for which a bare line is still taken for a sideband, an image or a DC spike
        self._detector = AudioInput() if hz is None else CoherentDetector(hz)
        self.carrier = self._detector.carrier if isinstance(self._detector, CoherentDetector) else None
        self._frames = FrameFinder()
        self._ticks = self._locked_at = 0
        self._decoded_at = self._swept_at = -math.inf
        self._sweep: Sweep | None = None
        self._id: str | None = None
        self._mean_power = 0.0
        for spectrum in past:
            self.update(spectrum)
            self._frames.skip()

    @property
    def is_lost(self) -> bool:
        return self._ticks - self._locked_at > _LOST_TICKS

    @property
    def has_data(self) -> bool:
        return self._ticks - self._decoded_at < _DATA_TICKS

    @property
    def is_modulated(self) -> bool:
        return self.has_data or self._ticks - self._swept_at < _SWEEP_TICKS

    def update(self, spectrum: Spectrum) -> None:
        self._detector.update(spectrum)
        self._ticks += 1
        if self.carrier is None or self.carrier.locked:
            self._locked_at = self._ticks
        if self.carrier:
            self._mean_power += (self.carrier.power - self._mean_power) / 8

    def events(self, t: float, noise_density: float | None, assembler: Assembler, *, ending: int = 0) -> list[Event]:
        """Call it after each `update`. `ending` is 1 in the silence that pads the input's end, and 2 at the very end."""
        usual_dbhz = None
        if self.carrier and noise_density:
            usual_dbhz = _db(_WITH_SIDEBANDS * max(self._mean_power, self.carrier.power) / noise_density)
        packets = self._frames.update(self._detector.audio, usual_dbhz, last=ending == 2)
        reports = [report for packet in packets if (report := assembler.add(packet, t, self.number))]
        if reports:
            self._decoded_at, self._id = self._ticks, reports[-1].id
        if not self.has_data and not ending:
            self._look_for_sweep(usual_dbhz)
        if not ending or not hasattr(self, "_heard"):
            self._heard = self._measure(noise_density)
        level_db, cn0_dbhz = self._heard
        offset_hz = round(self.carrier.hz, 1) + 0.0 if self.carrier else None
        common = {"t": t, "track": self.number, "offset_hz": offset_hz, "cn0_dbhz": cn0_dbhz}
        events: list[Event] = [Message(report=report, **common) for report in reports]  # type: ignore[arg-type]
        audible = self.carrier.heard if self.carrier else self.is_modulated
        if audible and not ending and (self.is_modulated or not self.doubt):
            sweep = self._sweep if self.is_modulated and not self.has_data else None
            kind = "data" if self.has_data else "sweep" if sweep else "carrier"
            events.insert(
                0, Signal(kind=kind, level_db=level_db, id=self._id, sweep=sweep, hint=_hint(sweep), **common)
            )  # type: ignore[arg-type]
        return events

    def _measure(self, noise_density: float | None) -> tuple[float, float | None]:
        if isinstance(self._detector, AudioInput):
            cn0_dbhz = audio_cn0_dbhz(self._detector.audio[-2 * HOP :]) if self.is_modulated else None
            return _db(self._detector.power), cn0_dbhz and round(cn0_dbhz, 1)
        total = self._detector.carrier.power * (_WITH_SIDEBANDS if self.is_modulated else 1)
        return _db(total), _db(total / noise_density) if total and noise_density else None

    def _look_for_sweep(self, cn0_dbhz: float | None) -> None:
        """A strong sweep shows in a short span, which is quick to search; a weak one needs ten seconds."""
        if self._ticks < 3 or self._ticks - self._swept_at < 3:
            return
        spans = [_SHORT_TICKS] if cn0_dbhz is None or cn0_dbhz > 29 else []
        if (cn0_dbhz is None or cn0_dbhz > 18) and self._ticks % (2 if cn0_dbhz and cn0_dbhz < 34 else 4) == 0:
            spans.append(QUADRATURE_TICKS)
        audio, quadrature = self._detector.audio, self._detector.quadrature
        for count in {min(span, self._ticks) * HOP: None for span in spans}:
            if sweep := find_sweep(audio[-count:], None if quadrature is None else quadrature[-count:]):
                self._sweep, self._swept_at = sweep, self._ticks
                return


def _db(ratio: float) -> float:
    return round(10 * math.log10(max(ratio, 1e-30)), 1)


def _hint(sweep: Sweep | None) -> str | None:
    if sweep is None or sweep.direction != "up" or abs(sweep.rate_hz - _PAPER.sweep_rate_hz) > 0.05:
        return None
    if max(abs(sweep.low_hz - _PAPER.start_hz), abs(sweep.high_hz - _PAPER.end_hz)) > 80:
        return None
    return f"this sweep has the paper's geometry: try --profile {_PAPER.name}, or another paper-* profile"
