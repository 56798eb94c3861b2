"""The whole meter: two passes over a recording, and one reading for each limit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from beacon.air.limits import CARRIER_WITHIN_HZ, LIMITS, UPWARD_NOTE
from beacon.meter.envelope import SHAPE_KEYS, Envelope, smooth
from beacon.meter.reading import Reading, unknown
from beacon.meter.spectrum import Spectrum, pieces
from beacon.meter.tone import HOP_S, SWEEP_KEYS, Tone, is_steady, ridge

MIN_RATE_HZ, MAX_RATE_HZ = 7_900, 20_000_000  # 8 kS/s, from a clock that may be slow
MIN_S, MAX_S = 0.25, 6 * 3600
_SEGMENT_S = 4
_DC_HZ = 50
_SIDEBAND_HZ = 1700


@dataclass
class Measurement:
    """`excerpt` is audio from the segment with most tone in it, `excerpt_s` into the recording."""

    spectrum: Spectrum
    audio: bool
    seconds: float
    readings: list[Reading] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    direction: str | None = None
    offset_hz: float | None = None
    excerpt: np.ndarray = field(default_factory=lambda: np.zeros(0))
    excerpt_s: float = 0.0
    excerpt_rate_hz: float = 0.0

    @property
    def breaches(self) -> list[str]:
        return [reading.key for reading in self.readings if reading.verdict == "breach"]


def measure(
    blocks: Callable[[], Iterable[np.ndarray]], rate_hz: float, audio: bool = False, frequency_hz: float | None = None
) -> Measurement:
    """`blocks()` is called twice, and must give the same samples, at least MIN_S of them, each time."""
    spectrum = Spectrum(blocks(), rate_hz)
    if audio:
        spectrum.carrier_hz = 0.0
    result = Measurement(spectrum, audio, spectrum.count / rate_hz)
    chunks, result.excerpt_rate_hz = spectrum.channel(blocks())
    within_hz = CARRIER_WITHIN_HZ * (2 if frequency_hz and 240e6 < frequency_hz < 246e6 else 1)
    envelope = None if audio else Envelope(result.excerpt_rate_hz, within_hz)
    tone = _follow(chunks, envelope, result)

    fast = None if tone.clear else tone.fast_rate()
    why = "the tone sweeps too fast to follow" if fast else "no tone can be followed: it is too weak, or too erratic"
    readings = [*tone.sweep(), tone.interruption()] if tone.clear else unknown(why, *SWEEP_KEYS, "interruption_s")
    readings += [fast] if fast else []
    if envelope and (spectrum.has_line or tone.clear):
        result.offset_hz = round(spectrum.carrier_hz)
        readings += spectrum.mask()
        if abs(spectrum.carrier_hz) + _SIDEBAND_HZ < rate_hz / 2:
            readings += [
                envelope.carrier_share(),
                *(envelope.shape() if tone.clear else [envelope.depth_without_tone(why)]),
            ]
            readings += [] if tone.clear else unknown(why, SHAPE_KEYS[1])
        why = "a sideband lies outside the recorded band"
    else:
        why = "audio has no carrier" if audio else "no carrier stands clear of the noise"
    by_key = {reading.key: reading for reading in readings}
    result.readings = [by_key.get(key, Reading(key, why=why)) for key in LIMITS]
    result.direction, result.notes = tone.direction, _notes(tone, by_key["interruption_s"])
    return result


def _follow(chunks: Iterable[np.ndarray], envelope: Envelope | None, result: Measurement) -> Tone:
    rate_hz, most = result.excerpt_rate_hz, -1.0
    ridges = []
    for number, segment in enumerate(pieces(chunks, round(_SEGMENT_S * rate_hz))):
        if len(segment) < 0.05 * rate_hz:
            break
        detected = envelope.detect(segment) if envelope else segment.real
        carrier = smooth(detected, rate_hz, _DC_HZ).real
        hz, amplitude = ridge(detected - carrier, rate_hz)
        audible = amplitude > 1e-20 + (0.02 * np.abs(carrier).mean() if envelope else 1e-6 * np.abs(detected).max())
        tone = Tone(hz, amplitude, audible)
        if envelope:
            envelope.fold(detected, hz, tone.on & is_steady(hz))
        if (loudness := amplitude[tone.on].sum()) > 1.5 * most:
            most, result.excerpt, result.excerpt_s = loudness, detected - carrier, number * _SEGMENT_S
        ridges.append((hz, amplitude, audible))
    return Tone(*map(np.concatenate, zip(*ridges, strict=True)))


def _notes(tone: Tone, interruption: Reading) -> list[str]:
    notes = [UPWARD_NOTE] if tone.direction == "up" else []
    if tone.direction == "both":
        notes.append("the tone sweeps both up and down, but ICAO asks for a downward sweep")
    if interruption.verdict == "pass" and interruption.low > 0.05:
        notes.append("the signal is interrupted, which IMO allows only for a 406 MHz burst")
    if tone.clear and (silent_s := max(tone.on.argmax(), tone.on[::-1].argmax()) * HOP_S) > 2:
        notes.append(f"{silent_s:.1f} s without a tone at one end of the recording do not count as an interruption")
    return notes
