"""Where the searcher and each beacon have been, as the page gets it: rows of JSON."""

import secrets
import threading
from collections.abc import Sequence
from typing import Any

from receiver.screen.screen import Screen
from receiver.search.contact import Word
from receiver.search.walk import Waypoint
from receiver.web.feed import encode, rows_frame

MAX_PATH, MAX_TRAIL = 16_000, 2000  # for a page that joins late. Past these, they are thinned evenly


class Past:
    """It gets a new `name` when what a page holds of it has become wrong."""

    def __init__(self, screen: Screen) -> None:
        self._screen, self._lock = screen, threading.Lock()
        self._edition: object = None
        self._whole: tuple[object, bytes] = None, b""
        self.frames()

    def frames(self) -> bytes:
        """Those that tell a page what has been added since the last call."""
        search = self._screen.search
        sizes = {serial: len(words) for serial, words in search.words.items()}
        if self._edition != (search, search.edition):
            self._edition, self.name = (search, search.edition), secrets.token_hex(4)
            self._steps, self._sizes = len(search.path), sizes
        steps = [encode(step_row(step)) for step in search.path[self._steps :]]
        grown = [serial for serial, size in sizes.items() if size != self._sizes.get(serial)]
        rows = [row for key in grown for row in trail_rows(key, search.words[key], start=self._sizes.get(key, 0))]
        self._steps, self._sizes = len(search.path), sizes
        return rows_frame("track", steps) * bool(steps) + rows_frame("trails", map(encode, rows)) * bool(rows)

    def whole(self, query: dict[str, str]) -> bytes:
        """Any thread may ask."""
        with self._lock:
            search = self._screen.search
            path, trails = search.path[:], list(search.words.items())
            if self._whole[0] != (version := (self.name, len(path), sum(len(words) for _, words in trails))):
                rows = {
                    "track": [step_row(step) for step in _thinned(path, MAX_PATH)],
                    "trails": [row for serial, words in trails for row in trail_rows(serial, words[:])],
                }
                self._whole = version, encode(rows)
            return self._whole[1]


def step_row(step: Waypoint) -> list[Any]:
    return [step.serial, step.line, round(step.place[0], 6), round(step.place[1], 6), step.levels]


def trail_rows(serial: int, words: Sequence[Word], most: int = MAX_TRAIL, start: int = 0) -> list[list[Any]]:
    """One contact's, where it has moved. Each begins with its word's number."""
    rows, last = [], None
    for at, word in enumerate(words[start:], start):
        if word.fix and not word.fix.is_coarse and word.fix.place != last:
            rows.append([at, serial, *(last := word.fix.place)])
    return _thinned(rows, most)


def _thinned(rows: list[Any], most: int) -> list[Any]:
    """Both ends stay."""
    return rows if len(rows) <= most else [rows[at * (len(rows) - 1) // (most - 1)] for at in range(most)]
