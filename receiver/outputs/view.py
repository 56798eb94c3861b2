"""The live view on a terminal. It reads its keys from the terminal itself, as standard input may carry samples."""

import contextlib
import os
import re
import select
import termios
from collections.abc import Callable
from functools import partial
from itertools import zip_longest
from typing import TextIO

from hw.host.errors import warn
from hw.host.worker import Worker, write_text
from receiver.events import INSTANT_S, Instant
from receiver.outputs import Output, qr, wording
from receiver.outputs.layout import Row, cards, flow
from receiver.screen.look import Look, toggle
from receiver.screen.screen import Screen
from receiver.search.bearings import parse_bearing
from receiver.search.card import FORGET_S
from receiver.search.records import Item, Listener

REDRAW_S = 0.2
PATIENCE_S = 2.0
_KEYS = "n next  r reset peak  c coordinates  b bearing  q quit"
_LEAST_COLUMNS = 38  # for the cards, beside a QR code
_ENTER = "\x1b[?1049h\x1b[?25l\x1b[?7l"  # the alternate screen, no cursor, no wrapping
_SEQUENCE = re.compile(rb"\x1b[\[O][ -?]*.?")  # arrow and function keys end in letters
_LEAVE = "\x1b[?7h\x1b[?25h\x1b[?1049l"


