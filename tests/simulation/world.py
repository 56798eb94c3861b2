"""The truth: who transmits what, and the events that a radio link would make of it. Places are metres east and north.

Each event carries its activation's `serial` in a field that decides nothing, so that the oracle knows whose a card is.
"""

import math
import random
from dataclasses import dataclass, field

from beacon.air.report import Report, Status
from hw.gps.coordinates import moved
from receiver.burst.protocols import report_of
from receiver.events import Burst, Message, Signal, Sweep
from receiver.lab.bursts import sealed

HOME = (47.25, 11.5)
HOMING_HZ, OTHER_HZ, BURSTS_HZ = 121_500_000, 243_000_000, 406_050_000
OUR_SHAPE = Sweep(495.0, 1455.0, 3.75, "down")
SHAPES = [Sweep(500.0, 1400.0, 3.0, "down"), Sweep(400.0, 1300.0, 2.4, "up"), Sweep(350.0, 1550.0, 2.2, "down")]
AGES_S = [60, 120, 300, 600, 1200, 1800, 3600, 7200, 14_400, 28_800, 43_200, 86_400, 172_800, 604_800]
KEPT_S, BURST_EVERY_S = 12, 50


def degrees(place):
    return tuple(round(float(value), 6) for value in moved(*HOME, *place))


@dataclass(eq=False)
class Sender:
    """`kind` is ours, sweep, carrier or burst. Senders in one `slot` are too near in frequency for two tracks."""

    label: str
    kind: str
    slot: int
    hz: float
    place: tuple
    id: str | None = None
    shape: Sweep = OUR_SHAPE
    speed_m_s: float = 0.0
    identity: str | None = None
    number: int = 0  # in its bursts
    active: "Activation | None" = None


@dataclass(eq=False)
class Activation:
    """`fix` is what it sends, taken at `fix_s`. Its GPS runs from `gps_s`. It is switched off at `ends_s`."""

    serial: int
    sender: Sender
    began_s: float
    status: Status
    gps_s: float
    ends_s: float = math.inf
    is_self_test: bool = False
    is_cancelled: bool = False
    fix: tuple | None = None
    fix_s: float = -math.inf
    is_fix_dated: bool = True
    text: str | None = None

    def __repr__(self):
        return f"{self.sender.label}'s {'self-test' if self.is_self_test else 'activation'} {self.serial}"

    def sent_age_s(self, now_s):
        if self.fix and self.is_fix_dated:
            return next(bound_s for bound_s in AGES_S if now_s - self.fix_s <= bound_s)
        return None


def burst_message(number, fix):
    """A personal beacon's, in the standard location protocol."""
    first, second = "0" + "1" * 9 + "0" + "1" * 10, "1000001111" * 2
    if fix:
        quarters = [round(4 * value) for value in fix]
        steps = [round((value - quarter / 4) * 900) for value, quarter in zip(fix, quarters, strict=True)]
        first = f"0{quarters[0]:09b}0{quarters[1]:010b}"
        second = "".join(f"{step >= 0:b}{abs(step) // 15:05b}{abs(step) % 15:04b}" for step in steps)
    return sealed(f"10{211:010b}0111{number:024b}{first}110111{second}")


class World:
    def __init__(self, rng: random.Random, now_s):
        self.rng, self.now_s = rng, now_s
        self.activations = {}  # by serial
        self.senders = []
        slots = rng.sample(range(-4, 5), 9)
        for _ in range(rng.randint(2, 5)):
            self._add(rng.choice(["ours", "ours", "twin", "sweep", "sweep", "carrier", "burst"]), slots.pop())

    def pass_time(self, seconds):
        self.now_s += seconds
        for sender in self.senders:
            if sender.active and self.now_s > sender.active.ends_s:
                sender.active = None
            if active := sender.active:
                east_m, north_m = sender.place
                sender.place = (east_m + sender.speed_m_s * min(seconds, 3600), north_m)
                if self.now_s >= active.gps_s:
                    active.fix, active.fix_s, active.is_fix_dated = degrees(sender.place), self.now_s, True

    def activate(self, sender, is_self_test=False):
        rng, last = self.rng, sender.active
        is_earnest = sender.kind != "ours" or rng.random() < 0.7
        status = Status.DISTRESS if is_earnest and not is_self_test else Status.TEST
        gps_s = self.now_s + rng.choice([0, 0, 0, 20, 90, 400, math.inf])
        active = Activation(len(self.activations) + 1, sender, self.now_s, status, gps_s, is_self_test=is_self_test)
        off_s = self.now_s - max((one.fix_s for one in self.activations.values() if one.sender is sender), default=0)
        way_m = rng.choice([0, 0.5, 10]) * (0 if last else min(off_s, 30_000))
        sender.place = (sender.place[0] * 0.5 + rng.uniform(20, 60), sender.place[1]) if way_m else sender.place
        sender.place = (sender.place[0] + rng.uniform(1, 9), (sender.place[1] + way_m) % 400_000)
        if is_self_test:
            active.ends_s = self.now_s + rng.choice([1, 2])
        elif sender.kind == "ours" and gps_s > self.now_s and rng.random() < 0.4:  # it has a stored position
            active.fix = degrees((sender.place[0] - rng.uniform(5e3, 9e4), sender.place[1]))
            active.fix_s, active.is_fix_dated = self.now_s - 9000, rng.random() < 0.5
        sender.active = self.activations[active.serial] = active
        if sender.kind == "ours" and rng.random() < 0.7:
            self.change_text(active)
        self.pass_time(0)
        return active

    def change_text(self, active):
        active.text = f"text {active.serial}.{round(self.now_s) % 100_000}"

    def cancel(self, active):
        active.is_cancelled, active.ends_s = True, self.now_s + 60

    def _add(self, kind, slot):
        rng = self.rng
        place, label = (rng.uniform(-9e3, 9e3), rng.uniform(0, 18e3)), "ABCDE"[len(self.senders)]
        sender = Sender(label, "ours" if kind == "twin" else kind, slot, 4000.0 * slot + rng.randint(-60, 60), place)
        others = [one for one in self.senders if one.kind == "ours"]
        if sender.kind == "ours":
            sender.id = rng.choice([f"N{label}", f"N{label}", f"N{label}", None])
            sender.speed_m_s = rng.choice([0, 0, 1.2, 25])
        if kind == "twin" and others:
            sender.id = others[0].id
            if rng.random() < 0.3:
                sender.slot, sender.hz = others[0].slot, others[0].hz + rng.choice([30, 900])
        elif kind == "sweep":
            sender.shape = rng.choice(SHAPES)
        elif kind == "burst":
            sender.number = 1 + len(self.senders)
            sender.id = report_of(burst_message(sender.number, None), False).hex_id
            if others and rng.random() < 0.4:
                others[0].identity = sender.id
        self.senders.append(sender)


