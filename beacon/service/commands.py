"""The commands of the console and the socket: one line in, one line out."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from beacon.air.report import MAX_PERSONS, Report, parse_nature
from hw.gps.coordinates import parse_position

MAX_LINE_BYTES = 512


@dataclass(frozen=True)
class Command:
    verb: str
    value: Any = None


def _count(word: str) -> int | None:
    if word.lower() == "unknown":
        return None
    if not re.fullmatch("[0-9]{1,3}", word) or int(word) > MAX_PERSONS:
        raise ValueError(f"{word!r} is not a count: use a whole number from 0 to {MAX_PERSONS}, or unknown")
    return int(word)


VERBS: dict[str, Callable[[str], Any] | None] = {
    "ACTIVATE": None,
    "CANCEL": None,
    "STATUS": None,
    "PERSONS": _count,
    "INJURED": _count,
    "NATURE": parse_nature,
    "TEXT": lambda text: Report(text=text).text,
    "POSITION": lambda text: None if text.lower() == "unknown" else parse_position(text),
}


def parse(line: bytes) -> Command:
    """Raises ValueError, with the remedy."""
    if len(line) > MAX_LINE_BYTES:
        raise ValueError(f"the line is too long: keep it to {MAX_LINE_BYTES} bytes")
    try:
        word, *rest = line.decode("utf-8-sig").strip().split(maxsplit=1) or [""]
    except UnicodeDecodeError:
        raise ValueError("the line is not text: check the baud rate, and set the terminal to UTF-8") from None
    if not word.isascii() or (verb := word.upper()) not in VERBS:
        raise ValueError(f"{word[:20]!r} is not a command: use {', '.join(VERBS)}")
    if reader := VERBS[verb]:
        return Command(verb, reader("".join(rest)))
    if rest:  # "activate later" and "cancel that text" are not orders
        raise ValueError(f"{verb} takes nothing after it: send it alone")
    return Command(verb)


def begins_command(start: bytes) -> bool:
    """Whether somebody could be in the middle of typing a command."""
    word = b"".join(start.upper().split()[:1])
    return any(verb.encode().startswith(word) for verb in VERBS)
