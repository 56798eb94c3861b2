"""GPX 1.1, KML 2.2 and GeoJSON (RFC 7946), piece by piece: a point for each alert, and a line where it has moved."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any
from xml.sax.saxutils import escape

from hw.host.errors import printable
from receiver.outputs import wording
from receiver.outputs.trails import Point, Trail, Trails

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'


def gpx(trails: Trails) -> Iterator[str]:
    def element(tag: str, point: Point, **more: str) -> str:
        height = None if point.altitude_m is None else f"{point.altitude_m:.0f}"
        children = _elements(ele=height, time=_time(point), **more)
        return f'<{tag} lat="{point.lat:.6f}" lon="{point.lon:.6f}">{children}</{tag}>\n'

    yield f'{_XML}<gpx version="1.1" creator="sar-beacon" xmlns="http://www.topografix.com/GPX/1/1">\n'
    for trail, last in _located(trails):
        yield element("wpt", last, name=trail.name, desc=_remarks(trail, last))
    for trail in trails:
        if trails.has_moved(trail):
            yield f"<trk>{_elements(name=trail.name)}<trkseg>\n"
            yield from (element("trkpt", point) for point in trails.points(trail))
            yield "</trkseg></trk>\n"
    yield "</gpx>\n"


def kml(trails: Trails) -> Iterator[str]:
    yield f'{_XML}<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>sar-beacon</name>\n'
    for trail, last in _located(trails):
        # Viewers show a description as HTML, so text from the air is escaped for that as well as for XML.
        yield f"<Placemark>{_elements(name=trail.name, description=escape(_remarks(trail, last)))}"
        yield f"<Point><coordinates>{last.lon:.6f},{last.lat:.6f}</coordinates></Point></Placemark>\n"
        if trails.has_moved(trail):
            yield f"<Placemark>{_elements(name=f'{trail.name} track')}"
            yield "<LineString><tessellate>1</tessellate><coordinates>\n"
            yield from (f"{point.lon:.6f},{point.lat:.6f}\n" for point in trails.points(trail))
            yield "</coordinates></LineString></Placemark>\n"
    yield "</Document></kml>\n"


def geojson(trails: Trails) -> Iterator[str]:
    yield '{"type": "FeatureCollection", "features": ['
    for number, (trail, last) in enumerate(_located(trails)):
        report = asdict(trail.report)
        report["text"] = report["text"] and printable(report["text"])
        head = _feature("Point", {"name": trail.name, "time": _time(last), **report})
        yield f"{', ' * bool(number)}{head}[{last.lon}, {last.lat}]}}}}"
        head = _feature("LineString", {"name": f"{trail.name} track", "id": trail.report.id})
        before, drawing = None, False
        for point in trails.points(trail):
            # A line across the date line would be drawn around the world.
            if joined := before is not None and abs(point.lon - before.lon) <= 180:
                yield "" if drawing or not before else f", {head}[[{before.lon}, {before.lat}]"
                yield f", [{point.lon}, {point.lat}]"
            elif drawing:
                yield "]}}"
            before, drawing = point, joined
        yield "]}}" * drawing
    yield "]}\n"


def _feature(kind: str, properties: dict[str, Any]) -> str:
    """Up to its coordinates, after which two braces close it."""
    feature = {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": None}}
    return json.dumps(feature).removesuffix("null}}")


def _located(trails: Trails) -> Iterator[tuple[Trail, Point]]:
    return ((trail, trail.last) for trail in trails if trail.last)


def _remarks(trail: Trail, last: Point) -> str:
    return wording.remarks(trail.report, trail.report.fix_age_s, last.heard_utc_s, trail.twin)


def _time(point: Point) -> str | None:
    return None if point.heard_utc_s is None else wording.utc(point.heard_utc_s)


def _elements(**children: str | None) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for tag, text in children.items() if text is not None)


WRITERS = {"gpx": gpx, "kml": kml, "geojson": geojson}
