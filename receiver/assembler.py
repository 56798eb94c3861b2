"""Packets to reports: checks each packet, and keeps what is known of each beacon apart from the others."""

from collections import deque
from dataclasses import dataclass, field, replace

from beacon.air.message import Frame, Kind, interpret, join_text, unpack
from beacon.air.report import Report

MAX_BEACONS = 256  # past that, the one silent for longest is forgotten
_GONE_S = 10
_EARLY_S = 15  # how long a detail frame waits for the position frame that it belongs to


@dataclass
class _Beacon:
    report: Report = field(default_factory=Report)
    heard_t: float = 0.0
    link: int = 0
    tag: int = 0
    parts: dict[int, int] = field(default_factory=dict)

    def take(self, frame: Frame) -> Report:
        values, fields = interpret(frame), frame.fields
        if fields.get("tag", self.tag) != self.tag:
            self.tag, self.parts, values["text"] = fields["tag"], {}, None
        if frame.kind is Kind.TEXT:
            self.parts[fields["index"]] = fields["part"]
            values["text"] = join_text(self.parts, fields["last"], self.tag)
        self.link, self.report = frame.link, replace(self.report, **values)
        return self.report


class Assembler:
    def __init__(self) -> None:
        self._beacons: dict[tuple[int, int], _Beacon] = {}
        self._early: deque[tuple[float, Frame]] = deque(maxlen=16)

    def add(self, packet: bytes, t: float, track: int = 0) -> Report | None:
        """All that is known of the packet's beacon, or None if the packet is bad, foreign or not yet placed.

        A detail frame counts only with the position frame that it names. So it never brings back an old position.
        """
        if (frame := unpack(packet)) is None:
            return None
        if frame.kind is not Kind.POSITION:
            for known in reversed(self._beacons.values()):
                if known.link == frame.link:
                    return known.take(frame)
            self._early.append((t, frame))
            return None
        key = (frame.fields["id"], track)
        self._beacons[key] = beacon = self._beacons.pop(self._earlier_key(key, t), None) or _Beacon()
        beacon.heard_t = t
        if len(self._beacons) > MAX_BEACONS:
            del self._beacons[next(iter(self._beacons))]
        if frame.link != beacon.link:
            for early_t, early in self._early:
                if early.link == frame.link and t - early_t < _EARLY_S:
                    beacon.take(early)
        return beacon.take(frame)

    def _earlier_key(self, key: tuple[int, int], t: float) -> tuple[int, int]:
        """An ID that returns on a new track is the same beacon. Two on the air at once, or nameless, are not."""
        if key in self._beacons or not key[0]:
            return key
        gone = (old for old, beacon in self._beacons.items() if old[0] == key[0] and t - beacon.heard_t > _GONE_S)
        return next(gone, key)
