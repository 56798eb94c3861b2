"""Samples keep their own time across any gap, and nothing is added up across one."""

import json
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from device_kit import needs, rig_fixture, wait_for  # noqa: F401
from outputs_kit import REPORT, Stage, message
from outputs_kit import signal as heard
from takproto.functions import xml2message

from beacon.air.profile import PROFILES
from beacon.air.report import Report, Status
from beacon.air.transmitter import Transmitter
from hw.emulator import Emulator
from hw.pluto.connection import RATE_HZ as PLUTO_RATE_HZ
from hw.samples.reader import open_samples
from hw.samples.stream import Block, PipeClock
from hw.samples.writer import SampleWriter
from receiver.cli import main
from receiver.events import Gap, Message
from receiver.lab.channel import Channel, Conditions
from receiver.outputs.cot import marker
from receiver.outputs.lines import Lines
from receiver.outputs.record import Recorder
from receiver.paper.receiver import PaperReceiver
from receiver.pipeline import Receiver

RATE = 8000
BEFORE = Report(**REPORT)
AFTER = replace(BEFORE, lat=49.5, status=Status.CANCELLED)


def on_air(report, seconds, cn0_dbhz=50, profile="rescue"):
    source = Transmitter(report, RATE, PROFILES[profile]).read
    channel = Channel(source, RATE, Conditions(cn0_dbhz=cn0_dbhz, offset_hz=900), np.random.default_rng(1))
    return channel.read(round(seconds * RATE))


def said(events):
    return [(event.report.status, round(event.report.lat, 1)) for event in events if isinstance(event, Message)]


@pytest.mark.parametrize("kind", ["iq", "audio", "paper"])
@pytest.mark.parametrize("cut_s", [3.3, 5.0, 6.5])
def test_the_old_message_comes_before_the_gap_and_never_after(kind, cut_s):
    profile = "paper-6b8b-128" if kind == "paper" else "rescue"
    first, second = (on_air(*part, profile=profile) for part in ((BEFORE, cut_s), (AFTER, 8)))
    if kind == "audio":
        first, second = np.abs(first), np.abs(second)
    receiver = (
        PaperReceiver(RATE, PROFILES[profile], "trellis") if kind == "paper" else Receiver(RATE, audio=kind == "audio")
    )
    *before, gap = receiver.feed(first) + receiver.flush() + receiver.flush() + receiver.gap(100)
    after = receiver.feed(second) + receiver.flush()
    assert gap == Gap(t=cut_s, seconds=100) and max(e.t for e in before) <= cut_s < min(e.t for e in after)
    assert set(said(before)) == {("distress", 49.0)} and set(said(after)) == {("cancelled", 49.5)}


def test_frames_are_not_added_up_across_a_gap():
    """Each half is too weak alone."""
    samples = on_air(BEFORE, 12.8, cn0_dbhz=20.5)
    whole, cut = Receiver(RATE), Receiver(RATE)
    assert said(whole.feed(samples) + whole.flush())
    assert not said([event for part in np.split(samples, 4) for event in cut.feed(part) + cut.gap(0)])


@pytest.mark.parametrize(("seconds", "same"), [(1, True), (100, False)])
def test_a_track_and_its_details_outlast_a_short_gap_only(seconds, same):
    receiver, samples = Receiver(RATE), on_air(replace(BEFORE, text="help"), 14)
    before = [event for event in receiver.feed(samples) + receiver.gap(seconds) if isinstance(event, Message)][-1]
    after = next(event for event in receiver.feed(samples) if isinstance(event, Message))
    assert before.report.text == "help" and (after.track == before.track) == same == (after.report.text == "help")


