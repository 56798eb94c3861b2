"""A debrief for the page: what one team or all of them knew at any time. Times are seconds from the search's start."""

import math
import threading
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

from receiver.log.debrief import Debrief, Mark, Moments
from receiver.outputs import wording
from receiver.search.alert import OVER_S
from receiver.search.card import Card, age, arranged, cards_at
from receiver.search.records import Record
from receiver.search.search import Search
from receiver.search.time import Run, Stamp
from receiver.web import past, state
from receiver.web.feed import encode

MAX_STEPS = 30_000  # of all tracks, and of all trails. Past that, they are thinned evenly
MAX_MARKS = 500
SNAPSHOTS = 32  # of each team's search, so that only the records since the last one are taken for an answer


class _Reel:
    """One team's records on the time line. A run whose clock is behind the last one's, or has no date, follows it."""

    def __init__(self, debrief: Debrief, records: Sequence[Record]) -> None:
        self.team, self._debrief, self._records = records[0].stamp.run.team, debrief, records
        dates = [debrief.dated(record.stamp) for record in records]
        self.is_dated, self.is_proven = any(one.utc_s for one in dates), any(one.is_proven for one in dates)
        self._shifts_s: dict[Run, float] = {}
        self.moved_s, last_s = 0.0, next((one.utc_s for one in dates if one.utc_s), 0.0)
        for stamp in dates:
            behind_s = last_s - (stamp.utc_s or stamp.run_s)
            self._shifts_s.setdefault(stamp.run, behind_s if behind_s > 1 or not stamp.utc_s else 0)
            last_s = max(last_s, self.time_s(stamp))
        self._times_s = list(accumulate(map(self.time_s, dates), max))
        self._every, self._snapshots, search = len(records) // SNAPSHOTS + 1, list[Search](), Search(self.team)
        for at, record in enumerate(records):
            if at % self._every == 0:
                search.alerts()  # so that each copy has them
                self._snapshots.append(search.copy())
            search.take(record)

    @property
    def span_s(self) -> tuple[float, float]:
        return self._times_s[0] + self.moved_s, self._times_s[-1] + self.moved_s

    def time_s(self, stamp: Stamp) -> float:
        return (self._debrief.dated(stamp).utc_s or stamp.run_s) + self._shifts_s[stamp.run] + self.moved_s

    def at(self, time_s: float) -> tuple[Search, Stamp] | None:
        if not (count := bisect_right(self._times_s, time_s - self.moved_s + 0.002)):  # a log has whole milliseconds
            return None
        search, last = self._debrief.searches[self.team], self._records[count - 1].stamp
        if count < len(self._records):
            search = self._snapshots[count // self._every].copy()
            for record in self._records[count - count % self._every : count]:
                search.take(record)
        on_s = time_s - self.time_s(last)
        utc_s = None if last.utc_s is None else last.utc_s + on_s
        return search, last._replace(run_s=last.run_s + on_s, utc_s=utc_s, boot_s=last.boot_s + on_s)


class Replay:
    """`timeline` has what the page keeps for itself."""

    def __init__(self, debrief: Debrief, records: Sequence[Record]) -> None:
        self._debrief, self._lock = debrief, threading.Lock()
        self._reels = [_Reel(debrief, [one for one in records if one.stamp.run.team == team]) for team in debrief.ends]
        lead, self.notes = max(self._reels, key=lambda reel: (reel.is_proven, reel.is_dated)), list(debrief.doubts())
        for reel in self._reels:
            (start_s, end_s), (lead_start_s, lead_end_s) = reel.span_s, lead.span_s
            if not reel.is_proven and max(start_s - lead_end_s, lead_start_s - end_s) > OVER_S:
                reel.moved_s, name, other = lead_start_s - start_s, debrief.teams[reel.team], debrief.teams[lead.team]
                why = "has dates that are far from the others'" if reel.is_dated else "has no dates"
                self.notes.append(f"the log of {name} {why}, so it is played as if it began with {other}'s")
        self._start_s = min(reel.span_s[0] for reel in self._reels)
        self._length_s = max(reel.span_s[1] for reel in self._reels) - self._start_s
        self.timeline = {
            "start_utc_s": self._start_s if lead.is_dated else None,
            "clock": ", ".join(sorted({wording.CLOCKS[source] for used in debrief.clocks for source in used})),
            "length_s": self._length_s,
            "notes": self.notes,
            "teams": [{"name": name, "track": self._path(team)} for team, name in enumerate(debrief.teams)],
            "trails": self._trails(),
            "estimates": [card.estimate.circle[:2] for card in debrief.cards if card.estimate and card.estimate.circle],
            "marks": sorted(map(self._mark, debrief.marks()), key=lambda mark: mark["t"])[:MAX_MARKS],
        }

    def cards(self, t: float, team: int | None = None) -> tuple[list[Card], Moments]:
        """With each team's search as of then. One team's cards are those of its own screen."""
        found = {reel.team: reel.at(self._start_s + t) for reel in self._reels if team in (None, reel.team)}
        moments = {team: moment for team, moment in found.items() if moment}
        cards = cards_at(*next(iter(moments.values())), {}) if len(moments) == 1 else self._debrief.cards_at(moments)
        return cards, moments

    def answer(self, query: dict[str, str]) -> bytes:
        """For a time `t`, and maybe one `team` and a `chosen` card. Estimates are slow, so they must be asked for."""
        t, chosen = float(query.get("t", self._length_s)), int(query.get("chosen", 0))
        if not math.isfinite(t):
            raise ValueError("t is no time")
        cards, moments = self.cards(min(t, self._length_s), int(query["team"]) if query.get("team") else None)
        if "estimates" in query or t >= self._length_s:
            with self._lock:  # one at a time, and the slider waits for none
                cards = [self._debrief.estimated(card, moments) if card.is_shown else card for card in cards]
        if any(chosen in card.alert.serials for card in cards):
            cards = [replace(card, is_chosen=chosen in card.alert.serials) for card in cards]
        placed_s = {team: age(one.seen, now, one.dates).seconds for team, (one, now) in moments.items() if one.seen}
        return encode(state.lists(*arranged(cards), None) | {"placed_s": placed_s})

    def _t(self, stamp: Stamp) -> float:
        return next(reel for reel in self._reels if reel.team == stamp.run.team).time_s(stamp) - self._start_s

    def _mark(self, mark: Mark) -> dict[str, Any]:
        stamp, what, name, serial = mark
        return {"t": self._t(stamp), "team": stamp.run.team, "what": what, "name": name, "number": serial}

    def _path(self, team: int) -> list[list[Any]]:
        every = sum(len(search.path) for search in self._debrief.searches) // MAX_STEPS + 1
        return [[self._t(step.stamp), *past.step_row(step)[1:]] for step in self._debrief.searches[team].path[::every]]

    def _trails(self) -> list[list[Any]]:
        trails = [(key, words) for search in self._debrief.searches for key, words in search.words.items()]
        most = max(MAX_STEPS // max(len(trails), 1), 2)
        return [
            [self._t(words[at].stamp), *row] for key, words in trails for at, *row in past.trail_rows(key, words, most)
        ]
