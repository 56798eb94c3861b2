"""GPX 1.1, KML 2.2 and GeoJSON (RFC 7946), piece by piece.

Each has a point for each alert, a line where it has moved, a circle for each estimate, and each team's track.
"""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from itertools import groupby, pairwise
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from hw.gps.coordinates import distance_m, moved
from hw.host.errors import printable
from receiver.log.debrief import Debrief
from receiver.outputs import wording
from receiver.outputs.area import area_of
from receiver.search.alert import Alert
from receiver.search.card import Card

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_CIRCLE_POINTS = 72
_LEAP = 3  # times the steps beside it


class Point(NamedTuple):
    lon: float
    lat: float
    altitude_m: float | None
    heard_utc_s: float | None

    @classmethod
    def at(cls, lat: float, lon: float, altitude_m: float | None = None, utc_s: float | None = None) -> "Point":
        lon = round(lon, 6)
        return cls(-180.0 if lon == 180 else lon, round(lat, 6), altitude_m, utc_s)  # GPX has no +180


class _Shape(NamedTuple):
    """One `point`, or `lines`. `fields` are for GeoJSON."""

    name: str
    remarks: str | None
    fields: dict[str, Any]
    point: Point | None = None
    lines: Iterable[Iterable[Point]] = ()


def gpx(debrief: Debrief, notation: str) -> Iterator[str]:
    def element(tag: str, point: Point, **more: str | None) -> str:
        height = None if point.altitude_m is None else f"{point.altitude_m:.0f}"
        children = _elements(ele=height, time=_time(point), **more)
        return f'<{tag} lat="{point.lat:.6f}" lon="{point.lon:.6f}">{children}</{tag}>\n'

    yield f'{_XML}<gpx version="1.1" creator="sar-beacon" xmlns="http://www.topografix.com/GPX/1/1">\n'
    for shape in _shapes(debrief, notation):
        if shape.point:
            yield element("wpt", shape.point, name=shape.name, desc=shape.remarks)
    for shape in (shape for shape in _shapes(debrief, notation) if not shape.point):
        yield f"<trk>{_elements(name=shape.name.removesuffix(' track'), desc=shape.remarks)}"
        for line in shape.lines:
            yield "<trkseg>\n"
            yield from (element("trkpt", point) for point in line)
            yield "</trkseg>"
        yield "</trk>\n"
    yield "</gpx>\n"


def kml(debrief: Debrief, notation: str) -> Iterator[str]:
    yield f'{_XML}<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>sar-beacon</name>\n'
    for shape in _shapes(debrief, notation):
        # Viewers show a description as HTML, so text from the air is escaped for that as well as for XML.
        head = f"<Placemark>{_elements(name=shape.name, description=shape.remarks and escape(shape.remarks))}"
        if point := shape.point:
            yield f"{head}<Point><coordinates>{point.lon:.6f},{point.lat:.6f}</coordinates></Point></Placemark>\n"
        for line in _drawn(shape.lines, math.inf):
            yield f"{head}<LineString><tessellate>1</tessellate><coordinates>\n"
            yield from (f"{point.lon:.6f},{point.lat:.6f}\n" for point in line)
            yield "</coordinates></LineString></Placemark>\n"
    yield "</Document></kml>\n"


def geojson(debrief: Debrief, notation: str) -> Iterator[str]:
    def feature(shape: _Shape, kind: str) -> str:
        """Up to its coordinates, after which two braces close it."""
        geometry = {"type": kind, "coordinates": None}
        text = json.dumps({"type": "Feature", "properties": {"name": shape.name, **shape.fields}, "geometry": geometry})
        return next(commas, ", ") + text.removesuffix("null}}")

    commas = iter([""])
    yield '{"type": "FeatureCollection", "features": ['
    for shape in _shapes(debrief, notation):
        if shape.point:
            yield f"{feature(shape, 'Point')}[{shape.point.lon}, {shape.point.lat}]}}}}"
        for line in _drawn(shape.lines, 180):  # a line across the date line would be drawn around the world
            yield feature(shape, "LineString")
            yield from (f"{', ' if at else '['}[{point.lon}, {point.lat}]" for at, point in enumerate(line))
            yield "]}}"
    yield "]}\n"


