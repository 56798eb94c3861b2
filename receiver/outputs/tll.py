"""NMEA 0183 TLL for chart plotters: each beacon is a radar target, named by its status and ID."""

import contextlib
import time
from collections.abc import Iterator
from functools import reduce
from operator import xor

from beacon.air.report import Status
from receiver.events import Event, Message
from receiver.outputs import wording
from receiver.outputs.link import TIMEOUT_S, Link, Send, network
from receiver.search.scene import Contact, Scene

BAUD = 4800
OLD_S = 300
NAME_LENGTH = 20  # OpenCPN cuts off the rest
_SHORT = {"DISTRESS": "SOS", "DISTRESS?": "SOS?", "CANCELLED": "CANC", "TEST": "TEST"}


class Tll(Link):
    """`address` is a network address, or the path of a serial port."""

    def __init__(self, scene: Scene, address: str) -> None:
        is_port = address.startswith("/")
        super().__init__(f"--tll {address}", (lambda: _serial(address)) if is_port else network("--tll", address))
        self._scene = scene

    def event(self, event: Event) -> None:
        if isinstance(event, Message) and (data := sentence(self._scene, self._scene.by_track[event.track])):
            self.send(data)


def sentence(scene: Scene, contact: Contact) -> bytes | None:
    """At most 82 characters. Of what came over the air, only the ID's letters and digits get in as text."""
    if not (report := contact.report) or not contact.located:
        return None
    (fix, heard), age_s = contact.located, scene.fix_age_s(contact)
    if fix.lat is None or fix.lon is None:
        return None
    form = "REPLAY {} {}" if scene.replay else "{} {} OLD" if age_s is None or age_s > OLD_S else "{} {}"
    word, call = wording.status(report), wording.name(report, contact.twin)
    room = NAME_LENGTH - len(form.format("", call))
    name = form.format(word if len(word) <= room else _SHORT[word][:room], call)
    when = ""  # the earliest time at which the fix can have been taken, if a time of day can say it
    if fix.fix_age_s is not None and heard.utc_s is not None and time.time() - heard.utc_s + fix.fix_age_s < 86400:
        when = time.strftime("%H%M%S.00", time.gmtime(heard.utc_s - fix.fix_age_s))
    lat = "{:02d}{:07.4f},{}".format(*wording.minutes(fix.lat, "NS", 4))
    lon = "{:03d}{:07.4f},{}".format(*wording.minutes(fix.lon, "EW", 4))
    state = "L" if report.status is Status.CANCELLED else "T"  # lost, or tracked
    body = f"RATLL,{contact.number % 100:02d},{lat},{lon},{name},{when},{state},".encode()
    return b"$%s*%02X\r\n" % (body, reduce(xor, body))


@contextlib.contextmanager
def _serial(path: str) -> Iterator[Send]:
    import serial

    with serial.Serial(path, BAUD, write_timeout=TIMEOUT_S) as port:
        yield port.write
