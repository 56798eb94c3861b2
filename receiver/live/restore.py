"""Goes on with the search of the earlier runs. Their log is read in the time that reception leaves free."""

import math
import time
from collections.abc import Iterable
from functools import partial

from hw.host.worker import Worker
from receiver.outputs import Output
from receiver.screen.look import Look
from receiver.screen.screen import Screen
from receiver.search.records import Record, Tuned
from receiver.search.search import Search

FIRST_SLICE_S = 3.0  # before reception begins, so that the search is there from the first event
LEAST_SLICE_S, MOST_SLICE_S = 0.05, 0.2


class Restore(Output):
    """It is an input, and also an output: what is heard meanwhile must follow the log in the search that it makes."""

    name = "reading --log"

    def __init__(self, screen: Screen, records: Iterable[Record], look: Look | None) -> None:
        self._screen, self._look, self._records = screen, look, iter(records)
        self._search, self._is_read = Search(forgets=True), False
        self._meanwhile: list[Record] | None = []  # until the screen has that search
        self._worker = Worker(1)  # so that a disk that hangs holds nothing up
        self._paused_s: float | None = None  # when the last slice ended
        screen.wait_for_log()

    def record(self, record: Record) -> None:
        if self._meanwhile is not None:
            self._meanwhile.append(record)

    def poll(self) -> None:
        """The loop waits for each slice, since two Python threads at once would slow each other far more."""
        if not self._is_read and self._worker.idle and (slice_s := self._slice_s()) >= LEAST_SLICE_S:
            self._worker.submit(partial(self._read, time.monotonic() + slice_s))
            self._worker.drain(slice_s + MOST_SLICE_S)
            self._paused_s = time.monotonic()
        if self._is_read and self._meanwhile is not None:
            records, self._meanwhile, chosen = self._meanwhile, None, self._search.tuned
            for record in records:
                self._search.take(record)
            self._screen.go_on_with(self._search)
            if self._look and chosen and chosen is self._search.tuned and isinstance(chosen.event, Tuned):
                self._look.resume(chosen.event)
        self._worker.raise_error()

    def close(self) -> None:
        self._worker.close(0)

    def _slice_s(self) -> float:
        """As long as reception has had since the last one. A recording can wait for the whole log."""
        if self._screen.time.replay:
            return math.inf
        return FIRST_SLICE_S if self._paused_s is None else min(time.monotonic() - self._paused_s, MOST_SLICE_S)

    def _read(self, until_s: float) -> None:
        """After an error, the next slice finds no more records."""
        for record in self._records:
            self._search.take(record)
            if time.monotonic() > until_s:
                return
        self._is_read = True
