"""The output that feeds the page, and takes the searcher's taps back to the screen."""

import base64
import os
import queue
import re
import secrets
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hw.host.errors import InputError
from hw.live.source import RETRYING, LiveSource
from receiver.events import Burst, Event, Instant, Message
from receiver.outputs import Output
from receiver.outputs.sound import pcm
from receiver.screen.look import Look, toggle
from receiver.screen.screen import Screen
from receiver.search.bearings import parse_bearing
from receiver.search.records import Listener
from receiver.web import state
from receiver.web.address import for_phone
from receiver.web.controls import Controls
from receiver.web.feed import Feed, encode, frame, rows_frame
from receiver.web.files import files
from receiver.web.past import Past
from receiver.web.phone import Phone, reading_of
from receiver.web.server import Routes, Server
from receiver.web.tiles import Tiles

STATE_S = 0.45  # a little under five instants
TOKEN_VARIABLE = "SAR_WEB_TOKEN"
WATERFALL_ROWS, WATERFALL_INSTANTS, WATERFALL_DB = 60, 5, 30
_TOKEN_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that look alike, since it is typed on a phone
_WAITING_TAPS = 50


class Page(Output):
    """`addresses` hold the token, and the plain ones come first. `heading` gives the first line's fields."""

    name = "the page"

    def __init__(
        self,
        screen: Screen,
        address: str,
        tiles_path: str | None,
        notation: str,
        heading: Callable[[], list[str]],
        *,
        https: str | None = None,
        radio: LiveSource | None = None,
        look: Look | None = None,
    ) -> None:
        self._screen, self._heading, self._look = screen, heading, look
        self._past, self._phone = Past(screen), Phone(screen)
        self._controls = Controls(radio)
        self._taps = queue.Queue[Callable[[], None]](_WAITING_TAPS)
        self._spectra: list[np.ndarray] = []
        self._waterfall = deque[bytes](maxlen=WATERFALL_ROWS)
        self._state, self._state_s = b"", -STATE_S
        self._events, self._sound = Feed(self._opening), Feed()
        tiles, token = Tiles(tiles_path) if tiles_path else None, _token()
        feeds = {"/events": self._events, "/sound": self._sound}
        actions = {
            "/choose": self._choose,
            "/bearing": self._bearing,
            "/phone": lambda fields: self._later(partial(self._phone.take, reading_of(fields), screen.clock())),
            "/turn": lambda fields: self._later(self._end_turn if fields.get("ends") else screen.begin_turn),
            "/look": lambda _: self._later(partial(toggle, look)),
            "/reset": lambda _: self._later(screen.reset_peaks),
            "/silence": self._silence,
            "/tune": self._tune,
            "/shut-down": self._shut_down,
        }
        self._server, self._fragment = Server(address, https), f"#token={token}"
        served = files(tiles, "live.js", notation, self._server.secure_port)
        self._server.serve(Routes(served, tiles, feeds, actions, token, {"/history": self._past.whole}))
        self.addresses = [url + self._fragment for url in self._server.urls()]
        self.caveat = self._server.caveat

    def phone_address(self) -> str | None:
        """As things are now, since a hotspot may come up later."""
        url = for_phone(self._server.urls())
        return url and url + self._fragment

    def event(self, event: Event) -> None:
        if isinstance(event, Message | Burst):
            self._state_s = -STATE_S

    def hear(self, instant: Instant) -> None:
        frames = frame("meter", encode(state.meter(self._screen)))
        if instant.spectrum is not None:
            self._spectra.append(instant.spectrum)
        if len(self._spectra) == WATERFALL_INSTANTS:
            self._waterfall.append(row := _waterfall_row(self._spectra, instant.span_hz))
            frames, self._spectra = frames + rows_frame("waterfall", [row]), []
        self._events.publish(frames)
        if instant.sound is not None:
            self._sound.publish(
                frame("sound", b'[%f,"%s"]' % (self._screen.clock(), base64.b64encode(pcm(instant.sound))))
            )

    def begin_run(self) -> None:
        self._spectra, self._state_s = [], -STATE_S
        self._waterfall.clear()

    def tick(self, block: object) -> None:
        now_s = self._screen.clock()
        while not self._taps.empty():
            try:
                self._taps.get()()
            except ValueError as error:
                self._screen.tell(str(error))
            self._state_s = -STATE_S
        self._phone.poll()
        if now_s - self._state_s >= STATE_S:
            self._state_s = now_s
            self._show_past()
            fields = state.state(self._screen, self._heading(), self._past.name, self._look)
            fields["phone"] = {"holder": self._phone.holder, "trouble": self._phone.trouble}
            fields |= self._controls.state()
            # The radio's fault has a field of its own, for as long as it lasts.
            fields["notices"] = [text for text in fields["notices"] if not text.endswith(RETRYING)]
            self._state = frame("state", encode(fields)) + frame("meter", encode(state.meter(self._screen)))
            self._events.publish(self._state)

    def close(self) -> None:
        self._server.close()

    def _show_past(self) -> None:
        if frames := self._past.frames():
            self._events.publish(frames)

    def _opening(self) -> bytes:
        hello = frame("hello", encode({"now_s": self._screen.clock()}))
        return hello + self._state + rows_frame("waterfall", list(self._waterfall))

    def _choose(self, fields: dict[str, Any]) -> None:
        self._later(partial(self._screen.pick, _number(fields)))

    def _bearing(self, fields: dict[str, Any]) -> None:
        true_deg = parse_bearing(str(fields.get("text")), self._screen.searcher.variation_deg)
        key = str(fields["key"])[:32] if fields.get("key") else None
        self._later(partial(self._screen.enter_bearing, _number(fields), key, true_deg))

    def _silence(self, fields: dict[str, Any]) -> None:
        if not isinstance(names := fields.get("names"), list):
            raise ValueError("give the names of the alarms")
        self._later(partial(silence, self._screen, names))

    def _tune(self, fields: dict[str, Any]) -> None:
        frequency_hz = self._controls.tune(str(fields.get("text")))
        if self._look:
            self._later(partial(self._look.stay_on, frequency_hz))

    def _shut_down(self, _: object) -> None:
        self._controls.shut_down()
        self._later(partial(self._screen.tell, "the receiver is shutting down"))

    def _end_turn(self) -> None:
        if self._screen.turn:
            self._screen.turn.dismiss(self._screen.time.t)

    def _later(self, job: Callable[[], None]) -> None:
        """Only the receiver's thread touches the screen."""
        try:
            self._taps.put_nowait(job)
        except queue.Full:
            raise ValueError("the receiver is busy: try again") from None


