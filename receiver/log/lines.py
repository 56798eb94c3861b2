"""A log's lines, however it was saved: packed, as UTF-16, cut short at either end, or with any bytes in it."""

import gzip
import io
import json
import math
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from typing import IO, Any

from receiver.log.format import DAMAGE, unix_s
from receiver.search.search import KEPT_S

MAX_LINE = 10_000
MAX_WASTE = 256 << 20  # bytes in a row without a line of a log, after which nothing more is read
_CHUNK = 1 << 18
_PACKED = b"\x1f\x8b"
_WIDE = {b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16", b"{\0": "utf-16-le", b"\0{": "utf-16-be"}


def lines_of(path: str, start: int = 0, size: float = math.inf) -> Iterator[str]:
    """About `size` bytes from `start`. Damage to a packed file ends it, and reads as one more damaged line."""
    with ExitStack() as stack:
        file: Any = stack.enter_context(open(path, "rb"))
        if start:
            file.seek(start)
        elif file.peek(2)[:2] == _PACKED:
            file, size = stack.enter_context(gzip.open(file)), math.inf
        try:
            text = io.TextIOWrapper(file, "utf-8" if start else _WIDE.get(file.peek(2)[:2], "utf-8"), "replace", "")
            while size > 0 and (line := text.readline(min(MAX_LINE, size))):  # type: ignore[arg-type]
                size -= len(line)
                yield line
        except (EOFError, zlib.error, gzip.BadGzipFile):
            yield "?"


def is_plain(path: str) -> bool:
    """Whether lines can be added to it as it is."""
    with open(path, "rb") as file:
        return file.read(2) not in (_PACKED, *_WIDE)


def is_log(path: str) -> bool:
    """Its first line may be torn at either end."""
    head = "".join(lines_of(path, 0, _CHUNK) if is_plain(path) else islice(lines_of(path), 20)).strip("\0\ufeff\r\n")
    return '{"version"'.startswith(head[:10].partition("\n")[0]) or bool(re.search(r'"(event|own_lon)": ?', head))


def recent_lines(path: str, size: int) -> Iterator[str]:
    """Those of the last KEPT_S before that size, after the lines that say which run and clock they are of."""
    with open(path, "rb") as file:
        start = _recent_start(file, size)
        head: list[bytes] = []
        for at, chunk in _backwards(file, start):
            if not head and (found := chunk.rfind(b'"event": "clock"')) > chunk.rfind(b'"event": "start"'):
                head.append(_line_at(chunk, found))
            if (found := chunk.rfind(b'"event": "start"')) >= 0 or not at:
                head.insert(0, _line_at(chunk, found) if found >= 0 else b"")
                break
    yield from (line.decode(errors="replace") for line in head)
    yield from lines_of(path, start, size - start)


def _recent_start(file: IO[bytes], size: int) -> int:
    """Time counts only between lines that one kind of clock has dated, since a step of the clock is none."""
    passed_s, dated_at, later = 0.0, size, None
    for at, chunk in _backwards(file, size):
        if then := _first_time(chunk):
            passed_s += max(later[1] - then[1], 0) if later and later[0] == then[0] else 0
            dated_at, later = at, then
        if passed_s > KEPT_S or dated_at - at > MAX_WASTE:
            return at
    return 0


def _first_time(chunk: bytes) -> tuple[object, float] | None:
    """With its clock. A recording without a date has only its own seconds."""
    for line in chunk.split(b"\n", 10)[:10]:
        with suppress(*DAMAGE):
            entry = json.loads(line)
            return (entry.get("clock"), unix_s(entry["time"])) if entry.get("time") else ("t", float(entry["t"]))
    return None


def _backwards(file: IO[bytes], end: int) -> Iterator[tuple[int, bytes]]:
    """Pieces that begin with a line, and where each does."""
    while end > 0:
        chunk = os.pread(file.fileno(), min(_CHUNK, end), at := max(end - _CHUNK, 0))
        cut = chunk.find(b"\n", 0, MAX_LINE) + 1 if at else 0
        yield (end := at + cut), chunk[cut:]


def _line_at(chunk: bytes, at: int) -> bytes:
    return chunk[chunk.rfind(b"\n", 0, at) + 1 :].partition(b"\n")[0]
