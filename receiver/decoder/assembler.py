"""Packets to reports: checks each packet, and keeps what is known of each beacon apart from the others."""

from collections import deque
from dataclasses import dataclass, field, replace

from beacon.air.message import Frame, Kind, interpret, join_text, unpack
from beacon.air.report import Report, Status
from hw.gps.coordinates import distance_m

MAX_BEACONS = 256  # past that, the one silent for longest is forgotten
_EARLY_S = 15  # how long a detail frame waits for the position frame that it belongs to
_GONE_S = 10  # an ID that is silent for this long may return on another track
_NEAR_M = 1000  # and no further away than this
_SILENCE_S = 50  # after this long, what returns may be a new alert
_DETAILS_S = 300  # details stand for this long after the last detail frame


@dataclass
class _Beacon:
    report: Report = field(default_factory=Report)
    heard_t: float = 0.0
    detailed_t: float = 0.0
    link: int = 0
    tag: int = 0
    parts: dict[int, int] = field(default_factory=dict)

    def take(self, frame: Frame, t: float) -> Report:
        values, fields = interpret(frame), frame.fields
        new_alert = values["status"] not in (self.report.status, Status.CANCELLED) or t - self.heard_t > _SILENCE_S
        stranger = self.report.id is None and frame.link != self.link  # nothing says that it is the same beacon
        if new_alert or stranger or t - self.detailed_t > _DETAILS_S:
            self.report = replace(self.report, altitude_m=None, active_s=None, battery_percent=None, identity=None)
            self._void_text(0)
        if fields.get("tag", self.tag) != self.tag:
            self._void_text(fields["tag"])
        if frame.kind is Kind.TEXT:
            self.parts[fields["index"]] = fields["part"]
            values["text"] = join_text(self.parts, fields["last"], self.tag)
        if frame.kind is not Kind.POSITION:
            self.detailed_t = t
        self.heard_t, self.link, self.report = t, frame.link, replace(self.report, **values)
        return self.report

    def _void_text(self, tag: int) -> None:
        self.tag, self.parts, self.report = tag, {}, replace(self.report, text=None)


class Assembler:
    def __init__(self) -> None:
        self._beacons: dict[tuple[int, int], _Beacon] = {}  # by ID code and track, the last heard last
        self._early: deque[tuple[float, int, Frame]] = deque(maxlen=16)
        self._missed_s = 0.0

    def skip(self, seconds: float) -> None:
        """That much time has passed without samples, and so without `t` counting it."""
        self._missed_s += seconds
        self._early.clear()

    def add(self, packet: bytes, t: float, track: int = 0) -> Report | None:
        """All that is known of the packet's beacon, or None if the packet is bad, foreign or not yet placed.

        A detail frame counts only with the position frame that it names. So it never brings back an old position.
        """
        t += self._missed_s
        if (frame := unpack(packet)) is None:
            return None
        if frame.kind is not Kind.POSITION:
            for (_, on_track), known in self._beacons.items():
                if (on_track, known.link) == (track, frame.link):
                    return known.take(frame, t)
            self._early.append((t, track, frame))
            return None
        key = (frame.fields["id"], track)
        self._beacons[key] = beacon = self._beacons.pop(self._earlier_key(key, frame, t), None) or _Beacon()
        if len(self._beacons) > MAX_BEACONS:
            del self._beacons[next(iter(self._beacons))]
        if frame.link != beacon.link:
            beacon.take(frame, t)
            for early_t, on_track, early in self._early:
                if (on_track, early.link) == (track, frame.link) and t - early_t < _EARLY_S:
                    beacon.take(early, t)
        return beacon.take(frame, t)

    def _earlier_key(self, key: tuple[int, int], frame: Frame, t: float) -> tuple[int, int]:
        """An ID that returns on a new track is the same beacon, unless both are on the air, or far apart."""
        if key in self._beacons or not key[0]:
            return key
        latest = next((old for old in reversed(self._beacons) if old[0] == key[0]), key)
        if latest == key or t - self._beacons[latest].heard_t <= _GONE_S:
            return key
        before, now = self._beacons[latest].report, interpret(frame)
        places = (before.lat, before.lon, now["lat"], now["lon"])
        return key if None not in places and distance_m(*places) > _NEAR_M else latest  # type: ignore[arg-type]