def silence(screen: Screen, names: list[object]) -> None:
    """Only what that page has shown, and nothing that has come since."""
    for news in screen.news(Listener.ALARM):
        if state.call(news)["name"] in names:
            screen.take(news.told(Listener.ALARM, screen.time.now()))


def _number(fields: dict[str, Any]) -> int | None:
    if not isinstance(number := fields.get("number"), int | None):
        raise ValueError("give a transmitter's number, or null for the most urgent")
    return number


def _token() -> str:
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or "".join(secrets.choice(_TOKEN_LETTERS) for _ in range(12))
    if not re.fullmatch(r"[\w-]{8,64}", token, re.ASCII):
        raise InputError(f"{TOKEN_VARIABLE} will not do as a token: use 8 to 64 letters, digits and hyphens")
    return token


def _waterfall_row(spectra: list[np.ndarray], span_hz: tuple[float, float]) -> bytes:
    """A byte for each column, from the noise up."""
    levels_db = 10 * np.log10(np.mean(spectra, axis=0) + 1e-35)
    shades = (levels_db - np.sort(levels_db)[len(levels_db) // 4]) / WATERFALL_DB * 255
    return encode([*span_hz, base64.b64encode(np.nan_to_num(shades).clip(0, 255).astype(np.uint8).tobytes()).decode()])
