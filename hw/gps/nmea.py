"""NMEA 0183 bytes in, fixes out.

A receiver describes each moment (an epoch) in several sentences, and they can disagree: RMC may say "valid" beside a
GGA that says "demo" or "no fix". So an epoch is judged as a whole, once it is over, and any doubt voids it.
"""

import re
from collections import deque
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from os import PathLike

from hw.host.errors import InputError

MAX_LOG_BYTES = 200_000_000
MAX_SENTENCE_BYTES = 200
SENTENCE = re.compile(rb"\$([A-Z][A-Z0-9]{2,9},[ -#%-)+-~]{0,180})\*([0-9A-Fa-f]{2})")

_FIELDS = {"GGA": (1, 2), "RMC": (1, 3), "GNS": (1, 2), "GLL": (5, 1)}  # where the time and the latitude stand
_MEASURED = set("ADPRF")  # modes from satellites; the others are estimated, manual, simulated and none
_DOUBT_S = 5  # how long a GGA that disowns its position speaks for epochs that have no GGA


@dataclass(frozen=True)
class Fix:
    """`utc_s` is Unix time by the receiver's calendar, which may be a multiple of 1024 weeks off.

    It is `live` if the receiver was seen to say something else before. If not, it may have been frozen for hours.
    """

    lat: float
    lon: float
    altitude_m: float | None = None
    utc_s: float | None = None
    live: bool = True
    time_s: float | None = field(default=None, compare=False)  # of the day, which needs no date


@dataclass
class _Epoch:
    time_s: float | None = None
    names: set[str] = field(default_factory=set)
    fix: Fix | None = None
    utc_s: float | None = None
    void: bool = False
    live: bool = False
    gsa_modes: set[str] = field(default_factory=set)


class NmeaReader:
    """`sentences` counts those with a right checksum, and `repeats` the valid ones that came twice running.

    `utc_s` is the receiver's latest time, with or without a fix.
    """

    def __init__(self) -> None:
        self.sentences = self.repeats = 0
        self.utc_s: float | None = None
        self._rest = b""
        self._epoch = _Epoch()
        self._recent: deque[tuple[float | None, float, float]] = deque(maxlen=4)
        self._doubted_s: float | None = None
        self._last: dict[str, tuple[float | None, Fix | None]] = {}

    def feed(self, data: bytes) -> list[Fix]:
        """The fixes of the epochs that these bytes end. The bytes may be cut anywhere."""
        data, end, fixes = self._rest + data, 0, []
        for found in SENTENCE.finditer(data):
            end = found.end()
            if reduce(xor, found[1]) == int(found[2], 16):
                self.sentences += 1
                fixes += self._take(found[1].decode().split(",") + [""] * 12)
        self._rest = data[end:][-MAX_SENTENCE_BYTES:]
        return fixes

    def flush(self) -> list[Fix]:
        """The fix of the epoch in hand: call it when the line falls quiet or the log ends."""
        epoch, self._epoch = self._epoch, _Epoch()
        if epoch.fix is None:
            return []
        # A receiver that has lost its fix may repeat its last "valid" sentence for ever, time and all.
        said = (epoch.time_s, round(epoch.fix.lat, 5), round(epoch.fix.lon, 5))
        repeated = said in self._recent and epoch.time_s is not None
        self._recent.append(said)
        doubted = self._doubted_s is not None and ((epoch.time_s or 0) - self._doubted_s) % 86400 <= _DOUBT_S
        if epoch.void or epoch.gsa_modes == {"1"} or repeated or doubted:
            return []
        return [replace(epoch.fix, utc_s=epoch.utc_s, live=epoch.live, time_s=epoch.time_s)]

    def _take(self, fields: list[str]) -> list[Fix]:
        name, kind = fields[0], fields[0][2:]
        if kind == "GSA":
            self._epoch.gsa_modes.add(fields[2])
        if kind not in _FIELDS or name[0] == "P":  # P starts a maker's own sentence, such as Garmin's PGRMC
            return []
        time_at, lat_at = _FIELDS[kind]
        time_s = _time_s(fields[time_at])
        ended = self.flush() if time_s != self._epoch.time_s or name in self._epoch.names else []
        epoch = self._epoch
        epoch.time_s = time_s
        epoch.names.add(name)
        fix, valid = _position(*fields[lat_at : lat_at + 4]), _valid(kind, fields)
        if name in self._last:  # by name, because one sentence's time may lag another's
            same = self._last[name] == (time_s, fix)
            epoch.live |= not same
            self.repeats += same and valid
        self._last[name] = time_s, fix
        if kind == "GGA":
            self._doubted_s = time_s if fix and not valid else None
        if kind == "RMC":
            self.utc_s = epoch.utc_s = _utc_s(fields[9], time_s)
        if not valid:
            epoch.void = True
        elif fix and (epoch.fix is None or epoch.fix.altitude_m is None):
            height = fields[9] if kind in ("GGA", "GNS") else ""
            epoch.fix = replace(fix, altitude_m=float(height) if re.fullmatch(r"-?\d{1,6}(\.\d*)?", height) else None)
        return ended


def last_fix(path: str | PathLike[str]) -> Fix | None:
    """The last valid fix in a log."""
    reader, fixes = NmeaReader(), list[Fix]()
    too_large = InputError(f"{path} is larger than {MAX_LOG_BYTES // 10**6} MB: give the end of it, as 'tail' cuts it")
    with open(path, "rb") as file:
        if file.seekable() and file.seek(0, 2) > MAX_LOG_BYTES:
            raise too_large
        if file.seekable():
            file.seek(0)
        size = 0
        while data := file.read(1 << 16):
            if (size := size + len(data)) > MAX_LOG_BYTES:
                raise too_large
            fixes = fixes[-1:] + reader.feed(data.replace(b"\0", b""))  # without its NULs, UTF-16 is ASCII
    fixes += reader.flush()
    return fixes[-1] if fixes else None


def _valid(kind: str, fields: list[str]) -> bool:
    if kind == "GGA":
        return fields[6].lstrip("0") in ("1", "2", "3", "4", "5", "9")  # 6 to 8 are estimated, manual and simulated
    if kind == "GNS":
        return bool(_MEASURED & set(fields[6])) and "S" not in fields[6]  # one mode for each constellation
    status, mode = (fields[2], fields[12]) if kind == "RMC" else (fields[6], fields[7])
    return status == "A" and (not mode or mode in _MEASURED)


def _position(lat: str, north: str, lon: str, east: str) -> Fix | None:
    degrees = []
    for text, side, sides, limit in ((lat, north, ("N", "S"), 90), (lon, east, ("E", "W"), 180)):
        found = re.fullmatch(r"(\d{1,3})([0-5]\d(?:\.\d*)?)", text)
        if not found or side not in sides or (value := int(found[1]) + float(found[2]) / 60) > limit:
            return None
        degrees.append(value if side == sides[0] else -value)
    return Fix(degrees[0], degrees[1]) if any(degrees) else None


def _time_s(text: str) -> float | None:
    found = re.fullmatch(r"(\d\d)(\d\d)(\d\d(?:\.\d*)?)", text)
    return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3]) if found else None


def _utc_s(date: str, time_s: float | None) -> float | None:
    try:
        year = 1980 + (int(date[4:]) - 80) % 100
        return (
            None if time_s is None else datetime(year, int(date[2:4]), int(date[:2]), tzinfo=UTC).timestamp() + time_s
        )
    except ValueError:
        return None
