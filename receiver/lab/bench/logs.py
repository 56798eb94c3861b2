"""What a long log costs: to keep it, to export it, to go on with its search after a restart, and to replay it."""

import contextlib
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from hw.gps.coordinates import moved
from hw.samples.stream import Block
from receiver.events import Signal
from receiver.lab.bench.speed import cost
from receiver.lab.hunts import write_log
from receiver.lab.search import NoSamples
from receiver.live.station import Station
from receiver.log.writer import Log
from receiver.outputs import wording
from receiver.screen.searcher import OwnSource

_HOURS, _REPLAYED_HOURS, _TEAMS = 120, 12, 3
_DAY_S, _DAYS = 86_400, 365
_RATE_HZ = 8000
_RECEIVER = [sys.executable, "-m", "receiver"]
_open = urllib.request.build_opener(urllib.request.ProxyHandler({})).open


def measure() -> Iterator[tuple[str, str]]:
    now_s = time.time()
    with tempfile.TemporaryDirectory() as folder:
        day = _day_beside_a_spur(f"{folder}/day.jsonl")
        yield "A year beside one steady spur makes a log of", f"{_DAYS * day.stat().st_size / 1e6:.0f} MB"

        path = write_log(f"{folder}/log.jsonl", long_search(_HOURS * 3600, now_s))
        cpu_s, megabytes = cost([*_RECEIVER, "export", path, f"{folder}/map.gpx"])
        yield f"A log of {_HOURS} hours and {_size(path)} exports in", f"{cpu_s:.1f} s and {megabytes:.0f} MB"

        path = write_log(f"{folder}/year.jsonl", chain(_year(day, now_s), long_search(_HOURS * 3600, now_s)))
        yield f"After a year, and then that search ({_size(path)}), a restart shows it in", _restart(path)

        logs = [write_log(f"{folder}/{n}.jsonl", long_search(_REPLAYED_HOURS * 3600, now_s, n)) for n in range(_TEAMS)]
        yield f"A replay of {_TEAMS} teams and {_REPLAYED_HOURS} hours", _replay(logs)


def long_search(seconds: int, end_utc_s: float, team: int = 0) -> Iterator[dict[str, Any]]:
    """A team that walks all the time, a drifting raft in distress, and a conventional beacon."""
    for t in range(0, seconds, 3):
        own_lat, own_lon = moved(49, 8, 3000 * math.sin(t / 3100 + team), 3000 * math.sin(t / 4300))
        lat, lon = moved(49, 8, 2000 * math.sin(t / 9000), t / 20)
        line = {"version": 1, "time": wording.utc(end_utc_s - seconds + t), "t": t}
        heard = line | {"cn0_dbhz": 40, "own_lat": own_lat, "own_lon": own_lon}
        ours, level = heard | {"track": 1, "offset_hz": 900, "id": "RAFT"}, {"level_db": 9 * math.sin(t / 99) - 80}
        if t == 0:
            yield line | {"event": "start", "source": "usb:", "frequency_hz": 121_500_000}
        if t % 6 == 0:
            yield ours | level | {"event": "signal", "kind": "data"}
            yield heard | level | {"event": "signal", "kind": "sweep", "track": 2, "offset_hz": -3000}
        yield ours | {"event": "message", "status": "distress", "lat": lat, "lon": lon, "fix_age_s": 60}


def _size(path: str) -> str:
    return f"{os.path.getsize(path) / 1e6:.0f} MB"


def _day_beside_a_spur(path: str) -> Path:
    """Through the real station, with a GPS."""
    source = NoSamples()
    source.started_utc_s = time.time()
    with contextlib.closing(Station(source)) as station:
        station.outputs.append(Log(station.time, path, "usb:"))
        for t in range(1, _DAY_S + 1):
            station.screen.searcher.move(OwnSource.GPS, (49.0119417, 8.4116683), 115.4, t - 0.412)
            spur = Signal(t=t, track=1, offset_hz=-2500.4, cn0_dbhz=45.1, kind="carrier", level_db=-110.2)
            station.advance(Block(np.zeros(1), t), [spur])
    return Path(path)


def _year(day: Path, end_utc_s: float) -> Iterator[dict[str, Any]]:
    start, *entries = map(json.loads, day.read_text().splitlines())
    began_s = end_utc_s - _DAYS * _DAY_S - _HOURS * 3600
    yield start | {"time": wording.utc(began_s)}
    for past_s in range(0, _DAYS * _DAY_S, _DAY_S):
        yield from (one | {"t": past_s + one["t"], "time": wording.utc(began_s + past_s + one["t"])} for one in entries)


@contextlib.contextmanager
def _serving(*words: str) -> Iterator[tuple["subprocess.Popen[bytes]", IO[bytes]]]:
    with subprocess.Popen([*_RECEIVER, *words, "--web", "0"], stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stderr is not None
            yield process, process.stderr
        finally:
            process.terminate()


def _address(stderr: IO[bytes]) -> str:
    return next(found[0] for line in stderr if (found := re.search(r"http[^#\s]+", line.decode())))


def _restart(path: str) -> str:
    """From the start of `listen` on a silent pipe, until its page has the raft. The memory is the peak by then."""
    began_s = time.monotonic()
    with _serving("listen", "-", "--format", "cf32", "--rate", str(_RATE_HZ), "--log", path) as (listen, stderr):
        assert listen.stdin is not None
        listen.stdin.write(bytes(8 * _RATE_HZ))
        listen.stdin.flush()
        with contextlib.closing(_open(_address(stderr) + "events")) as events:
            next(line for line in events if b"RAFT" in line)
        peak_kb = int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{listen.pid}/status").read_text())[0])
        return f"{time.monotonic() - began_s:.1f} s and {peak_kb / 1000:.0f} MB"


def _replay(logs: list[str]) -> str:
    """The slowest answer at 50 places of the slider, for all teams together."""
    began_s, answers_s = time.monotonic(), []
    with _serving("replay", *logs) as (_, stderr):
        address = _address(stderr)
        start_s = time.monotonic() - began_s
        for t in np.random.default_rng(0).uniform(0, _REPLAYED_HOURS * 3600, 50):
            began_s = time.monotonic()
            _open(f"{address}cards?t={t}").read()
            answers_s.append(time.monotonic() - began_s)
    return f"starts in {start_s:.0f} s, and answers its slider within {max(answers_s):.2f} s"
