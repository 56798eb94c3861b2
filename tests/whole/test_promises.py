"""Random commands, restarts and faults, with the three promises checked at every step.

PROMISE_SEEDS=50 runs more sequences.
"""

import json
import os
import random
import signal
import sys
import termios
import time
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest
from device_kit import ROOT, bench, wait_for
from outputs_kit import Terminal

from beacon.air.report import Report, Status
from beacon.air.transmitter import Transmitter
from beacon.service import control
from hw.emulator import Emulator
from hw.host.clock import Clock
from hw.host.errors import DeviceError
from hw.samples.stream import PipeClock
from receiver.events import Message
from receiver.lab.channel import noise
from receiver.live.station import Station
from receiver.loop import receive
from receiver.outputs import Output
from receiver.pipeline import Receiver
from receiver.tracking.pace import Pace

SEEDS = int(os.environ.get("PROMISE_SEEDS", 2))
LATEST_S = 3.2 + 6.4 + 1.6  # a change waits for the next frame; a first report may take two more; blocks and ticks
SERVICE = "import beacon.cli as c, beacon.service.machine as m; m.TIMEOUTS_S['cancelling'] = 0.3; exit(c.main())"


class World:
    """The real service and the real receiver as processes on terminals, and what the service has been told."""

    def __init__(self, rig, seed):
        self.rig, self.random, self.log = rig, random.Random(seed), rig.folder / "log"
        self.told, self.dry, self.places = False, False, []
        rig.radio.air.offset_hz = 1800
        self.hearer = rig.stack.enter_context(Emulator(air=rig.radio.air))
        words = ["listen", self.hearer.uri, "--frequency", "121.775e6", "--log", self.log]
        self.listen = rig.stack.enter_context(Terminal([sys.executable, "-m", "receiver", *words], cwd=ROOT))
        self.start()
        wait_for(self.log.exists, 60)

    def start(self):
        command = [sys.executable, "-c", SERVICE, "run", "--config", self.rig.config]
        self.service = self.rig.stack.enter_context(Terminal(command, cwd=ROOT))
        self.rig.ask("STATUS")

    def activate(self):
        assert "state=active" in self.rig.ask("ACTIVATE")
        self.told = True

    def cancel(self):
        assert "state=active" not in self.rig.ask("CANCEL")
        self.told = False

    def move(self):
        self.places.append(time.time())
        assert self.rig.ask(f"POSITION {len(self.places)} 8").startswith("OK")

    def restart(self):
        self.service.process.send_signal(self.random.choice([signal.SIGTERM, signal.SIGINT, signal.SIGHUP]))
        assert self.service.process.wait(30) == 0 and self.rig.radio.muted
        self.start()

    def crash(self):
        self.service.process.kill()
        self.service.process.wait()
        self.start()

    def dry_run(self):
        if not self.told:
            for uri, order in (("file:dry.cf32", "ACTIVATE"), (None, "STATUS")):
                self.rig.configure(uri=uri)
                self.restart()
                self.rig.ask(order)

    def unanswered_command(self):
        path = control.find(self.rig.state.parent)[0]
        self.service.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.service.process.pid, os.WSTOPPED | os.WNOWAIT)
        with pytest.MonkeyPatch.context() as patch, pytest.raises(DeviceError, match="will not run"):
            patch.setattr(control, "TIMEOUT_S", 0.2)
            control.ask(path, b"CANCEL" if self.told else b"ACTIVATE")
        self.service.process.send_signal(signal.SIGCONT)

    def lose_a_radio(self):
        radio = self.random.choice([self.rig.radio, self.hearer])
        begin, end = self.random.choice([(radio.unplug, radio.plug), (radio.stall, radio.resume)])
        begin()
        self.random.choice([self.move, self.activate, self.cancel])()
        time.sleep(self.random.uniform(0, 2))
        end()

    def stop_the_receiver(self):
        self.listen.process.send_signal(signal.SIGSTOP)
        self.move()
        time.sleep(self.random.uniform(0, 3))
        self.listen.process.send_signal(signal.SIGCONT)

    def stall_a_terminal(self):
        termios.tcflow(self.random.choice([self.service, self.listen]).slave, termios.TCOOFF)

    def fill_or_free_the_disk(self):
        new = self.rig.state.with_suffix(".new")
        new.unlink() if new.is_symlink() else new.exists() or new.symlink_to("/dev/full")

    def hear(self):
        """Reception is alive, whatever went before."""
        self.move()
        self.activate()
        wait_for(lambda: any(line["lat"] == len(self.places) for line in self.messages()), 60)

    def messages(self):
        return [line for line in map(json.loads, self.log.read_text().split("\n")[:-1]) if line["event"] == "message"]

    def check(self):
        radio = self.rig.radio
        assert ("state=active" in self.rig.ask("STATUS")) == self.told
        if self.told:
            self.rig.streams(60_000)
        else:
            wait_for(lambda: radio.muted and "state=idle" in self.rig.ask("STATUS"))
        assert radio.attributes.bursts == self.hearer.attributes.bursts == self.hearer.samples_sent == 0
        for line in self.messages():
            if line["lat"] is not None:
                number, heard_s = round(line["lat"]), datetime.fromisoformat(line["time"]).timestamp()
                typed_s, replaced_s = [*self.places, time.time()][number - 1 : number + 1]
                assert (line["lat"], line["lon"]) == (number, 8) and typed_s < heard_s < replaced_s + LATEST_S
                assert line["fix_age_s"] + LATEST_S >= heard_s - typed_s


