"""Dirty channels, worn-out beacons and moving ones: one seeded trial of each. Noise has a density of 1 throughout."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from beacon.air.transmitter import Transmitter
from hw.gps.coordinates import EARTH_RADIUS_M
from receiver.events import Signal, Sweep
from receiver.frontend.dsp import phasor
from receiver.lab import clips, others
from receiver.lab.channel import Channel, Conditions, noise
from receiver.lab.clips import hear, is_right, messages
from receiver.pipeline import Receiver

RATE_HZ = 48_000
FRAME_S = 3.2
_VOICE_HZ = 8000
Dirt = Callable[[np.random.Generator, np.ndarray, float, float], np.ndarray]  # of the times, our offset and our C/N0


def impulses(rng: np.random.Generator, t_s: np.ndarray, hz: float, cn0_dbhz: float) -> np.ndarray:
    """An engine's ignition: 50 to 500 a second, 20 dB over the noise in mean power."""
    samples, count = np.zeros(len(t_s), np.complex64), round(t_s[-1] * 50 * 10 ** rng.random())
    samples[rng.integers(0, len(t_s), count)] = noise(rng, count, 100 / t_s[1] * len(t_s) / count)
    return samples


def spurs(rng: np.random.Generator, t_s: np.ndarray, hz: float, cn0_dbhz: float) -> np.ndarray:
    """A computer's: 60 steady lines of 35 to 55 dB-Hz, none within 100 Hz of our carrier."""
    lines_hz = [line_hz for line_hz in rng.uniform(-20e3, 20e3, 80) if abs(line_hz - hz) > 100][:60]
    samples = np.zeros(len(t_s), np.complex64)
    for line_hz in lines_hz:
        samples += np.float32(10 ** (rng.uniform(35, 55) / 20)) * phasor(line_hz * t_s + rng.random())
    return samples


def neighbour(rng: np.random.Generator, t_s: np.ndarray, hz: float, cn0_dbhz: float, over_db: float = 30) -> np.ndarray:
    """A conventional beacon or a voice, 150 to 1000 Hz away, with the drift and phase noise of the standard channel."""
    if rng.random() < 0.5:
        audio = others.swept_tone(others.legal_sweep(rng), t_s, square=rng.random() < 0.5)
    else:
        speech = others.voice(rng, t_s[-1] + 1, _VOICE_HZ)
        audio = (
            np.fft.irfft(np.fft.rfft(speech), round(len(speech) / _VOICE_HZ / t_s[1]))[: len(t_s)] / t_s[1] / _VOICE_HZ
        )
    wander = np.cumsum(rng.standard_normal(len(t_s))) * np.sqrt(0.1 * t_s[1]) / (2 * np.pi)
    cycles = (hz + rng.choice([-1, 1]) * rng.uniform(150, 1000) + rng.uniform(-0.5, 0.5) * t_s) * t_s + wander
    return others.am(audio) * phasor(cycles) * np.float32(10 ** ((cn0_dbhz + over_db) / 20))


def loud_neighbour(rng: np.random.Generator, t_s: np.ndarray, hz: float, cn0_dbhz: float) -> np.ndarray:
    return neighbour(rng, t_s, hz, cn0_dbhz, over_db=40)


DIRT: dict[str, Dirt] = {dirt.__name__: dirt for dirt in (impulses, spurs, neighbour, loud_neighbour)}
WORN = ("no carrier", "moving carrier")
SOAKS, SOAK_S = (*DIRT, *WORN, "raft", "boat", "jumping boat"), 60


def dirty_clip(seed: int, cn0_dbhz: float, kind: str, seconds: float = 12, rate_hz: float = RATE_HZ) -> tuple:
    """The report that is sent, and the samples."""
    rng = np.random.default_rng([seed, list(DIRT).index(kind)])
    hz = rng.uniform(-9000, 9000)
    (sent,), samples = clips.crowd(seed, [(hz, cn0_dbhz)], seconds, rate_hz)
    return sent, samples + DIRT[kind](rng, np.arange(len(samples)) / rate_hz, hz, cn0_dbhz)


def decodes(seed: int, cn0_dbhz: float, kind: str) -> bool:
    """Within 12 s. A wrong message raises AssertionError."""
    sent, samples = dirty_clip(seed, cn0_dbhz, kind)
    heard = messages(hear(Receiver(RATE_HZ), samples))
    assert all(is_right(message, sent) for message in heard), f"a wrong message: seed {seed}, {cn0_dbhz} dB-Hz, {kind}"
    return bool(heard)


