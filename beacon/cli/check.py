"""`sar-beacon check`: measure any homing signal, recorded or live, against the standards."""

import argparse
import contextlib
import json
import math
import sys
import tempfile
from collections.abc import Iterator
from itertools import count
from typing import IO, Any

import numpy as np

from beacon.air.limits import LIMITS
from beacon.cli.inputs import SOURCES, add_input_arguments, is_radio, open_radio, open_recording, picked_channel_hz
from beacon.meter.measure import MAX_RATE_HZ, MAX_S, MIN_RATE_HZ, MIN_S, Measurement, measure
from beacon.meter.plot import draw
from beacon.meter.sweep import SWEEP_KEYS
from hw.host.errors import InputError, warn
from hw.host.figure import new_figure
from hw.pluto.connection import is_pluto, is_same_pluto
from hw.samples.reader import BLOCK_FRAMES, Part, Samples

_MAX_PIPED = 250_000_000  # samples: 2 GB in a temporary file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help=SOURCES)
    add_input_arguments(parser, "the channel; at 243M the carrier may spread twice as far")
    add("--json", action="store_true", help="one JSON object")
    add("--plot", metavar="PNG", help="draw the spectrogram and the spectrum against the limits")
    add = parser.add_argument_group("from a radio").add_argument
    add("--config", metavar="FILE", help="the beacon's config, for its frequency and the ppm that it has now")
    add("--seconds", type=float, default=10, metavar="S", help="how long to measure (default 10)")


def run(args: argparse.Namespace) -> int:
    figure = new_figure(args.plot, 9, 6) if args.plot else None
    is_live = is_radio(args.file)
    result, ppm = _from_radio(args) if is_live else (_from_recording(args), None)
    print(json.dumps(_as_json(result) | ({"ppm": ppm} if is_live else {})) if args.json else _as_text(result, ppm))
    if figure:
        draw(figure, result).savefig(args.plot)
    return int(bool(result.breaches))


def _from_radio(args: argparse.Namespace) -> tuple[Measurement, float | None]:
    """Also gives the beacon's `ppm`, if a homing signal was found."""
    from beacon.meter.on_air import record
    from beacon.service import control
    from beacon.service.config import load_config

    config = load_config(args.config) if args.config else None
    frequency_hz = args.frequency or (config.frequency_hz if config else 0)
    if not frequency_hz:
        raise InputError("a radio needs the channel: give --frequency, as in 121.775M, or --config")
    if not 1 <= args.seconds <= 300:
        raise InputError("--seconds is out of range: use 1 to 300")
    is_here = config and (args.file.startswith("ip:") or control.find(config.state_dir))  # or on another's USB
    if config and is_here and not config.file and is_pluto(args.file) and is_same_pluto(config.radio["uri"], args.file):
        raise InputError(f"{args.file} is the beacon's own Pluto, and listening would mute it: use a second one")
    with tempfile.TemporaryFile() as spool:
        with contextlib.closing(open_radio(args, args.file, frequency_hz)) as source:
            record(source, args.seconds, spool)
        result = measure(lambda: _replay(spool, False), source.rate_hz, False, frequency_hz, 0)
    if result.offset_hz is None or not any(r.shown is not None for r in result.readings if r.key in SWEEP_KEYS):
        return result, None
    lo_hz = config.lo_hz if config else frequency_hz
    return result, round(((frequency_hz + result.offset_hz) / lo_hz - 1) * 1e6, 1) + 0.0


def _from_recording(args: argparse.Namespace) -> Measurement:
    with contextlib.ExitStack() as stack:
        samples = stack.enter_context(contextlib.closing(open_recording(args, args.file)))
        if not MIN_RATE_HZ <= samples.rate_hz <= MAX_RATE_HZ:
            raise InputError(f"a sample rate of {samples.rate_hz:.10g} is out of range: record at 8 kS/s to 20 MS/s")
        channel_hz, centre_hz = picked_channel_hz(args, samples), samples.centre_hz
        if samples.total is None:  # the meter reads at least twice
            spool = stack.enter_context(tempfile.TemporaryFile())
            total = _spool(samples, spool)
            passes = (_replay(spool, samples.audio) for _ in count())
        else:
            parts = _longest_stretch(samples, channel_hz)
            total, centre_hz = sum(part.count for part in parts), parts[0].centre_hz or centre_hz
            passes = (_quietly(samples, parts) if number else samples.blocks(parts=parts) for number in count())
        if not (seconds := total / samples.rate_hz) + 1e-4 >= MIN_S or seconds > MAX_S:
            raise InputError(
                f"{samples.name} lasts {seconds:.6g} s: give {MIN_S} s to {MAX_S // 3600} hours, best 10 s"
            )
        blocks = (_shown(each, total, min(number, 1)) for number, each in enumerate(passes))
        near_hz = channel_hz and channel_hz - (centre_hz or 0)
        return measure(blocks.__next__, samples.rate_hz, samples.audio, args.frequency or centre_hz, near_hz)


