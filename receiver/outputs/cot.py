"""Cursor-on-Target for ATAK: one marker for each beacon, moved and renamed by each of its messages."""

import time
from xml.etree.ElementTree import Element, SubElement, tostring

from beacon.air.report import Status
from receiver.events import Event, Message
from receiver.outputs import wording
from receiver.outputs.link import Link, network
from receiver.search.scene import Contact, Scene

STALE_S = 120
_UNKNOWN = "9999999"


class Cot(Link):
    def __init__(self, scene: Scene, address: str) -> None:
        super().__init__(f"--cot {address}", network("--cot", address))
        self._scene = scene

    def event(self, event: Event) -> None:
        if isinstance(event, Message) and (data := marker(self._scene, self._scene.by_track[event.track])):
            self.send(data)


def marker(scene: Scene, contact: Contact) -> bytes | None:
    """None for a beacon that has never given a position: CoT cannot say 'nowhere'."""
    if not contact.report or not contact.located:
        return None
    report, fix = contact.report, contact.located[0]
    now_s = time.time() if scene.replay or contact.heard.utc_s is None else contact.heard.utc_s
    name = wording.name(report, contact.twin).replace("/", ".") if contact.id else f"no-id-{contact.number}"
    replay = "REPLAY " if scene.replay else ""
    event = Element(
        "event",
        version="2.0",
        uid=f"sar-beacon.{'replay.' if replay else ''}{name}",
        type="a-n-G",  # a neutral thing on the surface
        how="m-g",  # by machine, from GPS
        opex="s" if replay else "e" if report.status is Status.TEST else "o",  # simulation, exercise, operation
        time=wording.utc(now_s),
        start=wording.utc(now_s),
        stale=wording.utc(now_s + STALE_S),
    )
    # The beacon's altitude is above sea level, and CoT's above the ellipsoid: it goes into the remarks.
    SubElement(event, "point", lat=f"{fix.lat:.6f}", lon=f"{fix.lon:.6f}", hae=_UNKNOWN, ce=_UNKNOWN, le=_UNKNOWN)
    detail = SubElement(event, "detail")
    SubElement(detail, "contact", callsign=replay + wording.title(report, contact.twin))
    SubElement(detail, "remarks").text = wording.remarks(
        report, scene.fix_age_s(contact), contact.heard.utc_s, contact.twin
    )
    SubElement(detail, "archive")  # keep the last position on the map once it has gone stale
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(event, encoding="unicode").encode()
