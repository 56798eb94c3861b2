"""The whole meter: two passes over a recording, and one reading for each limit.

The first pass takes the mean spectrum, which gives the carrier and the mask. The second cuts out the channel, detects
its envelope and follows the tone in it.
"""

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from beacon.air.limits import CARRIER_WITHIN_HZ, LIMITS, UPWARD_NOTE
from beacon.meter.arrays import gaussian_filter, pieces
from beacon.meter.carrier_share import CarrierShare
from beacon.meter.envelope import DUTY, MeanCycle, detect
from beacon.meter.reading import Reading, unknown
from beacon.meter.spectrum import Spectrum
from beacon.meter.sweep import SWEEP_KEYS, fast_rate, measure_sweep
from beacon.meter.tone import HOP_S, Tone, is_steady, ridge

MIN_RATE_HZ, MAX_RATE_HZ = 7_900, 20_000_000  # 8 kS/s, from a clock that may be slow
MIN_S, MAX_S = 0.25, 6 * 3600
_SEGMENT_S, _LEAST_SEGMENT_S = 4, 0.05
_DC_HZ = 50  # σ of the filter that parts the envelope's mean from its tone
_SIDEBAND_HZ = 1700
_UPPER_CHANNEL_HZ = (240e6, 246e6)  # around 243 MHz, where the carrier may spread twice as far
_AUDIBLE_DEPTH, _AUDIBLE_IN_AUDIO = 0.02, 1e-6  # a tone counts from this share of the carrier, or of the audio's peak
_BETTER_EXCERPT = 1.5  # times as much tone as the best so far
_NOTED_GAP_S, _NOTED_END_S = 0.05, 2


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
    def sweeps(self) -> bool:
        return any(reading.shown for reading in self.readings if reading.key == "sweep_rate_hz")

    @property
    def breaches(self) -> list[str]:
        return [reading.key for reading in self.readings if reading.verdict == "breach"]


def measure(
    blocks: Callable[[], Iterable[np.ndarray]],
    rate_hz: float,
    audio: bool = False,
    frequency_hz: float | None = None,
    near_hz: float | None = None,
) -> Measurement:
    """`blocks()` is called at least twice, and must give the same samples, at least MIN_S of them, each time.

    The strongest carrier that sweeps is measured, or else the strongest. It is looked for around the offset
    `near_hz`, or else everywhere.
    """
    spectrum = Spectrum(blocks(), rate_hz, near_hz)
    if audio:
        spectrum.carrier_hz = 0.0
    first = _measure_carrier(blocks, spectrum, rate_hz, audio, frequency_hz)
    for carrier_hz in [] if audio or first.sweeps else spectrum.carriers_hz[1:]:
        (other := copy.copy(spectrum)).tune(carrier_hz)
        if (result := _measure_carrier(blocks, other, rate_hz, audio, frequency_hz)).sweeps:
            result.notes.append(f"a stronger station, at {spectrum.carrier_hz:+.0f} Hz, counts against the mask")
            return result
    return first


def _measure_carrier(
    blocks: Callable[[], Iterable[np.ndarray]],
    spectrum: Spectrum,
    rate_hz: float,
    audio: bool,
    frequency_hz: float | None,
) -> Measurement:
    result = Measurement(spectrum, audio, spectrum.count / rate_hz)
    chunks, result.excerpt_rate_hz = spectrum.channel(blocks())
    is_upper = _UPPER_CHANNEL_HZ[0] < (frequency_hz or 0) < _UPPER_CHANNEL_HZ[1]
    cycle = MeanCycle(result.excerpt_rate_hz)
    share = CarrierShare(result.excerpt_rate_hz, CARRIER_WITHIN_HZ * (2 if is_upper else 1))
    tone = _follow(chunks, cycle, share, result)

    fast = None if tone.clear else fast_rate(tone)
    no_tone = (
        "the tone sweeps too fast to follow" if fast else "no tone can be followed: it is too weak, or too erratic"
    )
    if tone.clear:
        readings, result.direction = measure_sweep(tone)
        readings.append(tone.interruption())
    else:
        readings = unknown(no_tone, *SWEEP_KEYS, "interruption_s") + ([fast] if fast else [])
    missing = "audio has no carrier" if audio else "no carrier stands clear of the noise"
    if not audio and (spectrum.has_line or tone.clear):
        result.offset_hz, missing = round(spectrum.carrier_hz), "a sideband lies outside the recorded band"
        readings += spectrum.mask()
        if abs(spectrum.carrier_hz) + _SIDEBAND_HZ < rate_hz / 2:
            readings.append(share.reading())
            readings += cycle.readings() if tone.clear else [share.depth_without_tone(no_tone), *unknown(no_tone, DUTY)]
    by_key = {reading.key: reading for reading in readings}
    result.readings = [by_key.get(key, Reading(key, why=missing)) for key in LIMITS]
    result.notes = _notes(tone, result.direction, by_key["interruption_s"])
    return result


def _follow(chunks: Iterable[np.ndarray], cycle: MeanCycle, share: CarrierShare, result: Measurement) -> Tone:
    """The second pass. It feeds `cycle` and `share` from I/Q, picks the excerpt, and gives the whole ridge."""
    rate_hz, most_tone = result.excerpt_rate_hz, -1.0
    ridges = []
    for number, segment in enumerate(pieces(chunks, round(_SEGMENT_S * rate_hz))):
        if len(segment) < _LEAST_SEGMENT_S * rate_hz:
            break
        detected = None if result.audio else detect(segment, rate_hz)
        envelope = detected.envelope if detected else segment.real
        mean = gaussian_filter(envelope, rate_hz, _DC_HZ).real
        hz, amplitude = ridge(envelope - mean, rate_hz)
        least = _AUDIBLE_DEPTH * np.abs(mean).mean() if detected else _AUDIBLE_IN_AUDIO * np.abs(envelope).max()
        audible = amplitude > 1e-20 + least
        tone = Tone(hz, amplitude, audible)
        if detected:
            share.add(segment, detected.noise_density)
            cycle.add(detected, hz, tone.on & is_steady(hz))
        if (amount := amplitude[tone.on].sum()) > _BETTER_EXCERPT * most_tone:
            most_tone, result.excerpt, result.excerpt_s = amount, envelope - mean, number * _SEGMENT_S
        ridges.append((hz, amplitude, audible))
    return Tone(*map(np.concatenate, zip(*ridges, strict=True)))


def _notes(tone: Tone, direction: str | None, interruption: Reading) -> list[str]:
    notes = [UPWARD_NOTE] if direction == "up" else []
    if direction == "both":
        notes.append("the tone sweeps both up and down, but ICAO asks for a downward sweep")
    if interruption.verdict == "pass" and interruption.low > _NOTED_GAP_S:
        notes.append("the signal is interrupted, which IMO allows only for a 406 MHz burst")
    if tone.clear and (silent_s := max(tone.on.argmax(), tone.on[::-1].argmax()) * HOP_S) > _NOTED_END_S:
        notes.append(f"{silent_s:.1f} s without a tone at one end of the recording do not count as an interruption")
    return notes
