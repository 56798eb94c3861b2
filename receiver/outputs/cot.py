"""Cursor-on-Target for ATAK: a marker for each beacon, which its messages move, and a circle for an estimate."""

import secrets
import time
from xml.etree.ElementTree import Element, SubElement, tostring

from beacon.air.report import Status
from receiver.events import Event, Message
from receiver.outputs import wording
from receiver.outputs.link import Link, network
from receiver.search.findings import Area, Finding
from receiver.search.scene import Contact, Scene

STALE_S, AREA_STALE_S = 120, 600
_UNKNOWN = "9999999"


class Cot(Link):
    def __init__(self, scene: Scene, address: str) -> None:
        super().__init__(f"--cot {address}", network("--cot", address))
        self._scene, self._run = scene, secrets.token_hex(3)
        self._circles: dict[int | None, tuple[float, float, int]] = {}

    def event(self, event: Event) -> None:
        if isinstance(event, Message) and (data := marker(self._scene, self._scene.by_track[event.track])):
            self.send(data)

    def found(self, finding: Finding) -> None:
        """Each receiver's estimates are its own. One that is withdrawn is sent once more, as stale."""
        if isinstance(finding, Area) and (last := finding.circle or self._circles.get(finding.number)):
            self._circles[finding.number] = last
            self.send(circle(self._scene, finding, last, f"estimate.{self._run}.{finding.number}"))


def marker(scene: Scene, contact: Contact) -> bytes | None:
    """None for a beacon that has never given a position: CoT cannot say 'nowhere'."""
    if not contact.report or not contact.place:
        return None
    report = contact.report
    now_s = time.time() if scene.replay or contact.heard.utc_s is None else contact.heard.utc_s
    name = wording.name(report, contact.twin).replace("/", ".") if contact.id else f"no-id-{contact.number}"
    # A neutral thing on the surface, placed by machine, from GPS.
    event = _event(scene, name, "a-n-G", "m-g", report.status is Status.TEST, now_s, STALE_S)
    remarks = wording.remarks(report, scene.fix_age_s(contact), contact.heard.utc_s, contact.twin)
    detail = _describe(scene, event, contact.place, _UNKNOWN, wording.title(report, contact.twin), remarks)
    SubElement(detail, "archive")  # keep the last position on the map once it has gone stale
    return _xml(event)


def circle(scene: Scene, area: Area, last: tuple[float, float, int], name: str) -> bytes:
    # A drawn circle, placed by machine, from fused measurements.
    event = _event(scene, name, "u-d-c-c", "m-f", area.is_test, time.time(), AREA_STALE_S if area.circle else 0)
    radius = str(last[2])
    detail = _describe(scene, event, last[:2], radius, wording.area_title(area), wording.area_remarks(area, "degrees"))
    SubElement(SubElement(detail, "shape"), "ellipse", major=radius, minor=radius, angle="360")
    SubElement(detail, "strokeColor", value=str(0xFFFF7700 - 2**32))  # ARGB, as a signed number
    SubElement(detail, "labels_on", value="true")
    return _xml(event)


def _event(scene: Scene, name: str, kind: str, how: str, is_test: bool, now_s: float, stale_s: float) -> Element:
    return Element(
        "event",
        version="2.0",
        uid=f"sar-beacon.{'replay.' * scene.replay}{name}",
        type=kind,
        how=how,
        opex="s" if scene.replay else "e" if is_test else "o",  # simulation, exercise, operation
        time=wording.utc(now_s),
        start=wording.utc(now_s),
        stale=wording.utc(now_s + stale_s),
    )


def _describe(
    scene: Scene, event: Element, place: tuple[float, float], error_m: str, name: str, remarks: str
) -> Element:
    # The beacon's altitude is above sea level, and CoT's above the ellipsoid: it goes into the remarks.
    SubElement(event, "point", lat=f"{place[0]:.6f}", lon=f"{place[1]:.6f}", hae=_UNKNOWN, ce=error_m, le=_UNKNOWN)
    detail = SubElement(event, "detail")
    SubElement(detail, "contact", callsign="REPLAY " * scene.replay + name)
    SubElement(detail, "remarks").text = remarks
    return detail


def _xml(event: Element) -> bytes:
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(event, encoding="unicode").encode()
