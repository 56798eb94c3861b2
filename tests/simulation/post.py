"""A team: its computer, clocks, radio, GPS and network, and all that goes wrong with them."""

import json
import math
from typing import NamedTuple

from rig import Rig
from world import BURSTS_HZ, HOMING_HZ, Link, degrees

from hw.gps.nmea import Fix
from hw.host.clock import Clock, TimeSource
from receiver.events import Gap


class Attempt(NamedTuple):
    """A run of the hook."""

    at_s: float
    has_arrived: bool
    fields: dict


class HandClock(Clock):
    """The system's date is `wrong_s` ahead, until a time server sets it."""

    def __init__(self, boot, world, wrong_s):
        super().__init__()
        self.boot, self.wrong_s, self.source = boot, wrong_s, TimeSource.SYSTEM
        self._world, self.booted_s = world, world.now_s - 20

    def boot_s(self):
        return self._world.now_s - self.booted_s

    def system_boot_time(self):
        return self.booted_s + self.wrong_s, self.source


class Post:
    """`hears` has the senders within reach, each with whether it is weak. `chosen_hz` is the searcher's channel."""

    def __init__(self, name, folder, world, rng):
        self.name, self.log, self._world, self._rng = name, f"{folder}/{name}.jsonl", world, rng
        self.is_audio = rng.random() < 0.15
        self.looks = not self.is_audio and rng.random() < 0.4
        self._time_from = rng.choice(["gps", "gps", "network", "network", "phone", None])
        self._has_own_clock = rng.random() < 0.5  # a Pi has none
        self.has_old_release = rng.random() < 0.1  # until its first restart
        self._error_hz = rng.uniform(-3000, 3000)
        self.description = (
            f"{name} has {'audio' if self.is_audio else 'I/Q'}, the time from {self._time_from}"
            f"{', --look-406' * self.looks}{', an old release' * self.has_old_release}"
        )
        self.hears, self.attempts, self._remarks = {}, [], []
        self.is_hook_up, self.chosen_hz = rng.random() < 0.7, HOMING_HZ
        self.own, self._velocity = (rng.uniform(-3e3, 3e3), rng.uniform(-3e3, 3e3)), (0, 0)
        self.boots = self.starts = self.runs = 0
        self._clocks = []  # each boot's, with the time of that boot
        self.is_time_right = True  # whether its log has the true time throughout
        self.rig, self.clock = None, None
        self._off_until_s = self._deaf_until_s = self._wild_until_s = -math.inf
        self._boot(rng.choice([0, 0, 0, -3600, 3600]))
        self._start()

    @property
    def is_running(self):
        return self.rig is not None

    @property
    def is_deaf(self):
        return self._world.now_s <= self._deaf_until_s

    def remarks(self):
        remarks, self._remarks = self._remarks, []
        return remarks

    def step(self, seconds, is_faded):
        """Gives the events that the receiver got."""
        now_s = self._world.now_s
        if not self.rig:
            if now_s >= self._off_until_s:
                if not self.clock:
                    self._boot(self._wrong_s - (0 if self._has_own_clock else now_s - 20 - self._stopped_s))
                self._start()
                self._remarks.append("is running")
            return []
        self._set_clock()
        self.own = tuple(at_m + m_s * min(seconds, 60) for at_m, m_s in zip(self.own, self._velocity, strict=True))
        fixed_at = (self.own[0] + 38_000, self.own[1]) if now_s <= self._wild_until_s else self.own
        utc_s = now_s if self._time_from == "gps" and now_s >= self._dated_s else None
        self.rig.fixes.append(Fix(*degrees(fixed_at), utc_s=utc_s, time_s=now_s % 86_400))
        events = []
        if self.is_deaf:
            self._missed_s += seconds
        else:
            self._t, events = self._t + seconds, self._gap() + ([] if is_faded else self._events(self._t + seconds))
        self.rig.advance(0 if self.is_deaf else seconds, events)
        self._follow_tuning()
        return events

    def restart(self, after_s):
        self.stop()
        self._off_until_s = self._world.now_s + after_s
        return f"restarts, in {after_s} s"

    def lose_power(self, for_s):
        self.rig.die()
        self._end()
        with open(self.log, "ab") as file:
            file.write(self._rng.choice([b"", b'{"version": 1, "time": "20', bytes(300)]))
        self._wrong_s, self._stopped_s, self.clock = self.clock.wrong_s, self._world.now_s, None
        self._off_until_s = self._world.now_s + for_s
        return f"loses power for {for_s} s"

    def stop(self):
        if self.rig:
            self.rig.close()
            self._end()

    def tune(self, frequency_hz):
        if not self.is_audio and not self.has_old_release:
            self.rig.tune(frequency_hz)
            self.chosen_hz = frequency_hz
            self._follow_tuning()
            return f"tunes to {frequency_hz / 1e6} MHz"

    def look(self):
        if not self.is_audio and self.rig.look():
            return "taps the look at 406 MHz"

    def lose_radio(self, for_s):
        self._deaf_until_s = self._world.now_s + for_s
        return f"loses its radio for {for_s} s"

    def toggle_hook(self):
        self.is_hook_up = not self.is_hook_up
        return f"{'has' if self.is_hook_up else 'loses'} its network"

    def jump(self):
        """Only a GPS that has been right for longer can be told from it."""
        if self._world.now_s > max(self.started_s, self._wild_until_s) + 15:
            self._wild_until_s = self._world.now_s + self._rng.choice([1, 3, 6])
            return "has a GPS that jumps"

    def walk(self):
        self._velocity = self._rng.choice([(0, 0), (1.4, 0), (-1, 1), (0, -12)])
        return f"moves at {self._velocity} m/s"

    def _follow_tuning(self):
        if self.rig.follow_tuning():
            self._begin_run()
            self._remarks.append(f"is on {self.rig.frequency_hz / 1e6} MHz")

    @property
    def blind_boots_s(self):
        """Those after which no clock has proved the date."""
        return [at_s for at_s, clock in self._clocks if clock.source not in (TimeSource.GPS, TimeSource.NETWORK)]

    def _boot(self, wrong_s):
        self.boots += 1
        self.clock = HandClock(f"{self.name} {self.boots}", self._world, wrong_s)
        self._clocks.append((self._world.now_s, self.clock))
        self._dated_s = self._world.now_s + self._rng.choice([0, 0, 8, 45])
        self._phone_wrong_s = self._rng.choice([0, 0, -3600])
        self.is_time_right &= wrong_s == 0 and not (self._time_from == "phone" and self._phone_wrong_s)
        self._set_clock()

    def _set_clock(self):
        if self._world.now_s >= self._dated_s and self._time_from == "network":
            self.clock.wrong_s, self.clock.source = 0, TimeSource.NETWORK
        elif self._world.now_s >= self._dated_s and self._time_from == "phone":
            self.clock.learn_from_phone(self._world.now_s + self._phone_wrong_s, self.clock.boot_s())

    def _start(self):
        self.starts += 1
        self.started_s, self._wild_until_s = self._world.now_s, -math.inf
        self.rig = Rig(self.log, self.clock, self._run_hook, can_tune=not self.is_audio, looks=self.looks)
        self._begin_run()
        self._follow_tuning()

    def _end(self):
        self.rig = None
        if self.has_old_release:
            self.has_old_release = False
            as_released(self.log)

    def _begin_run(self):
        self.runs += 1
        self._link, self._t, self._missed_s = Link(self._rng, self._error_hz, self.is_audio), 0.0, 0

    def _gap(self):
        missed_s, self._missed_s = self._missed_s, 0
        if missed_s > 12:
            self._link.forget_tracks()
        return [Gap(t=self._t, seconds=missed_s)] if missed_s else []

    def _events(self, t):
        channel_hz, events = self.rig.frequency_hz, []
        for sender in self._world.senders:
            is_on_channel = channel_hz == (BURSTS_HZ if sender.kind == "burst" else HOMING_HZ)
            if sender.active and sender in self.hears and is_on_channel:
                events += self._link.events(sender.active, t, self._world.now_s, self.hears[sender], self.own)
        return events

    def _run_hook(self, data):
        self.attempts.append(attempt := Attempt(self._world.now_s, self.is_hook_up, json.loads(data)))
        if self.is_hook_up:
            self._remarks.append(f"rings: {attempt.fields['event']}, {attempt.fields['summary']}")
        return self.is_hook_up


def as_released(path):
    """Leaves in the log only what release 0.3.0 wrote."""
    with open(path, "rb") as file:
        lines = [json.loads(line) for line in file if line.endswith(b"}\n")]
    kept = [line for line in lines if line["event"] not in ("told", "pick", "channel", "wild")]
    with open(path, "w") as file:
        for line in kept:
            line.pop("contact", None)
            line.pop("judged", None)
            if line["event"] == "bearing":
                line.pop("key", None)
            print(json.dumps(line), file=file)
