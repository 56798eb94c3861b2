"""The programs from end to end, and their counters past 32 bits. `make test-arm` runs this on armhf and arm64.

So it needs only numpy, pyserial and pytest, and starts no process.
"""

import itertools
import json
import threading
import time

import numpy as np
import pytest

from beacon.air import transmitter
from beacon.air.profile import PROFILES
from beacon.air.report import Report
from beacon.cli import main as beacon
from beacon.service import control
from beacon.service.config import load_config
from beacon.service.loop import Service
from hw.samples.reader import open_samples
from hw.samples.writer import SampleWriter
from receiver.cli import main as receiver
from receiver.events import Message
from receiver.frontend.detector import HOP
from receiver.lab.channel import Channel, Conditions
from receiver.paper.receiver import PaperReceiver
from receiver.pipeline import Receiver

MESSAGE = ["--id", "N123AB", "--lat", "49.01194", "--lon", "8.41167"]
PLACE = (49.01195, 8.411675)
REPORT = Report(id="N123AB", lat=49.01194, lon=8.41167)
RATE = 8000
EDGES = pytest.mark.parametrize("edge", [2**31, 2**32, 2**33])


def places(capsys):
    events = map(json.loads, capsys.readouterr().out.splitlines())
    return {(event["lat"], event["lon"]) for event in events if event["event"] == "message"}


def test_the_demo(tmp_path, capsys):
    assert receiver(["demo", "--wav", str(tmp_path / "demo.wav")]) == 0
    assert "Position error: 1.1 m" in capsys.readouterr().out


@pytest.mark.parametrize(("name", "rate"), [("a.wav", "48000"), ("a.cs16", "576000"), ("a.sigmf-meta", "96000")])
def test_render_listen_check_and_export(tmp_path, capsys, name, rate):
    path, log = str(tmp_path / name), str(tmp_path / "log")
    assert beacon(["render", path, "--seconds", "5", "--rate", rate, *MESSAGE]) == 0
    assert receiver(["listen", path, "--rate", rate, "--json", "--log", log]) == 0
    assert places(capsys) == {PLACE}
    assert beacon(["check", path, "--rate", rate, "--json"]) == 0
    checks = json.loads(capsys.readouterr().out)["checks"]
    assert checks["sweep_rate_hz"]["value"] == 3.75
    assert name == "a.wav" or [checks[key]["value"] for key in ("modulation_factor", "carrier_share_percent")] == [
        0.95,
        69,
    ]
    assert receiver(["export", log, "-", "--format", "gpx"]) == 0 and 'lat="49.011950"' in capsys.readouterr().out


@pytest.mark.parametrize("detector", ["trellis", "lls", "dpll"])
def test_the_papers_receiver(tmp_path, capsys, detector):
    path, profile = str(tmp_path / "a.cf32"), ["--profile", "paper-6b8b-128", "--rate", "24000"]
    assert beacon(["render", path, "--seconds", "6", *profile, *MESSAGE]) == 0
    assert receiver(["listen", path, "--detector", detector, "--json", *profile]) == 0
    assert places(capsys) == {PLACE}


def test_the_service_to_a_file(tmp_path, tmp_path_factory, monkeypatch, capsys):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path_factory.mktemp("run")))
    monkeypatch.setattr(control, "SYSTEM_FOLDER", tmp_path / "system")
    (config := tmp_path / "beacon.toml").write_text(
        'beacon = {id = "A", state_dir = "."}\nradio = {uri = "file:a.cf32"}'
    )
    service, path = Service(load_config(config)), tmp_path / "a.cf32"
    (thread := threading.Thread(target=service.run)).start()
    try:
        while thread.is_alive() and not control.find(tmp_path):
            time.sleep(0.1)
        assert beacon(["send", "POSITION", "49.01194", "8.41167"]) == beacon(["send", "ACTIVATE"]) == 0
        while thread.is_alive() and not (path.exists() and path.stat().st_size > 8 * 48_000 * 4):
            time.sleep(0.1)
    finally:
        service.stop()
        thread.join()
    capsys.readouterr()
    assert receiver(["listen", str(path), "--rate", "48000", "--json"]) == 0 and places(capsys) == {PLACE}


@EDGES
@pytest.mark.parametrize("audio", [False, True])
def test_the_receiver_across_the_edge(edge, audio):
    """Its input's count crosses the edge 4 s in, and so does its own slower count of audio samples."""
    samples = transmitter.Transmitter(REPORT, RATE).read(16 * RATE)
    samples = samples.real if audio else samples
    ticks = edge // (RATE * 4 // 5) - 5
    young, old = Receiver(RATE, audio=audio), Receiver(RATE, audio=audio)
    old._samples, old._ticks, old._channelizer._ticks = ticks * RATE * 4 // 5, ticks, ticks
    for one in (young, old):
        one.feed(samples[:RATE])
    for track in old._tracks:
        track._ticks += edge // HOP - 5
        track._locked_tick = track._ticks
        track._frames._message_start = track._frames._decoded_at = (edge // HOP - 5) * HOP
    heard = [[e for e in one.feed(samples[RATE:]) + one.flush() if isinstance(e, Message)] for one in (young, old)]
    assert len(heard[0]) >= 4
    assert [e.report for e in heard[1]] == [e.report for e in heard[0]]
    assert [e.t - ticks * 0.8 for e in heard[1]] == pytest.approx([e.t for e in heard[0]], abs=0.81)


@EDGES
def test_the_papers_receiver_across_the_edge(edge):
    profile, ticks = PROFILES["paper-6b8b-128"], edge // (RATE * 4 // 5) - 5
    old = PaperReceiver(RATE, profile, "trellis")
    old._samples, old._ticks, old._channelizer._ticks = ticks * RATE * 4 // 5, ticks, ticks
    events = old.feed(transmitter.Transmitter(REPORT, RATE, profile).read(9 * RATE)) + old.flush()
    heard = [event for event in events if isinstance(event, Message)]
    assert {(e.report.lat, e.report.lon) for e in heard} == {PLACE} and 0 < heard[-1].t - ticks * 0.8 <= 9.01


@EDGES
def test_raw_bits_across_the_edge(edge, monkeypatch):
    bits, count = np.array([0, 1, 1, 0, 1, 0, 0]), itertools.count
    monkeypatch.setattr(itertools, "count", lambda start, step: count(edge - 10, step))
    sweeps = transmitter.raw_sweeps(bits, PROFILES["paper-manchester-128"])
    assert [*next(sweeps), *next(sweeps)] == [bits[(edge - 10 + n) % 7] for n in range(64)]


@EDGES
def test_the_channel_across_the_edge(edge):
    channel = Channel(
        lambda count: np.ones(count, np.complex64), RATE, Conditions(offset_hz=1000), np.random.default_rng(1)
    )
    channel._done, channel._held_from = edge - 100, edge - 101
    samples = channel.read(200)[2:]
    assert samples[1:] / samples[:-1] == pytest.approx(np.exp(2j * np.pi / 8), abs=1e-3)


def test_a_file_past_4_gib(tmp_path):
    with SampleWriter(path := tmp_path / "long.wav", RATE, audio=True) as writer:
        writer._size = 2 * 2**32
        writer._file.seek(writer._size, 1)  # a hole, which takes no space
        writer.write(np.full(100, 0.5, np.float32))
    source = open_samples(path)
    assert source.total == 2**32 + 100 and len(next(source.blocks())) > 0
