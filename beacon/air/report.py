"""What a beacon says. `None` always means unknown."""

import math
import re
from dataclasses import dataclass
from enum import StrEnum

__all__ = ["Nature", "Report", "Status"]

MAX_TEXT_BYTES = 60
MAX_PERSONS = 254


class Status(StrEnum):
    DISTRESS = "distress"
    TEST = "test"
    CANCELLED = "cancelled"


class Nature(StrEnum):
    """The order gives the code on the air: add only at the end."""

    FIRE = "fire"
    FLOODING = "flooding"
    COLLISION = "collision"
    GROUNDING = "grounding"
    LISTING = "listing"
    SINKING = "sinking"
    ADRIFT = "adrift"
    UNDESIGNATED = "undesignated"
    ABANDONING = "abandoning"
    PIRACY = "piracy"
    OVERBOARD = "overboard"
    MEDICAL = "medical"
    CRASH = "crash"
    LOST = "lost"
    TRAPPED = "trapped"


def parse_nature(word: str) -> Nature | None:
    """A nature as people type it; `unknown` is None."""
    name = re.sub(r"[\s_-]", "", word.lower())
    if name == "unknown":
        return None
    try:
        return Nature("overboard" if name in ("manoverboard", "mob") else name)
    except ValueError:
        raise ValueError(f"nature {word!r} is not known: use {', '.join(Nature)} or unknown") from None


@dataclass(frozen=True, kw_only=True)
class Report:
    """Raises ValueError, with the remedy, for anything that the air format cannot carry.

    Sent, `fix_age_s` is the age of the position. Received, it is an upper bound on that age.
    """

    id: str | None = None
    status: Status | None = Status.DISTRESS
    lat: float | None = None
    lon: float | None = None
    fix_age_s: float | None = None
    persons: int | None = None
    injured: int | None = None
    nature: Nature | None = None
    altitude_m: float | None = None
    active_s: float | None = None
    battery_percent: int | None = None
    identity: str | None = None
    text: str | None = None

    def __post_init__(self) -> None:
        if self.id is not None and not re.fullmatch(r"[0-9A-Za-z]{1,6}", self.id):
            raise ValueError(f"id {self.id!r} is not valid: use 1 to 6 letters or digits")
        if self.identity is not None and not re.fullmatch(r"[0-9]{9}|[0-9A-Fa-f]{15}", self.identity):
            raise ValueError(f"identity {self.identity!r} is not valid: use a 9-digit MMSI or a 15-hex ID")
        if (self.lat is None) != (self.lon is None):
            raise ValueError("a position needs both lat and lon: give both or neither")
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not (low <= value <= high and math.isfinite(value)):
                raise ValueError(f"{name} {value} is out of range: use {low} to {high}")
        if self.text:
            _check_text(self.text)
        object.__setattr__(self, "id", self.id and self.id.upper())
        object.__setattr__(self, "identity", self.identity and self.identity.upper())
        object.__setattr__(self, "text", self.text or None)


_RANGES = {
    "lat": (-90, 90),
    "lon": (-180, 180),
    "fix_age_s": (0, math.inf),
    "persons": (0, MAX_PERSONS),
    "injured": (0, MAX_PERSONS),
    "altitude_m": (-math.inf, math.inf),
    "active_s": (0, math.inf),
    "battery_percent": (0, 100),
}


def _check_text(text: str) -> None:
    if re.search("[\0\ud800-\udfff]", text):
        raise ValueError("text holds a NUL or bytes that are not UTF-8: retype it as plain text")
    if (size := len(text.encode())) > MAX_TEXT_BYTES:
        raise ValueError(f"text is {size} bytes of UTF-8: shorten it to {MAX_TEXT_BYTES}")
