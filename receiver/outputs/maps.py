"""GPX 1.1, KML 2.2 and GeoJSON (RFC 7946): a point for each beacon, and a line where it has moved."""

import json
from dataclasses import asdict, dataclass, field, replace
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring
from xml.sax.saxutils import escape

from beacon.air.report import Report
from hw.errors import printable
from receiver.outputs import words


@dataclass(frozen=True)
class Sighting:
    report: Report
    heard_utc_s: float | None

    @property
    def time(self) -> str | None:
        return None if self.heard_utc_s is None else words.utc(self.heard_utc_s)

    @property
    def lon_lat(self) -> tuple[float, float]:
        lon = round(self.report.lon or 0, 6)
        return -180.0 if lon == 180 else lon, round(self.report.lat or 0, 6)  # GPX has no +180


@dataclass
class Trail:
    """One beacon. `last` has its newest status, with its newest position and the time and age of that position."""

    last: Sighting
    points: list[Sighting] = field(default_factory=list)

    def add(self, sighting: Sighting) -> None:
        if sighting.report.lat is None:
            fix = {name: getattr(self.last.report, name) for name in ("lat", "lon", "fix_age_s")}
            self.last = replace(self.last, report=replace(sighting.report, **fix))
            return
        self.last = sighting
        if not self.points or self.points[-1].lon_lat != sighting.lon_lat:
            self.points.append(sighting)

    @property
    def name(self) -> str:
        return words.title(self.last.report)

    @property
    def remarks(self) -> str:
        return words.remarks(self.last.report, self.last.report.fix_age_s, self.last.heard_utc_s)


def gpx(trails: list[Trail]) -> str:
    root = Element("gpx", version="1.1", creator="sar-beacon", xmlns="http://www.topografix.com/GPX/1/1")

    def point(parent: Element, tag: str, sighting: Sighting, **more: str) -> None:
        lon, lat = sighting.lon_lat
        height = None if sighting.report.altitude_m is None else f"{sighting.report.altitude_m:.0f}"
        _fill(SubElement(parent, tag, lat=f"{lat:.6f}", lon=f"{lon:.6f}"), ele=height, time=sighting.time, **more)

    for trail in trails:
        point(root, "wpt", trail.last, name=trail.name, desc=trail.remarks)
    for trail in trails:
        if len(trail.points) > 1:
            segment = SubElement(_fill(SubElement(root, "trk"), name=trail.name), "trkseg")
            for sighting in trail.points:
                point(segment, "trkpt", sighting)
    return _document(root)


def kml(trails: list[Trail]) -> str:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _fill(SubElement(root, "Document"), name="sar-beacon")
    for trail in trails:
        # Viewers show a description as HTML, so text from the air is escaped for that as well as for XML.
        mark = _fill(SubElement(document, "Placemark"), name=trail.name, description=escape(trail.remarks))
        _fill(SubElement(mark, "Point"), coordinates="{:.6f},{:.6f}".format(*trail.last.lon_lat))
        if len(trail.points) > 1:
            mark = _fill(SubElement(document, "Placemark"), name=f"{trail.name} track")
            line = " ".join("{:.6f},{:.6f}".format(*sighting.lon_lat) for sighting in trail.points)
            _fill(SubElement(mark, "LineString"), tessellate="1", coordinates=line)
    return _document(root)


def geojson(trails: list[Trail]) -> str:
    features = []

    def add(kind: str, coordinates: object, **properties: Any) -> None:
        geometry = {"type": kind, "coordinates": coordinates}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})

    for trail in trails:
        report = asdict(trail.last.report)
        report["text"] = report["text"] and printable(report["text"])
        add("Point", trail.last.lon_lat, name=trail.name, time=trail.last.time, **report)
        lines: list[list[tuple[float, float]]] = [[]]
        for sighting in trail.points:
            if lines[-1] and abs(lines[-1][-1][0] - sighting.lon_lat[0]) > 180:
                lines.append([])  # a line across the date line would be drawn around the world
            lines[-1].append(sighting.lon_lat)
        for line in lines:
            if len(line) > 1:
                add("LineString", line, name=f"{trail.name} track", id=trail.last.report.id)
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _fill(parent: Element, **children: str | None) -> Element:
    for tag, text in children.items():
        if text is not None:
            SubElement(parent, tag).text = text
    return parent


def _document(root: Element) -> str:
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


WRITERS = {"gpx": gpx, "kml": kml, "geojson": geojson}
