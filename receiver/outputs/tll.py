"""NMEA 0183 TLL for chart plotters: each beacon is a radar target, named by its status and ID."""

import contextlib
import time
from collections.abc import Iterator
from functools import reduce
from operator import xor

from beacon.air.report import Status
from receiver.events import Burst, Event, Message
from receiver.outputs import wording
from receiver.outputs.link import TIMEOUT_S, Link, Send, network
from receiver.screen.screen import Screen
from receiver.search.card import Card
from receiver.search.join import OLD_FIX_S
from receiver.search.time import dated

BAUD = 4800
_DAY_S = 86400
NAME_LENGTH = 20  # OpenCPN cuts off the rest
_CALL_LENGTH = 9  # of a 406 MHz beacon's ID, whose last digits are often the same
_SHORT = {"DISTRESS": "SOS", "DISTRESS?": "SOS?", "CANCELLED": "CANC", "TEST": "TEST"}


class Tll(Link):
    """`address` is a network address, or the path of a serial port."""

    def __init__(self, screen: Screen, address: str) -> None:
        is_port = address.startswith("/")
        super().__init__(f"--tll {address}", (lambda: _serial(address)) if is_port else network("--tll", address))
        self._screen = screen

    def event(self, event: Event) -> None:
        card = self._screen.card_of(event) if isinstance(event, Message | Burst) else None
        if card and (data := sentence(self._screen, card)):
            self.send(data)


def sentence(screen: Screen, card: Card) -> bytes | None:
    """At most 82 characters. Of what came over the air, only the ID's letters and digits get in as text."""
    alert = card.alert
    if not (alert.word and alert.fix and card.place):
        return None
    report, heard = alert.word.report, dated(alert.facts["fix"].heard, screen.search.dates)
    is_old = card.fix_age_s is None or card.fix_age_s > OLD_FIX_S
    form = "REPLAY {} {}" if screen.time.replay else "{} {} OLD" if is_old else "{} {}"
    word, call = wording.status(report), alert.call[:_CALL_LENGTH]
    room = NAME_LENGTH - len(form.format("", call))
    name = form.format(word if len(word) <= room else _SHORT[word][:room], call)
    when = ""  # the earliest time at which the fix can have been taken, if a time of day can say it
    if card.fix_age_s is not None and heard.utc_s is not None:
        taken_s = heard.utc_s - (alert.fix.age_s or 0)
        when = time.strftime("%H%M%S.00", time.gmtime(taken_s)) if screen.time.utc_s() - taken_s < _DAY_S else ""
    lat = "{:02d}{:07.4f},{}".format(*wording.minutes(card.place[0], "NS", 4))
    lon = "{:03d}{:07.4f},{}".format(*wording.minutes(card.place[1], "EW", 4))
    state = "L" if report.status is Status.CANCELLED else "T"  # lost, or tracked
    body = f"RATLL,{alert.name.number % 100:02d},{lat},{lon},{name},{when},{state},".encode()
    return b"$%s*%02X\r\n" % (body, reduce(xor, body))


@contextlib.contextmanager
def _serial(path: str) -> Iterator[Send]:
    import serial

    with serial.Serial(path, BAUD, write_timeout=TIMEOUT_S) as port:
        yield port.write