def _shapes(debrief: Debrief, notation: str) -> Iterator[_Shape]:
    for card in debrief.decoded():
        yield from _last_position(debrief, card, notation)
        if trail := _trail(debrief, card.alert):
            yield _Shape(
                f"{wording.word(card.alert)} {card.alert.call} track", None, {"id": card.alert.id}, lines=trail
            )
    for area in (area_of(card) for card in debrief.cards):
        if not area.circle:
            continue
        lat, lon, radius_m = area.circle
        name, remarks = wording.area_title(area), wording.area_remarks(area, notation)
        fields = {
            "estimate": not area.is_sent,
            "radius_m": radius_m,
            "id": area.card.alert.id,
            "disagrees": area.disagrees,
        }
        angles = [math.tau * step / _CIRCLE_POINTS for step in (*range(_CIRCLE_POINTS), 0)]
        ring = [Point.at(*moved(lat, lon, radius_m * math.cos(angle), radius_m * math.sin(angle))) for angle in angles]
        if not area.is_sent:  # the middle of a coarse position is only a node of the coding's grid
            yield _Shape(name, remarks, fields, Point.at(lat, lon))
        yield _Shape(name, remarks, fields, lines=[ring])
    for team, name in debrief.walkers():
        lines = (steps for _, steps in groupby(debrief.searches[team].path, key=lambda step: step.line))
        points = (
            (Point.at(*step.place, step.altitude_m, debrief.dated(step.stamp).utc_s) for step in steps)
            for steps in lines
        )
        yield _Shape(f"team {name}", None, {"team": name}, lines=points)


def _last_position(debrief: Debrief, card: Card, notation: str) -> Iterator[_Shape]:
    """The newest status with the newest position, if there is one."""
    alert, report = card.alert, card.report
    if not (report and alert.fix and card.place):
        return
    heard, call = debrief.dated(alert.facts["fix"].heard), alert.call + f" ({alert.name.team})" * bool(alert.name.team)
    point = Point.at(*card.place, alert.fix.altitude_m, heard.utc_s)
    fields = {"time": _time(point), **asdict(report), "text": report.text and printable(report.text)}
    fields |= {"id": alert.id, "lat": card.place[0], "lon": card.place[1], "fix_age_s": alert.fix.age_s}
    if card.burst and alert.fix.radius_m:
        fields = asdict(card.burst) | fields | {"radius_m": alert.fix.radius_m}
    remarks = wording.remarks(card, call, alert.fix.age_s, heard.utc_s)
    if notation != "degrees":
        fields["position"] = wording.position(point.lat, point.lon, notation)
        remarks += f", {fields['position']}"
    if len(debrief.teams) > 1 and not heard.is_proven:
        remarks += ", this team's clock is not known to be right"
    yield _Shape(f"{wording.word(alert)} {call}", remarks, fields, point)


def _trail(debrief: Debrief, alert: Alert) -> list[list[Point]]:
    """No line leads to a position that corrects the one before it: a leap, with only short steps on either side."""
    fixes = [
        (serial, word.fix, word.stamp) for serial, word in debrief.words(alert) if word.fix and not word.fix.is_coarse
    ]
    steps_m = [0, 0, *(distance_m(*one[1].place, *other[1].place) for one, other in pairwise(fixes)), 0]
    leaps, lines = {serial for part in alert.parts for serial in part.leaps}, list[list[Point]]([[]])
    for at, (serial, fix, stamp) in enumerate(fixes):
        if serial in leaps and steps_m[at + 1] > _LEAP * max(steps_m[at], steps_m[at + 2]):
            lines.append([])
        leaps.discard(serial)
        point = Point.at(*fix.place, fix.altitude_m, debrief.dated(stamp).utc_s)
        if not lines[-1] or lines[-1][-1][:2] != point[:2]:
            lines[-1].append(point)
    return [line for line in lines if len(line) > 1]


def _drawn(lines: Iterable[Iterable[Point]], widest_deg: float) -> Iterator[Iterator[Point]]:
    """The pieces that have two points or more, and no leap in longitude."""

    def piece(legs: Iterator[tuple[Point, Point]]) -> Iterator[Point]:
        yield from next(legs)
        yield from (end for _, end in legs)

    for line in lines:
        pieces = groupby(pairwise(line), key=lambda leg: abs(leg[0].lon - leg[1].lon) <= widest_deg)
        yield from (piece(legs) for is_joined, legs in pieces if is_joined)


def _time(point: Point) -> str | None:
    return None if point.heard_utc_s is None else wording.utc(point.heard_utc_s)


def _elements(**children: str | None) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for tag, text in children.items() if text is not None)
