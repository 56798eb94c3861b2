"""Hand-built events, a station on a clock that the test moves, and a terminal to run a program on."""

import contextlib
import os
import select
import subprocess
import termios
import threading
import time

import pyte

from beacon.air.report import Nature, Report
from hw.host.clock import Clock, TimeSource
from hw.host.worker import write_bytes
from receiver.events import Message, Signal
from receiver.lab.search import NoSamples
from receiver.live.locator import Locator
from receiver.live.station import Station
from receiver.log.writer import Log

HOSTILE = '</x>]]><b a="1">&lt;\x1b[2J\r\n,*$\u202e\uffff救'
REPORT = {"id": "N123AB", "lat": 49.01194, "lon": 8.41167, "fix_age_s": 60, "persons": 3, "nature": Nature.MEDICAL}


def message(t=0.0, track=1, **fields):
    return Message(t=t, track=track, offset_hz=1830.2, cn0_dbhz=41.0, report=Report(**REPORT | fields))


def signal(t=0.0, track=1, **fields):
    defaults = {"offset_hz": 1830.2, "cn0_dbhz": 41.0, "kind": "data", "level_db": -60.0}
    return Signal(t=t, track=track, **defaults | fields)


class StillClock(Clock):
    """It starts at the system's time, and then moves only when the test moves it."""

    def __init__(self):
        super().__init__()
        self.now_s, self._booted_s = 0.0, time.time()

    def boot_s(self):
        return self.now_s

    def system_boot_time(self):
        return self._booted_s, TimeSource.SYSTEM


class Stage(Station):
    """A station that is given its events by hand. What an output raises reaches the test."""

    def __init__(self, *events, replay=False, started_utc_s=None, frequency_hz=121.775e6, clock=None):
        source, self.clock = NoSamples(), clock or StillClock()
        source.total, source.started_utc_s, source.frequency_hz = 0 if replay else None, started_utc_s, frequency_hz
        super().__init__(source, self.clock)
        self.play(*events)

    def add(self, output):
        self.outputs.append(output)
        return output

    def play(self, *events):
        for event in events:
            self.time.t = min(self.time.t, event.t)
            self.publish([event])

    def card(self, track=1):
        return self.screen.card(self.screen.alert_on(track).key)

    def cards(self):
        return self.screen.cards()[0]

    def log(self, path):
        return self.add(Log(self.time, str(path), "usb:"))

    def _try(self, part, call, *arguments):
        call(*arguments)


class Live(Stage):
    """The same with a locator."""

    def __init__(self):
        super().__init__(replay=True, started_utc_s=1e9)
        self.inputs.append(Locator(self.screen))

    def drive(self, entries, **fields):
        """The signals of a simulated log."""
        for entry in entries:
            self.screen.searcher.stand((entry["own_lat"], entry["own_lon"]))
            self.clock.now_s = entry["t"]
            heard = {name: entry[name] for name in ("t", "kind", "level_db", "offset_hz")}
            self.publish([signal(**heard | fields)])

    def settle(self):
        """Until the estimate that is due has reached the outputs."""
        for _ in range(4):
            self.poll()
            self.inputs[0]._worker.drain(60)


class Terminal:
    """A program on a pseudo-terminal, and the screen that pyte makes of its output."""

    def __init__(self, command, columns=80, rows=24, **options):
        self.master, self.slave = os.openpty()
        self.mode, self.bytes = termios.tcgetattr(self.slave), b""
        self.screen = pyte.Screen(columns, rows)
        self._stream = pyte.ByteStream(self.screen)
        self.resize(columns)
        environment = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"}
        self.process = subprocess.Popen(command, stdout=self.slave, stderr=self.slave, env=environment, **options)

    def resize(self, columns):
        termios.tcsetwinsize(self.slave, (self.screen.lines, columns))
        self.screen.resize(self.screen.lines, columns)

    def type(self, keys):
        os.write(self.master, keys.encode())

    def pour(self, data):
        """Into its standard input, for as long as it lives."""

        def write():
            with contextlib.suppress(BrokenPipeError):
                write_bytes(self.process.stdin.fileno(), data)

        threading.Thread(target=write, daemon=True).start()

    @property
    def text(self):
        return "\n".join(self.screen.display)

    def wait_for(self, *texts):
        self.wait_until(lambda shown: all(text in shown for text in texts))

    def wait_until(self, condition):
        deadline = time.monotonic() + 60
        while not condition(self.text):
            assert self._read() or self.process.poll() is None, self.text
            assert time.monotonic() < deadline, self.text

    def finish(self):
        deadline = time.monotonic() + 30
        while (self.process.poll() is None) | self._read():
            assert time.monotonic() < deadline
        return self.process.returncode

    def _read(self):
        if ready := bool(select.select([self.master], [], [], 0.1)[0]):
            self._stream.feed(data := os.read(self.master, 65536))
            self.bytes += data
        return ready

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.master)
        os.close(self.slave)