@dataclass
class _Track:
    """`details` are what the assembler has gathered, and more come at `detailed_t`."""

    number: int
    began_t: float
    last_t: float
    active: Activation | None = None
    detailed_t: float = 0.0
    details: dict = field(default_factory=dict)


class Link:
    """One run of a team's receiver. A radio's audio has one track, and no frequency."""

    def __init__(self, rng, error_hz, is_audio):
        self._rng, self._error_hz, self._is_audio = rng, error_hz, is_audio
        self._tracks, self._count = {}, 0

    def events(self, active, t, now_s, is_weak, own):
        """Those of one second. One of our beacons that `is_weak` is heard only as a sweep."""
        sender = active.sender
        if sender.kind == "burst":
            return self._burst(active, t, now_s)
        track = self._track(sender, t)
        age_s = t - track.began_t + (self._is_audio or active.is_self_test)
        is_data = sender.kind == "ours" and age_s >= 2 and not is_weak
        kind = "data" if is_data else "carrier" if sender.kind == "carrier" or age_s < 1 else "sweep"
        offset_hz = None if self._is_audio else round(sender.hz + self._error_hz + 25 * math.sin(now_s / 900), 1)
        heard = {"t": t, "track": track.number, "offset_hz": offset_hz, "cn0_dbhz": float(active.serial)}
        level_db = round(15 - 30 * math.log10(math.dist(own, sender.place) + 10), 1)
        shape = sender.shape if kind == "sweep" else None
        events = []
        if is_data and (track.active is not active or age_s % 3 == 2):
            events.append(Message(**heard, report=self._report(track, active, t, now_s)))
        return [*events, Signal(**heard, kind=kind, level_db=level_db, id=sender.id if is_data else None, sweep=shape)]

    def forget_tracks(self):
        self._tracks = {}

    def _track(self, sender, t):
        slot = 0 if self._is_audio else sender.slot
        if slot not in self._tracks or t - self._tracks[slot].last_t > KEPT_S:
            self._count += 1
            self._tracks[slot] = _Track(1 if self._is_audio else self._count, t, t)
        self._tracks[slot].last_t = t
        return self._tracks[slot]

    def _report(self, track, active, t, now_s):
        if track.active is not active:
            track.active, track.details, track.detailed_t = active, {}, t + self._rng.choice([3, 9, 12, 25, 40])
        if t >= track.detailed_t:
            track.detailed_t = t + self._rng.choice([13, 26, 90])
            track.details = {"text": active.text, "identity": active.sender.identity}
            track.details["active_s"] = (now_s - active.began_s) // 60 * 60
        lat, lon = active.fix or (None, None)
        status = Status.CANCELLED if active.is_cancelled else active.status
        position = {"lat": lat, "lon": lon, "fix_age_s": active.sent_age_s(now_s)}
        return Report(id=active.sender.id, status=status, persons=active.serial, **position, **track.details)

    def _burst(self, active, t, now_s):
        if round(now_s - active.began_s) % BURST_EVERY_S != 1:
            return []
        message = burst_message(active.sender.number, active.fix)
        if self._rng.random() < 0.2:
            message = message[:22]  # its second field was lost
        report = report_of(message, active.is_self_test)
        figures = {"offset_hz": -13_000.0, "cn0_dbhz": float(active.serial), "level_db": -70.0}
        return [Burst(t=t, message=message, report=report, **figures)]