def _longest_stretch(samples: Samples, channel_hz: float | None) -> list[Part]:
    """Of those without a gap, which would read as a fault of the signal."""
    stretches: list[list[Part]] = []
    for part in samples.parts:
        stretches += [[]] if part.gap_s is not None or not stretches else []
        stretches[-1].append(part)

    def merit(parts: list[Part]) -> tuple[bool, int]:
        has_channel = not channel_hz or abs(channel_hz - (parts[0].centre_hz or channel_hz)) < samples.rate_hz / 2
        return has_channel, sum(part.count for part in parts)

    best = max(stretches, key=merit)
    if len(stretches) > 1:
        warn(f"{samples.name} has gaps, so only stretch {stretches.index(best) + 1} of {len(stretches)} is measured")
    return best


def _quietly(samples: Samples, parts: list[Part]) -> Iterator[np.ndarray]:
    """A later pass: the file's flaws have been told."""
    samples.notify = lambda text: None
    yield from samples.blocks(parts=parts)


def _spool(samples: Samples, spool: IO[bytes]) -> int:
    total = 0
    for block in samples.blocks():
        if (total := total + len(block)) > _MAX_PIPED:
            raise InputError(f"{samples.name} goes on past {_MAX_PIPED} samples: record a file, and check that")
        spool.write(block.astype(np.float32 if samples.audio else np.complex64).tobytes())
    return total


def _replay(spool: IO[bytes], audio: bool) -> Iterator[np.ndarray]:
    spool.seek(0)
    while data := spool.read(8 * BLOCK_FRAMES):
        yield np.frombuffer(data, np.float32 if audio else np.complex64)


def _shown(blocks: Iterator[np.ndarray], total: int, number: int) -> Iterator[np.ndarray]:
    """The same blocks, with progress on a terminal."""
    done, watched = 0, sys.stderr.isatty()
    for block in blocks:
        done += len(block)
        if watched:
            print(
                f"{(number + done / total) / 2:4.0%}" if done < total else "    ", end="\r", file=sys.stderr, flush=True
            )
        yield block


def _verdict(result: Measurement) -> str:
    """A carrier and a clean spectrum do not make a homing signal."""
    swept = any(reading.verdict == "pass" for reading in result.readings if reading.key in SWEEP_KEYS)
    return "breach" if result.breaches else "pass" if swept else "not measurable"


def _as_json(result: Measurement) -> dict[str, Any]:
    checks = {
        reading.key: {
            "value": reading.shown,
            "min": limit.low if math.isfinite(limit.low) else None,
            "max": limit.high if math.isfinite(limit.high) else None,
            "verdict": reading.verdict,
            "reason": reading.why if reading.shown is None else None,
        }
        for reading, limit in zip(result.readings, LIMITS.values(), strict=True)
    }
    about = {"seconds": round(result.seconds, 3), "offset_hz": result.offset_hz, "direction": result.direction}
    return {"verdict": _verdict(result), **about, "checks": checks, "notes": result.notes}


def _as_text(result: Measurement, ppm: float | None) -> str:
    carrier = "" if result.offset_hz is None else f", carrier at {result.offset_hz:+.0f} Hz"
    rows = [("", "value", "limit", "verdict")]
    for reading, limit in zip(result.readings, LIMITS.values(), strict=True):
        if reading.shown is None:
            rows.append((limit.name, "-", str(limit), f"not measurable: {reading.why}"))
        else:
            rows.append(
                (limit.name, limit.show(reading.shown), str(limit), reading.verdict.replace("breach", "BREACH"))
            )
        if reading.key == "sweep_rate_hz":
            verdict = {None: "not measurable", "down": "pass"}.get(result.direction, "pass, but see the note")
            rows.append(("sweep direction", result.direction or "-", "down (ICAO)", verdict))
    unmeasured = sum(reading.shown is None for reading in result.readings)
    searched = " from {:+.6g} to {:+.6g} kHz off the centre".format(
        *(round(hz / 1000, 1) for hz in result.spectrum.searched_hz)
    )
    summary = {
        "breach": f"Breach: {'; '.join(LIMITS[key].name for key in result.breaches)}.",
        "pass": f"No breach; {unmeasured} of {len(LIMITS)} limits could not be checked."
        if unmeasured
        else "No breach.",
        "not measurable": "No verdict: the sweep could not be measured."
        if unmeasured < len(LIMITS)
        else f"Nothing could be measured: no homing signal was found{'' if result.audio else searched}.",
    }
    return "\n".join(
        [
            f"{result.seconds:.1f} s of {'audio' if result.audio else 'I/Q'}{carrier}",
            *(f"{name:<22}{value:>10}  {limit:<17}{verdict}" for name, value, limit, verdict in rows),
            *(f"Note: {note}." for note in result.notes),
            *([] if ppm is None else [f"To bring the carrier onto the channel, put ppm = {ppm} under [radio]."]),
            summary[_verdict(result)],
        ]
    )