class Pipe:
    """Dates samples whose values are the times at which they were really on the air."""

    def __init__(self):
        self.now_s, self.blocks = 0.0, []
        self.clock = PipeClock(100, lambda: self.now_s, lambda: 0)

    def arrive(self, from_s, to_s):
        self.blocks += self.clock.date(np.arange(round(100 * from_s), round(100 * to_s)) / 100 + 0.01)

    def flow(self, seconds, piece_s=0.1):
        for _ in range(round(seconds / piece_s)):
            self.idle(piece_s - 0.1)
            self.now_s += 0.1
            self.arrive(self.now_s - piece_s, self.now_s)

    def idle(self, seconds):
        for _ in range(round(10 * seconds)):
            self.now_s += 0.1
            self.arrive(0, 0)

    def rush(self, from_s, to_s):
        for start_s in np.arange(from_s, to_s, 0.5):
            self.now_s += 0.005
            self.arrive(start_s, min(start_s + 0.5, to_s))

    def errors_s(self):
        return [block.end_s - block.samples[-1] for block in self.blocks if len(block.samples)]

    def gaps_s(self):
        return [block.gap_s for block in self.blocks if len(block.samples) and block.gap_s is not None]


@pytest.mark.parametrize("piece_s", [0.1, 0.5, 2])
@pytest.mark.parametrize("backlog_s", [0, 4, 30, 100])
@pytest.mark.parametrize("stopped", ["writer", "reader"])
def test_a_pipes_samples_keep_their_time_across_a_pause_and_its_backlog(stopped, backlog_s, piece_s):
    pipe = Pipe()
    pipe.flow(10, piece_s)
    if stopped == "writer":
        pipe.idle(100)
    else:
        pipe.now_s += 100
    pipe.rush(10, 10 + backlog_s)
    pipe.flow(10, piece_s)
    errors_s = pipe.errors_s()
    assert sum(len(block.samples) for block in pipe.blocks) == 100 * (20 + backlog_s)
    assert max(errors_s) < 0.05 or (backlog_s and sum(error_s > 1 for error_s in errors_s) <= 1)  # half a second
    assert abs(errors_s[-1]) < 0.05 and sum(pipe.gaps_s()) == pytest.approx(100 - backlog_s, abs=1.5)


def test_a_pipe_that_is_merely_slow_or_fast_has_no_gap():
    pipe = Pipe()
    pipe.rush(0, 60)
    for step in range(300):
        pipe.idle(0.9)
        pipe.arrive(step, step + 0.1)
    assert all(block.gap_s is None for block in pipe.blocks)


def test_a_radio_is_not_taken_for_a_program_just_after_its_backlog():
    pipe = Pipe()
    pipe.flow(5)
    for _ in range(2):
        start_s = pipe.now_s
        pipe.idle(30)
        pipe.rush(start_s, start_s + 30)
        pipe.flow(0.3)
    assert max(pipe.errors_s()) < 0.5


@pytest.mark.parametrize(("speed", "piece_s"), [(1.2, 0.1), (1.5, 0.1), (1.5, 0.6), (3, 0.3)])
def test_a_backlog_that_drains_slowly_is_old_too(speed, piece_s):
    pipe = Pipe()
    pipe.flow(5)
    pipe.idle(30)
    for start_s in np.arange(5, 60, piece_s):
        pipe.now_s = max(pipe.now_s + piece_s / speed, start_s + piece_s)
        pipe.arrive(start_s, start_s + piece_s)
    assert max(pipe.errors_s()) < 0.8 and len(pipe.errors_s()) > 40 / piece_s


def test_a_trickle_is_a_stall():
    pipe = Pipe()
    pipe.flow(5)
    for _ in range(3):
        pipe.idle(2)
        pipe.flow(0.1)
    assert any(block.gap_s is not None for block in pipe.blocks)


def test_what_a_program_pours_in_after_a_pause_is_new():
    pipe = Pipe()
    pipe.rush(0, 12)
    pipe.idle(100)
    pipe.rush(0, 12)
    assert pipe.gaps_s() == [pytest.approx(99.5, abs=0.1)] and pipe.blocks[-1].end_s == pipe.now_s


def test_a_message_that_is_handled_late_keeps_its_time_in_every_output(capsys):
    began_s, stage = time.time(), Stage()
    stage.time.date(6.4, 0)
    stage.clock.now_s = 100
    lines = stage.add(Lines(stage.screen, sys.stdout, "json", "degrees", True))
    stage.play(heard(6.4), message(6.4))
    lines.close()
    card, heard_utc_s = stage.card(), stage.card().alert.last.last.utc_s
    assert json.loads(capsys.readouterr().out.splitlines()[-1])["fix_age_s"] == card.fix_age_s == 160
    assert began_s <= heard_utc_s <= stage.time.utc_s() - 100 and stage.screen.level_db(card) is None
    assert xml2message(marker(stage.screen, card)).cotEvent.startTime / 1000 == pytest.approx(heard_utc_s, abs=0.01)


