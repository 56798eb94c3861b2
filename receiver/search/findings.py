"""What the search itself adds to the receiver's events: a bearing that was taken, and an area that was worked out."""

import re
from dataclasses import dataclass
from typing import Any

MAX_BEARINGS = 64  # on one transmitter: then the oldest goes
_VARIATION = r"(\d{1,3}(?:\.\d*)?) ?([EW])(?:AST|EST)?"
_BEARING = re.compile(
    rf"(\d{{1,3}}(?:\.\d*)?) ?(?:(T|TRUE)|(?:M|MAG|MAGNETIC) ?(?:VAR\w* ?)?(?:{_VARIATION})?)", re.ASCII
)


@dataclass(frozen=True)
class Bearing:
    """Taken on a `track` from that place. Without `true_deg`, it takes the last one back."""

    t: float
    track: int
    own: tuple[float, float]
    true_deg: float | None


@dataclass(frozen=True)
class Area:
    """An estimate for the transmitter of that `name`. `circle` is its latitude, longitude and radius in metres.

    With no `circle` there is none yet, or none any more. The fields from `t` on are only for a live one,
    and `number` is its contact's.
    """

    name: str
    circle: tuple[float, float, int] | None
    disagrees: bool = False
    id: str | None = None
    t: float | None = None
    track: int | None = None
    number: int | None = None
    is_test: bool = False

    def as_json(self) -> dict[str, Any]:
        lat, lon, radius_m = self.circle or (None, None, None)
        place = {"lat": lat and round(lat, 5), "lon": lon and round(lon, 5), "radius_m": radius_m}
        when = {} if self.t is None else {"t": round(self.t, 3), "track": self.track}
        return {"event": "estimate", **place, "name": self.name, "id": self.id, "disagrees": self.disagrees, **when}


Finding = Bearing | Area


def parse_variation(text: str) -> float:
    """Degrees by which magnetic north lies east of true north. It takes a letter, since charts differ in sign."""
    found = re.fullmatch(_VARIATION, cleaned := _clean(text), re.ASCII)
    if cleaned != "0" and (not found or float(found[1]) > 180):
        raise ValueError(f"variation {text!r} is not understood: write it like 3.5E or 12W, as the map gives it")
    return float(found[1]) * (1 if found[2] == "E" else -1) if found else 0.0


def parse_bearing(text: str, variation_deg: float | None) -> float | None:
    """The true bearing, or None for "undo". A magnetic one needs a variation, in the text or given."""
    if (cleaned := _clean(text)) in ("U", "UNDO"):
        return None
    if not (found := _BEARING.fullmatch(cleaned)) or float(found[1]) > 360:
        raise ValueError(f"bearing {text[:30]!r} is not understood: write 0 to 360 and T or M, like 215T or 212M 3E")
    if found[2] or found[3]:
        variation_deg = 0 if found[2] else parse_variation(found[3] + found[4])
    if variation_deg is None:
        raise ValueError("a magnetic bearing needs the variation: write it like 212M 3E, or start with --variation 3E")
    return (float(found[1]) + variation_deg) % 360


def _clean(text: str) -> str:
    return " ".join(re.sub("[°º,]", " ", re.sub(r"(?<=\d),(?=\d)", ".", text)).upper().split())