def worn_clip(seed: int, cn0_dbhz: float, kind: str, seconds: float = 12, rate_hz: float = RATE_HZ) -> tuple:
    """The sweep that is sent, and the samples. With "no carrier", the oscillator starts afresh at each pulse."""
    rng = np.random.default_rng([seed, WORN.index(kind)])
    sweep, t_s = others.legal_sweep(rng), np.arange(round(seconds * rate_hz)) / rate_hz
    cycles, hz = others.sweep_cycles(sweep, t_s + rng.random()), rng.uniform(-9000, 9000)
    if kind == "no carrier":
        duty = rng.uniform(0.33, 0.55)
        clean = (cycles % 1 < duty) * phasor(rng.random(int(cycles[-1]) + 1)[cycles.astype(int)] + hz * t_s) / duty**0.5
    else:  # 100 Hz/s, turning round each minute so that it stays in the band
        moved_hz = rng.choice([-100, 100]) * (60 - np.abs(t_s % 120 - 60))
        clean = others.am(np.cos(2 * np.pi * cycles)) * phasor(np.cumsum(hz + moved_hz) / rate_hz)
    return sweep, (clean * 10 ** (cn0_dbhz / 20)).astype(np.complex64) + noise(rng, len(t_s), rate_hz)


def is_one_sweep(events: list, sent: Sweep) -> bool:
    """Whether there is just one transmitter, which is shown as a sweep, and never with wrong figures."""
    found = [event.sweep for event in events if isinstance(event, Signal) and event.sweep]
    return (
        len({event.track for event in events}) == 1 and bool(found) and all(others.agrees(one, sent) for one in found)
    )


def recognised(seed: int, cn0_dbhz: float, kind: str) -> bool:
    sent, samples = worn_clip(seed, cn0_dbhz, kind)
    return is_one_sweep(hear(Receiver(RATE_HZ), samples), sent)


def voyage(seed: int, cn0_dbhz: float, kind: str, seconds: float = 150, jumps: bool = False) -> tuple[int, int, int]:
    """New positions sent, those that were reported, and wrong or old reports, after a first 10 s that are strong.

    A "raft" moves by 15 m every 15 s or so, and a "boat" at 3 to 12 m/s. With `jumps`, it moves 100 times as far.
    """
    rng, rate_hz = np.random.default_rng([seed, kind == "raft"]), 8000
    report = replace(clips.random_report(rng), lat=rng.uniform(-65, 65), lon=rng.uniform(-170, 170))
    transmitter, receiver = Transmitter(report, rate_hz), Receiver(rate_hz)
    air = replace(Conditions.random(rng, 0), cn0_dbhz=None, offset_hz=rng.uniform(-1500, 1500))
    channel, course, speed_m_s = Channel(transmitter.read, rate_hz, air, rng), rng.uniform(0, 6.28), rng.uniform(3, 12)
    sent, heard, events = [(0.0, report)], set(), []
    for frame in range(round(seconds / FRAME_S)):
        if frame >= 3 and (kind == "boat" or frame % 5 == 0):
            course += rng.normal(0, 0.5 if kind == "raft" else 0.05)
            metres = (15 if kind == "raft" else speed_m_s * FRAME_S) * (100 if jumps else 1)
            north, east = np.degrees(
                (metres * np.array([np.cos(course), np.sin(course)]) + rng.normal(0, 1.5, 2)) / EARTH_RADIUS_M
            )
            lat = float(np.clip((report.lat or 0) + north, -80, 80))
            transmitter.report = report = replace(
                report, lat=lat, lon=(report.lon or 0) + east / np.cos(np.radians(lat))
            )
            sent.append((frame * FRAME_S, report))
        samples = channel.read(round(FRAME_S * rate_hz)) * (
            10 ** (max(cn0_dbhz, 30 * (frame < 3)) / 20) / clips.BEACON_POWER**0.5
        )
        events += receiver.feed(samples + noise(rng, len(samples), rate_hz))
    wrong = 0
    for message in messages(events + receiver.flush()):
        ends_s = [at_s for at_s, _ in sent[1:]] + [np.inf]
        fitting = [n for n, (_, one) in enumerate(sent) if message.t < ends_s[n] + 13 and is_right(message, one)]
        heard |= set(fitting)
        wrong += not fitting
    return len(sent) - 1, len(heard - {0}), wrong


def soak(seed: int, kind: str) -> tuple[int, int]:
    """Wrong or old messages; and transmitters beyond those on the air that are shown with a sweep or data."""
    level = np.random.default_rng(seed).uniform(12, 30)
    if kind.endswith(("raft", "boat")):
        jumps = kind.startswith("jumping")
        return voyage(seed, level + 20 * (jumps and seed % 2), kind[-4:], SOAK_S, jumps)[2], 0
    sent, samples = (
        dirty_clip(seed, level, kind, SOAK_S) if kind in DIRT else worn_clip(seed, 2.5 * level, kind, SOAK_S)
    )
    events = hear(Receiver(RATE_HZ), samples)
    wrong = sum(kind in WORN or not is_right(message, sent) for message in messages(events))
    swept = {event.track for event in events if isinstance(event, Signal) and event.kind != "carrier"}
    return wrong, max(0, len(swept) - 1 - kind.endswith("neighbour"))