STEPS = [World.activate, World.cancel, World.move, World.restart, World.crash, World.dry_run, World.unanswered_command]
STEPS += [World.lose_a_radio, World.stop_the_receiver, World.stall_a_terminal, World.fill_or_free_the_disk, World.hear]


@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_service_and_the_receiver_on_the_emulator(tmp_path, seed):
    with bench(tmp_path) as rig:
        world = World(rig, seed)
        for step in [*world.random.sample(STEPS * 2, 16), World.hear]:
            print(step.__name__)
            silent = not world.told and step not in (World.activate, World.lose_a_radio, World.hear)
            before = rig.radio.samples_sent
            step(world)
            world.check()
            assert not silent or rig.radio.samples_sent == before


class Feed:
    """A radio behind a pipe, in simulated time. Either end may stop, and a buffer of any size may lie between."""

    rate_hz, audio, total, started_utc_s = 8000, False, None, None
    frequency_hz = None

    def __init__(self, seed):
        self.random, self.now_s, self.changes_s = np.random.default_rng(seed), 0.0, [0.0]
        self.transmitter = Transmitter(self.report(), self.rate_hz)

    def report(self):
        return Report(
            id="N123AB", lat=len(self.changes_s), lon=8, fix_age_s=0, status=list(Status)[len(self.changes_s) % 3]
        )

    def change(self, at_s):
        self.changes_s.append(at_s)
        self.transmitter.report = self.report()

    def air(self, seconds):
        samples = self.transmitter.read(count := round(seconds * self.rate_hz))
        return samples + noise(self.random, count, 0.36 * self.rate_hz / 10 ** (self.cn0_dbhz / 10))

    def stream(self):
        clock = PipeClock(self.rate_hz, lambda: self.now_s, lambda: 0)
        for _ in range(8):
            self.cn0_dbhz = self.random.choice([20, 27, 50])
            for _ in range(self.random.integers(20, 200)):
                self.now_s += 0.1
                yield from clock.date(self.air(0.1))
            pause_s = int(self.random.choice([0, 1, 4, 30, 100]))
            kept_s = min(pause_s, int(self.random.choice([0, 1, 4, 8, 100])))
            backlog = [self.air(1) for _ in range(kept_s)]
            self.change(self.now_s + kept_s)
            self.air(pause_s - kept_s)
            for step_s in [0.1] * (10 * pause_s) if self.random.random() < 0.5 else [pause_s]:
                self.now_s += step_s
                yield from clock.date(np.zeros(0, np.complex64))
            for samples in backlog:
                yield from clock.date(samples)
        yield from clock.finish()


@pytest.mark.parametrize("seed", range(3 * SEEDS))
def test_the_receiver_behind_a_pipe_in_simulated_time(seed):
    feed, heard = Feed(seed), []
    clock = Clock()
    clock.boot_s = lambda: feed.now_s
    station = Station(feed, clock)

    class Watcher(Output):
        def event(self, event):
            if isinstance(event, Message):
                card = station.screen.card_of(event)
                heard.append(SimpleNamespace(report=event.report, at_s=feed.now_s - card.heard.seconds))

    station.outputs.append(Watcher())
    receive(feed, feed.stream(), Receiver(feed.rate_hz), None, station, Pace())
    assert len(heard) > 5
    for message in heard:
        number = round(message.report.lat)
        assert (message.report.lat, message.report.lon) == (number, 8)
        assert list(Status).index(message.report.status) in (number % 3, (number + 1) % 3)  # a detail frame may lead
        assert message.at_s < [*feed.changes_s, np.inf][number] + LATEST_S
