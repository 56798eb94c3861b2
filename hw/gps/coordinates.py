"""Positions as people type them, and the way from one to another."""

import math
import re

EARTH_RADIUS_M = 6_371_008.8

_MARKS = "°'\""  # in the order of their places
_SPELLINGS = str.maketrans("º˚′’‘´″”“−–()[]", "°°''''\"\"\"--    ")
_PART = re.compile(r"([NSEW]?) ?([+-]?) ?((?:\d+[ -]){0,2}(?:\d+\.?\d*|\.\d+)) ?([NSEW]?)", re.ASCII)
_EXAMPLE = "write it like 49.01194 8.41167 or 49°00.716'N 8°24.700'E"


def parse_position(text: str) -> tuple[float, float]:
    """Latitude and longitude in degrees, from decimal degrees, degrees and minutes, those and seconds, UTM or MGRS."""
    from hw.gps.grid import parse_grid

    if place := parse_grid(text):
        return place
    halves = _halves(_clean(text, pair=True))
    if len(halves) != 2:
        raise ValueError(f"position {text!r} is not understood: {_EXAMPLE}, or 32U MV 56978 28949")
    if re.search("[EW]", halves[0]):
        halves.reverse()
    return parse_latitude(halves[0]), parse_longitude(halves[1])


def parse_latitude(text: str) -> float:
    return _degrees(text, "latitude", "NS", 90)


def parse_longitude(text: str) -> float:
    return _degrees(text, "longitude", "EW", 180)


def distance_m(lat1: float, lon1: float, lat2: float, lon2: float) -> float:
    """Along the great circle, which is within 0.6 % of the distance on the ellipsoid."""
    if lat1 == lat2 and lon1 == lon2:  # as in nearly every line of a watch's log
        return 0.0
    east, north, up = _seen_from(lat1, lon1, lat2, lon2)
    return EARTH_RADIUS_M * math.atan2(math.hypot(east, north), up)


def bearing_deg(lat1: float, lon1: float, lat2: float, lon2: float) -> float:
    """The true bearing, from 0 up to 360, on which to leave the first point for the second."""
    east, north, _ = _seen_from(lat1, lon1, lat2, lon2)
    return (math.degrees(math.atan2(east, north)) + 360) % 360


def offset_m(lat1: float, lon1: float, lat2: float, lon2: float) -> tuple[float, float]:
    """East and north of the first point, on a plane that keeps distances and bearings from there."""
    metres, bearing = distance_m(lat1, lon1, lat2, lon2), math.radians(bearing_deg(lat1, lon1, lat2, lon2))
    return metres * math.sin(bearing), metres * math.cos(bearing)


def moved(lat: float, lon: float, east_m: float, north_m: float) -> tuple[float, float]:
    """The point that has that `offset_m`."""
    a, arc, bearing = math.radians(lat), math.hypot(east_m, north_m) / EARTH_RADIUS_M, math.atan2(east_m, north_m)
    east, north, up = math.sin(arc) * math.sin(bearing), math.sin(arc) * math.cos(bearing), math.cos(arc)
    outward, polar = up * math.cos(a) - north * math.sin(a), up * math.sin(a) + north * math.cos(a)
    turn_deg = math.degrees(math.atan2(east, outward))
    return math.degrees(math.atan2(polar, math.hypot(east, outward))), (lon + turn_deg + 180) % 360 - 180


def _seen_from(lat1: float, lon1: float, lat2: float, lon2: float) -> tuple[float, float, float]:
    """The second point's unit vector along the first one's east, north and up."""
    a, b, turn = math.radians(lat1), math.radians(lat2), math.radians(lon2 - lon1)
    return (
        math.cos(b) * math.sin(turn),
        math.cos(a) * math.sin(b) - math.sin(a) * math.cos(b) * math.cos(turn),
        math.sin(a) * math.sin(b) + math.cos(a) * math.cos(b) * math.cos(turn),
    )


def _clean(text: str, *, pair: bool) -> str:
    text = re.sub(r"^\s*GEO:|\b(NORTH|SOUTH|EAST|WEST)\b", lambda word: (word[1] or " ")[0], text.upper())
    text = re.sub(r"^(['\"])(.*)\1$", r"\2", text.translate(_SPELLINGS).replace("''", '"').strip())  # in quotes
    text = re.sub(r"(?<=\d): ?(?=\d)", "-", text).replace(":", " ")
    text = re.sub(rf"\s*([{_MARKS}])(\.\d+)?", r"\2\1 ", text)  # charts write 00'.716
    text = " ".join(text.split())
    if "." not in text and not (pair and re.fullmatch(r"[+-]?\d+,\d+|.*\d,\d+,\d.*", text)):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)  # decimal commas
    return text


def _halves(text: str) -> list[str]:
    if re.search("[NSEW]", text):
        text = re.sub("[,;/]", " ", text)
        half = "([NSEW][^NSEW]+)" if text[0] in "NSEW" else "([^NSEW]+[NSEW])"
        found = re.fullmatch(half * 2, text)
        return list(found.groups()) if found else []
    if re.fullmatch(r"[+-]?\d+[ ,]0\d(\.\d*)?", text):  # looks like one angle: 49 00.716, or 49,05
        return []
    if re.search("[,;/]", text):
        return re.split("[,;/]", text)
    words = re.sub("([+-]) ", r"\1", text).split()
    ways = [[" ".join(words[:cut]), " ".join(words[cut:])] for cut in range(1, min(len(words), 4))]
    if re.search(f"[{_MARKS}]", text):
        ways = [way for way in ways if all(map(_angle, way)) and not _angle(" ".join(words))]
    else:
        ways = [way for way in ways if way[0].count(" ") == way[1].count(" ")]
    return ways[0] if len(ways) == 1 else []


def _angle(text: str) -> re.Match[str] | None:
    """The parts of one angle, in which each mark is at its own place."""
    marks = re.findall(rf"[\d.]+([{_MARKS}]?)", text)
    if any(mark not in ("", due) for mark, due in zip(marks, _MARKS, strict=False)):
        return None
    return _PART.fullmatch(re.sub(rf"(?<=[\d.])[{_MARKS}]", "", text))


def _degrees(text: str, name: str, letters: str, limit: int) -> float:
    wrong = ValueError(f"{name} {text.strip()!r} is not understood: {_EXAMPLE}")
    if not (found := _angle(_clean(text, pair=False))):
        raise wrong
    letter, sign, numbers = found[1] + found[4], found[2], re.split("[ -]", found[3])
    if letter not in ("", *letters) or (letter and sign):
        raise wrong
    if letter and (packed := re.fullmatch(rf"(\d{{{len(str(limit))}}})(\d\d\.\d+)", found[3])):
        numbers = list(packed.groups())  # ddmm.mm and dddmm.mm, as NMEA has them
    if any(float(number) >= 60 for number in numbers[1:]):
        raise ValueError(f"{name} {text.strip()!r} is out of range: minutes and seconds stay below 60")
    value = sum(float(number) / 60**place for place, number in enumerate(numbers))
    if value > limit:
        raise ValueError(f"{name} {text.strip()!r} is out of range: use -{limit} to {limit}, latitude first")
    return -value if sign == "-" or letter == letters[1] else value
