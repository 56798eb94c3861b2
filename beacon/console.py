"""Commands on a serial line that may carry NMEA and binary packets too."""

import re
from collections.abc import Callable

from beacon.commands import MAX_LINE_BYTES, begins_command
from hw.gps import Gps
from hw.nmea import SENTENCE, Fix

_BINARY = re.compile(rb"[^\t -~]")


class Lines:
    """Cuts a stream into typed lines, leaving out the sentences, even one that arrives in the middle of a word."""

    def __init__(self, shared: bool) -> None:
        self._shared, self._line, self._after_return = shared, b"", False

    def feed(self, data: bytes) -> list[bytes]:
        """No data means that the line is quiet."""
        if not data:
            if not begins_command(self._line) and (_BINARY.search(self._line) or len(self._line) > MAX_LINE_BYTES):
                self._line = b""  # noise or a binary packet: it must not spoil the next command
            return []
        data, self._after_return = data.removeprefix(b"\n" * self._after_return), data.endswith(b"\r")
        lines = []
        for piece in re.split(rb"(\r\n|[\r\n\x08\x7f])", data):
            if piece in (b"\x08", b"\x7f") and not _BINARY.search(self._line[:1]):
                self._line = re.sub(rb"(?s).[\x80-\xbf]*\Z", b"", self._line, count=1)  # one UTF-8 character
            elif piece not in (b"\r\n", b"\r", b"\n"):
                self._line = (self._line + piece).lstrip(b"\0")[: MAX_LINE_BYTES + 1]  # plugging in gives a NUL
            elif sentence := SENTENCE.search(self._line):
                start = self._line[: sentence.start()]
                self._line = start if begins_command(start) else b""
            else:
                line, self._line = self._line, b""
                lines += [line] * self._typed(line)
        return lines

    def _typed(self, line: bytes) -> bool:
        """Our own answers are left out too: a line that echoes would keep us talking to ourselves."""
        if not line.strip() or re.match(rb"\s*([$!]|OK\b|ERR\b)", line):
            return False
        return begins_command(line) or not (self._shared and _BINARY.search(line))


class Console:
    """Reads the line of `gps`, which gets every byte too."""

    def __init__(self, gps: Gps, execute: Callable[[bytes], str], shared: bool) -> None:
        self.gps, self.reader, self._execute, self._lines = gps, gps.reader, execute, Lines(shared)

    def poll(self) -> list[Fix]:
        data, understood = self.gps.line.read(), False
        if self.gps.line.fault:
            self._lines.feed(b"\n")  # half a command from before the cable was pulled
        for line in self._lines.feed(data):
            answer = self._execute(line)
            understood |= answer.startswith("OK")
            self.gps.line.write(answer.encode() + b"\r\n")
        return self.gps.feed(data, understood=understood)

    def close(self) -> None:
        self.gps.close()