def logged(path):
    lines = [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []
    return [line | {"utc_s": datetime.fromisoformat(line["time"]).timestamp()} for line in lines]


def test_a_recording_keeps_a_gap_and_its_replay_the_time(tmp_path):
    with SampleWriter(tmp_path / "in.cf32", RATE) as writer:
        writer.write(np.zeros(10))
    source = open_samples(tmp_path / "in.cf32", rate_hz=RATE)
    source.close()
    record = Recorder((stage := Stage()).screen, str(tmp_path / "kept"), source, None)
    for stage.time.t, end_s, report in ((8, -3600, BEFORE), (16, 0, AFTER)):
        stage.time.date(stage.time.t, end_s)
        record.tick(Block(on_air(report, 8), end_s))
        record.event(Gap(t=stage.time.t, seconds=3592))
    record.close()
    assert main(["listen", str(tmp_path / "kept.sigmf-meta"), "--log", str(tmp_path / "log")]) == 0
    lines = logged(tmp_path / "log")
    ages_s = {line["status"]: time.time() - line["utc_s"] for line in lines if line["event"] == "message"}
    assert ages_s["distress"] - ages_s["cancelled"] == pytest.approx(3600, abs=4)
    assert [line["seconds"] for line in lines if line["event"] == "gap"] == [pytest.approx(3592, abs=1)]


@pytest.mark.parametrize("fault", ["unplug", "stop"])
def test_after_an_outage_the_log_and_cot_have_the_old_position_only_at_its_old_time(rig, fault):
    needs("libiio")
    log, cot = rig.folder / "log", rig.stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    cot.bind(("127.0.0.1", 0))
    hearer = rig.stack.enter_context(Emulator(air=rig.radio.air))
    rig.radio.air.offset_hz = 1800
    rig.start()
    words = [hearer.uri, "--frequency", "121.775e6", "--log", log, "--cot", f"udp://127.0.0.1:{cot.getsockname()[1]}"]
    listen = subprocess.Popen([sys.executable, "-m", "receiver", "listen", *words], stdout=-3, stderr=-3)
    rig.stack.enter_context(listen)
    rig.stack.callback(listen.kill)
    wait_for(lambda: logged(log), 60)
    rig.ask("POSITION 49 8"), rig.ask("ACTIVATE")
    first = wait_for(lambda: next((line for line in logged(log) if line["event"] == "message"), None), 60)
    wait_for(lambda: hearer.samples_heard > (first["t"] + 2.6) * PLUTO_RATE_HZ)  # the next frame is nearly in
    hearer.unplug() if fault == "unplug" else listen.send_signal(signal.SIGSTOP)
    broke_s = time.time()
    rig.ask("POSITION 49.01 8"), rig.ask("CANCEL")
    wait_for(lambda: time.time() > broke_s + 4)  # any longer outage will do
    hearer.plug() if fault == "unplug" else listen.send_signal(signal.SIGCONT)
    wait_for(lambda: any(line.get("status") == "cancelled" for line in logged(log)), 60)
    lines = logged(log)
    assert all(line["utc_s"] <= broke_s + 0.1 for line in lines if line.get("lat") == 49)
    assert any(line["event"] == "gap" and line["seconds"] > 3.5 for line in lines)
    cot.settimeout(20)
    while (event := xml2message(cot.recv(4096)).cotEvent).lat == 49:
        assert event.startTime / 1000 <= broke_s + 0.1
    assert event.uid == "sar-beacon.N123AB"


def test_captures_whose_times_only_jitter_are_no_gaps(tmp_path):
    with SampleWriter(path := tmp_path / "a.sigmf-meta", RATE, started_utc_s=1e9) as writer:
        for second in range(1, 6):
            writer.write(np.ones(RATE, np.complex64))
            writer.resume(1e9 + second + 0.03 * (-1) ** second)
    assert {block.gap_s for block in open_samples(path).stream()} == {None}
