"""What else is heard on 121.5 MHz: conventional beacons, voices and tones, as audio and as AM."""

import numpy as np

from receiver.events import Sweep


def legal_sweep(rng: np.random.Generator) -> Sweep:
    low_hz = rng.uniform(300, 900)
    return Sweep(low_hz, rng.uniform(low_hz + 700, 1600), rng.uniform(2, 4), "up" if rng.random() < 0.5 else "down")


def agrees(found: Sweep, sent: Sweep) -> bool:
    """The direction is right, the rate within 0.1 Hz, and both ends within 100 Hz."""
    ends_hz = max(abs(found.low_hz - sent.low_hz), abs(found.high_hz - sent.high_hz))
    return found.direction == sent.direction and abs(found.rate_hz - sent.rate_hz) < 0.1 and ends_hz < 100


def sweep_cycles(sweep: Sweep, t_s: np.ndarray, bend_hz: float = 0) -> np.ndarray:
    """The tone's phase at evenly spaced times. `bend_hz` is how far its middle is off a straight line."""
    start_hz, end_hz = (sweep.low_hz, sweep.high_hz) if sweep.direction == "up" else (sweep.high_hz, sweep.low_hz)
    part = t_s * sweep.rate_hz % 1
    part = 1 - np.abs(1 - 2 * part) if sweep.direction == "both" else part
    return np.cumsum(start_hz + (end_hz - start_hz) * part + 4 * bend_hz * part * (1 - part)) * (t_s[1] - t_s[0])


def swept_tone(sweep: Sweep, t_s: np.ndarray, *, bend_hz: float = 0, square: bool = False) -> np.ndarray:
    """A conventional beacon's audio."""
    tone = np.cos(2 * np.pi * sweep_cycles(sweep, t_s, bend_hz))
    return np.tanh(8 * tone) if square else tone


def voice(rng: np.random.Generator, seconds: float, rate_hz: float) -> np.ndarray:
    """Something like speech: syllables with a gliding pitch and moving formants, and pauses between them."""
    pieces: list[np.ndarray] = []
    pitch_hz = rng.uniform(90, 240)
    while sum(len(piece) for piece in pieces) < seconds * rate_hz:
        part = np.linspace(0, 1, int(rng.uniform(0.1, 0.4) * rate_hz))
        pitch = pitch_hz * np.interp(part, [0, 0.5, 1], rng.uniform(0.75, 1.3, 3))
        harmonics = np.arange(1, int(3000 / pitch.max()))[:, None]
        formants = [np.interp(part, [0, 1], rng.uniform(low, high, 2)) for low, high in ((300, 850), (900, 2300))]
        gains = sum(1 / (1 + ((harmonics * pitch - formant) / 90) ** 2) for formant in formants)
        syllable = (gains * np.cos(2 * np.pi * harmonics * np.cumsum(pitch) / rate_hz)).sum(axis=0)
        pieces.append(syllable / np.abs(syllable).max() * np.sin(np.pi * part) ** 0.5)
        pieces.append(np.zeros(int(rng.exponential(0.08) * rate_hz)))
    return np.concatenate(pieces)[: round(seconds * rate_hz)]


def tones(rng: np.random.Generator, t_s: np.ndarray) -> np.ndarray:
    """One of: a steady tone, a chord, beeps, a two-tone call, or a tone with vibrato."""
    first_hz, second_hz = rng.uniform(300, 1600, 2)
    beat = np.sin(2 * np.pi * rng.uniform(1.5, 5) * t_s)
    kind = rng.integers(5)
    hz = {3: np.where(beat > 0, first_hz, second_hz), 4: 950 + rng.uniform(20, 600) * beat}.get(int(kind))
    tone = np.cos(2 * np.pi * (first_hz * t_s if hz is None else np.cumsum(hz) * (t_s[1] - t_s[0])))
    if kind == 1:
        return (tone + np.cos(2 * np.pi * second_hz * t_s)) / 2
    return tone * (beat > 0) if kind == 2 else tone


def am(audio: np.ndarray, modulation: float = 0.95) -> np.ndarray:
    """The audio on a carrier at 0 Hz, with a mean power of 1."""
    envelope = 1 + modulation * audio
    return (envelope / np.sqrt(np.mean(envelope**2))).astype(np.complex64)
