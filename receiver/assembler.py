"""Packets to reports: checks each packet, and keeps what is known of each beacon apart from the others."""

from collections import deque
from dataclasses import dataclass, field, replace

from beacon.air.message import Fields, Kind, interpret, join_text, unpack
from beacon.air.report import Report

MAX_BEACONS = 256  # past that, the one silent for longest is forgotten
_EARLY_S = 15  # how long a detail frame waits for its beacon's first position frame
_GRACE_S = 7  # a position this recent keeps its age: the detail frame follows right behind it


@dataclass
class _Beacon:
    report: Report = field(default_factory=Report)
    position_t: float = 0.0
    tag: int = 0
    parts: dict[int, int] = field(default_factory=dict)

    def take(self, kind: Kind, fields: Fields) -> None:
        values = interpret(kind, fields)
        if fields.get("tag", self.tag) != self.tag:
            self.tag, self.parts, values["text"] = fields["tag"], {}, None
        if kind is Kind.TEXT:
            self.parts[fields["index"]] = fields["part"]
            values["text"] = join_text(self.parts, fields["last"], self.tag)
        self.report = replace(self.report, **values)


class Assembler:
    def __init__(self) -> None:
        self._beacons: dict[tuple[int, int], _Beacon] = {}
        self._early: deque[tuple[tuple[int, int], float, Kind, Fields]] = deque(maxlen=16)

    def add(self, packet: bytes, t: float, track: int = 0) -> Report | None:
        """All that is known of the packet's beacon, or None if the packet is bad, foreign or not yet placed."""
        if (frame := unpack(packet)) is None:
            return None
        kind, fields = frame
        key = (fields["id"], 0 if fields["id"] else track)  # only their tracks tell nameless beacons apart
        beacon = self._beacons.pop(key, None)
        if beacon is None:
            if kind is not Kind.POSITION:
                self._early.append((key, t, kind, fields))
                return None
            beacon = _Beacon()
            for early_key, early_t, *early in self._early:
                if early_key == key and t - early_t < _EARLY_S:
                    beacon.take(*early)  # type: ignore[arg-type]
        self._beacons[key] = beacon
        if len(self._beacons) > MAX_BEACONS:
            del self._beacons[next(iter(self._beacons))]
        beacon.take(kind, fields)
        if kind is Kind.POSITION:
            beacon.position_t = t
        report, since_s = beacon.report, t - beacon.position_t
        if since_s > _GRACE_S and report.fix_age_s is not None:
            return replace(report, fix_age_s=report.fix_age_s + round(since_s))
        return report