class View(Output):
    """`heading` gives the first line's fields, and `stop` is called when the user quits.

    With a page, `address` gives what its QR code holds.
    """

    name = "the display"

    def __init__(
        self,
        screen: Screen,
        stream: TextIO,
        notation: str,
        heading: Callable[[], list[str]],
        stop: Callable[[], None],
        address: Callable[[], str | None] | None = None,
        look: Look | None = None,
    ) -> None:
        self._screen, self._stream, self._notation, self._heading, self._stop = screen, stream, notation, heading, stop
        self._colour = not os.environ.get("NO_COLOR")
        self._drawn_s = -REDRAW_S
        self._address, self._look = address, look
        self._read: int | None = None  # a card that is on top here, though there is nothing to home on
        self._wants_code: bool | None = None  # until a key says so, it shows wherever it hides nothing
        self._has_code = False
        self._keys: int | None = None
        self._typed: str | None = None  # of a bearing, which is for the transmitter `_typed_for`
        self._typed_for: int | None = None
        self._saved = termios.tcgetattr(stream)
        with contextlib.suppress(OSError):  # without the right to read the terminal, Ctrl-C still works
            self._keys = os.open(os.ttyname(stream.fileno()), os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        mode = termios.tcgetattr(stream)
        mode[0] &= ~termios.IXON  # Ctrl-S and Ctrl-Z would freeze reception
        mode[3] &= ~(termios.ICANON | termios.ECHO)
        mode[6][termios.VSUSP], mode[6][termios.VMIN], mode[6][termios.VTIME] = 0, 1, 0
        termios.tcsetattr(stream, termios.TCSANOW, mode)
        self._worker = Worker(3)
        self._write(_ENTER)

    def hear(self, instant: Instant) -> None:
        self._draw(INSTANT_S / 2)

    def tick(self, block: object) -> None:
        if self._keys is not None and select.select([self._keys], [], [], 0)[0]:
            for key in _SEQUENCE.sub(b"", os.read(self._keys, 4096)).lower():
                (self._press if self._typed is None else self._type)(chr(key))
        self._worker.raise_error()
        self._draw(REDRAW_S)

    def _draw(self, after_s: float) -> None:
        if self._screen.clock() - self._drawn_s < after_s or not self._worker.idle:  # a slow terminal misses redraws
            return
        self._drawn_s = self._screen.clock()
        width, height = self._size()
        own = [f"you {wording.position(*self._screen.own, self._notation)}"] if self._screen.own else []
        top = [(line, "") for line in flow([*self._heading(), *own], width)]
        cancels = [one for one in self._screen.news(Listener.ALARM) if Item.CANCEL in one.items]
        fresh = [wording.news(*one) for one in cancels if one.card.heard.seconds < FORGET_S]
        fresh += self._screen.fresh_notices()
        if self._look and (left_s := self._look.left_s) is not None:
            fresh.append(f"{wording.looking(left_s)}; press l to return")
        bottom = [(line, "1;33") for text in fresh[-2:] for line in flow([f"! {text}"], width)][-(height // 4 or 1) :]
        if self._typed is None:
            keys, short = _KEYS, "n next r peak c coords b bearing q quit"
            if self._address:
                keys, short = f"{keys}  p QR code", "n next r peak c pos b bearing p QR q quit"
            keys = keys if width > len(keys) else short
            bottom.append((f" {keys}", "2"))
        else:
            bottom += [(line, "1") for line in flow(["bearing (215T, 212M 3E or undo):", f"{self._typed}_"], width)]
        room = max(height - len(top) - len(bottom), 1)
        lines = [*map(self._paint, top), *self._middle(width, room), *map(self._paint, bottom)]
        self._write("".join(f"\x1b[{row};1H\x1b[2K{line}" for row, line in enumerate(lines[:height], 1)))

    def _middle(self, width: int, room: int) -> list[str]:
        """The cards, with the QR code beside them or, in a narrow window, below them."""
        code = self._code(width, room)
        left = width - qr.columns(code) - 1
        if code and left >= _LEAST_COLUMNS:
            rows = zip_longest(self._cards(left, room), code, fillvalue="")
            return [f"{card}\x1b[{left + 2}G{part}" for card, part in rows]
        return self._cards(width, room - len(code)) + code

    def _cards(self, width: int, room: int) -> list[str]:
        rows = cards(self._screen, self._notation, width, room, self._look, self._read) + [("", "")] * room
        return [self._paint(row) for row in rows[:room]]

    def _code(self, width: int, room: int) -> list[str]:
        code: list[str] = []
        if self._address and self._wants_code is not False:
            try:
                code = qr.rows(self._address(), self._stream.encoding, width, room - 1)
            except ValueError as error:
                if self._wants_code:
                    self._wants_code = None
                    self._screen.tell(str(error))
        if not self._wants_code and self._screen.cards()[0] and width - qr.columns(code) <= _LEAST_COLUMNS:
            code = []
        self._has_code = bool(code)
        return code

    def _write(self, text: str) -> None:
        self._worker.submit(partial(write_text, self._stream, text))

    def _press(self, key: str) -> None:
        if key == "q":
            self._stop()
        elif key == "c":
            self._notation = wording.NOTATIONS[(wording.NOTATIONS.index(self._notation) + 1) % len(wording.NOTATIONS)]
        elif key == "r":
            self._screen.reset_peaks()
        elif key == "l":
            try:
                toggle(self._look)
            except ValueError as error:
                self._screen.tell(str(error))
        elif key == "p":
            self._wants_code = not self._has_code
        elif key == "b":
            self._typed, self._typed_for = "", top.alert.key if (top := self._screen.top()) else None
        elif key == "n":
            self._next()

    def _next(self) -> None:
        """Reading a card with nothing to home on leaves the meter and the tone where they are."""
        shown, history = self._screen.cards()
        cards = sorted((*shown, *history), key=lambda card: card.alert.key)
        first = self._read or (shown[0].alert.key if shown else 0)
        if card := next((card for card in cards if card.alert.key > first), cards[0] if cards else None):
            self._read = None if card.is_homing and not (card.is_history or card.other_channel_hz) else card.alert.key
            if self._read is None:
                self._screen.pick(card.alert.key)

    def _type(self, key: str) -> None:
        """Enter takes the bearing. Escape, or Enter alone, leaves it."""
        typed = self._typed or ""
        if key not in "\r\n\x1b":
            self._typed = typed[:-1] if key in "\b\x7f" else (typed + key if " " <= key <= "~" else typed)[:30]
            return
        self._typed = None
        if typed and key != "\x1b":
            try:
                true_deg = parse_bearing(typed, self._screen.searcher.variation_deg)
                self._screen.enter_bearing(self._typed_for, None, true_deg)
                self._screen.tell(wording.bearing_taken(true_deg))
            except ValueError as error:
                self._screen.tell(str(error))

    def _size(self) -> tuple[int, int]:
        width, height = os.get_terminal_size(self._stream.fileno())
        return max(width or 80, 10), height or 24  # a serial console reports 0 by 0

    def _paint(self, line: Row) -> str:
        text, style = line
        codes = [code for code in style.split(";") if code and (self._colour or len(code) == 1)]
        return f"\x1b[{';'.join(codes)}m{text}\x1b[m" if codes else text

    def close(self) -> None:
        """Give the terminal back, and leave on it all that was heard."""
        if self._keys is not None:
            os.close(self._keys)
        termios.tcsetattr(self._stream, termios.TCSANOW, self._saved)
        lines = cards(self._screen, self._notation, self._size()[0], 10_000) if self._screen.cards()[0] else []
        self._write(_LEAVE + "".join(f"{self._paint(line)}\n" for line in lines))
        self._worker.close(PATIENCE_S)
        for text in dict.fromkeys(text for _, text in self._screen.notices):
            warn(text)
