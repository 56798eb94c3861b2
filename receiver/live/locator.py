"""Keeps an estimate for each transmitter that needs one, in a thread of its own and a small share of the CPU."""

import time
from dataclasses import dataclass, field
from functools import partial

from hw.host.worker import Worker
from receiver.screen.screen import Screen
from receiver.search.locating.estimator import Estimate, estimate
from receiver.search.locating.pool import Findings, Pool, findings_of

CPU_SHARE = 0.025
LEAST_PAUSE_S = 3.0
TOP_TURNS = 3  # the transmitter on top is worked on so many times as often


@dataclass
class _Hunt:
    """When the last estimate was begun, and what it rests on."""

    pool: Pool = field(default_factory=Pool)
    begun_s: float = 0.0
    findings: Findings = Findings((), ())
    basis: tuple[object, ...] = ()


class Locator:
    name = "locating"

    def __init__(self, screen: Screen) -> None:
        self._screen, self._worker = screen, Worker(1)
        self._hunts: dict[int, _Hunt] = {}  # by the serial of the first contact
        self._found: list[tuple[int, Estimate | None]] = []
        self._edition, self._due_s = (screen.search, 0), 0.0

    def poll(self) -> None:
        """What it has worked out for a search that has since dropped something is of no use."""
        self._worker.raise_error()
        if not self._worker.idle:
            return
        search, now_s = self._screen.search, self._screen.clock()
        if self._edition != (search, search.edition):
            self._edition, self._hunts, self._found = (search, search.edition), {}, []
        while self._found:
            self._screen.take_estimate(*self._found.pop())
        if chosen := self._next(now_s):
            hunt = self._hunts[chosen[0]]
            hunt.begun_s, hunt.findings, self._due_s = now_s, chosen[1], now_s + LEAST_PAUSE_S
            self._worker.submit(partial(self._solve, chosen[0], hunt))

    def close(self) -> None:
        self._worker.close(0)

    def _next(self, now_s: float) -> tuple[int, Findings] | None:
        """A new bearing is worked in at once. Of the others, the most overdue has its turn."""
        cards = {card.alert.sought[0].serial: card for card in self._screen.cards()[0] if card.is_homing}
        self._hunts = {origin: self._hunts.get(origin) or _Hunt() for origin in cards}
        best, longest_s = None, -1.0
        for at, (origin, card) in enumerate(cards.items()):
            hunt, is_due = self._hunts[origin], now_s >= self._due_s and (at == 0 or card.alert.kind != "carrier")
            if card.good_place or not (is_due or card.bearings or hunt.findings.bearings):
                continue
            findings = findings_of(card, self._screen.search)
            if findings.bearings != hunt.findings.bearings:
                return origin, findings
            waited_s = (now_s - hunt.begun_s) * (TOP_TURNS if at == 0 else 1)
            if is_due and findings.size != hunt.findings.size and waited_s > longest_s:
                best, longest_s = (origin, findings), waited_s
        return best

    def _solve(self, origin: int, hunt: _Hunt) -> None:
        """In the worker's thread. More readings from one spot change nothing."""
        began_s, observations = time.thread_time(), hunt.pool.observations(hunt.findings)
        if hunt.basis != (basis := (hunt.pool.changes, hunt.findings.bearings)):
            hunt.basis = basis
            self._found.append((origin, estimate([observations])))
        self._due_s = max(self._due_s, self._screen.clock() + (time.thread_time() - began_s) / CPU_SHARE)
