"""Cursor-on-Target for ATAK: a marker for each beacon, which its messages move, and a circle for an estimate.

ATAK greys a marker that is not renewed, and soon deletes it. It keeps a circle until it is told to delete that.
"""

import hashlib
import math
import os
import secrets
import uuid
from xml.etree.ElementTree import Element, SubElement, tostring

from receiver.events import Burst, Event, Message
from receiver.outputs import wording
from receiver.outputs.area import Area, changed, circles_of
from receiver.outputs.link import Link, network
from receiver.screen.screen import Screen
from receiver.search.card import Card, Urgency
from receiver.search.time import dated

STALE_S, AREA_STALE_S = 120, 600
RENEW_S = 60
_UNKNOWN = "9999999"


class Cot(Link):
    """Each search's circles are its own. With a `log` they keep their uids, so a restart leaves none over."""

    def __init__(self, screen: Screen, address: str, log: str | None = None) -> None:
        super().__init__(f"--cot {address}", network("--cot", address), one_each=True)
        search = os.fsencode(f"{uuid.getnode()} {os.path.realpath(log)}") if log else secrets.token_bytes()
        self._screen, self._search = screen, hashlib.sha256(search).hexdigest()[:6]
        self._circles: dict[int, Area] = {}  # by number
        self._renewed_s = -math.inf

    def event(self, event: Event) -> None:
        card = self._screen.card_of(event) if isinstance(event, Message | Burst) else None
        if card and (data := marker(self._screen, card)):
            self.send(data)

    def update(self) -> None:
        for number, area in changed(self._circles, circles_of(self._screen.cards()[0])).items():
            self._draw(number, area)

    def tick(self, block: object) -> None:
        if self._screen.clock() - self._renewed_s >= RENEW_S:
            self._renewed_s = self._screen.clock()
            self._renew(self._screen.cards()[0])
        super().tick(block)

    def close(self) -> None:
        try:
            self._renew([])
        finally:
            super().close()

    def _renew(self, cards: list[Card]) -> None:
        """The map keeps what those cards show, and no other circle."""
        wanted = circles_of(cards)
        for card in cards:
            word, is_over = card.alert.word, card.urgency is Urgency.CANCELLED or card.alert.is_replaced
            is_missed = word and not is_over and card.since(word.stamp).seconds >= RENEW_S
            if is_missed and (data := marker(self._screen, card, is_reminder=True)):
                self.send(data)
        for number, area in (changed(self._circles, wanted) | wanted).items():
            self._draw(number, area)

    def _draw(self, number: int, area: Area) -> None:
        """One that is withdrawn is sent as stale, for programs that go by that, and then deleted."""
        name, shown = f"estimate.{self._search}.{number}", self._circles.pop(number, None)
        if area.circle:
            self._circles[number] = area
            self.send(circle(self._screen, area, area.circle, name))
        elif shown and shown.circle:
            self.send(circle(self._screen, area, shown.circle, name))
            self.send(deletion(self._screen, name))


def marker(screen: Screen, card: Card, *, is_reminder: bool = False) -> bytes | None:
    """None for a beacon that has never given a position: CoT cannot say 'nowhere'. A reminder is named with its age."""
    alert = card.alert
    if not (alert.word and alert.fix and card.place):
        return None
    heard = dated(alert.word.stamp, screen.search.dates)
    now_s = screen.time.utc_s() if screen.time.replay or is_reminder or not heard.utc_s else heard.utc_s
    name = alert.call.replace("/", ".") if alert.id else f"no-id-{alert.name.number}"
    # A neutral thing on the surface, placed by machine, from GPS.
    event = _event(screen, name, "a-n-G", "m-g", card, now_s, STALE_S)
    title, remarks = (
        f"{wording.word(alert)} {alert.call}",
        wording.remarks(card, alert.call, card.fix_age_s, heard.utc_s),
    )
    if is_reminder:
        title += f" OLD, {wording.heard(card.since(heard))}"
    _describe(screen, event, card.place, str(alert.fix.radius_m or _UNKNOWN), title, remarks)
    return _xml(event)


def circle(screen: Screen, area: Area, last: tuple[float, float, int], name: str) -> bytes:
    # A drawn circle, placed by machine, from fused measurements.
    event = _event(screen, name, "u-d-c-c", "m-f", area.card, screen.time.utc_s(), AREA_STALE_S if area.circle else 0)
    radius = str(last[2])
    detail = _describe(screen, event, last[:2], radius, wording.area_title(area), wording.area_remarks(area, "degrees"))
    SubElement(SubElement(detail, "shape"), "ellipse", major=radius, minor=radius, angle="360")
    SubElement(detail, "strokeColor", value=str(0xFFFF7700 - 2**32))  # ARGB, as a signed number
    SubElement(detail, "labels_on", value="true")
    return _xml(event)


def deletion(screen: Screen, name: str) -> bytes:
    event = _event(screen, f"{name}.delete", "t-x-d-d", "m-f", None, screen.time.utc_s(), STALE_S)
    SubElement(event, "point", lat="0", lon="0", hae=_UNKNOWN, ce=_UNKNOWN, le=_UNKNOWN)
    detail = SubElement(event, "detail")
    SubElement(detail, "link", uid=_uid(screen, name), relation="none", type="u-d-c-c")
    SubElement(detail, "__forcedelete")
    return _xml(event)


def _uid(screen: Screen, name: str) -> str:
    return f"sar-beacon.replay.{name}" if screen.time.replay else f"sar-beacon.{name}"


def _event(screen: Screen, name: str, kind: str, how: str, card: Card | None, now_s: float, stale_s: float) -> Element:
    is_test = card and card.urgency is Urgency.TEST
    return Element(
        "event",
        version="2.0",
        uid=_uid(screen, name),
        type=kind,
        how=how,
        opex="s" if screen.time.replay else "e" if is_test else "o",  # simulation, exercise, operation
        time=wording.utc(now_s),
        start=wording.utc(now_s),
        stale=wording.utc(now_s + stale_s),
    )


def _describe(
    screen: Screen, event: Element, place: tuple[float, float], error_m: str, name: str, remarks: str
) -> Element:
    # The beacon's altitude is above sea level, and CoT's above the ellipsoid: it goes into the remarks.
    SubElement(event, "point", lat=f"{place[0]:.6f}", lon=f"{place[1]:.6f}", hae=_UNKNOWN, ce=error_m, le=_UNKNOWN)
    detail = SubElement(event, "detail")
    SubElement(detail, "contact", callsign=f"REPLAY {name}" if screen.time.replay else name)
    SubElement(detail, "remarks").text = remarks
    return detail


def _xml(event: Element) -> bytes:
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(event, encoding="unicode").encode()
