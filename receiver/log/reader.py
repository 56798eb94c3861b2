"""Reads logs back as records. They have no limit of size."""

import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress

from hw.host.clock import TimeSource
from hw.host.errors import InputError
from receiver.events import TRACK_KEPT_S, Burst, Message, Signal
from receiver.log.format import DAMAGE, VERSION, Entry, event_of, number, own_of, text, unix_s
from receiver.log.lines import MAX_LINE, MAX_WASTE, lines_of
from receiver.search.records import Bearing, Dated, Record
from receiver.search.search import MAX_TEAMS, Search
from receiver.search.time import Run, Stamp, dated
from receiver.search.walk import LATE_S, Judge

ALWAYS = (-math.inf, math.inf)
_BACKWARD_S = 60
_JITTER_S = 1  # of a line's time, which is when its samples arrived
_SOURCES = {source.value: source for source in TimeSource}


class NoLog(InputError):
    """No line of it can be read."""


def read_logs(
    paths: Sequence[str], notify: Callable[[str], None], during_s: tuple[float, float] = ALWAYS
) -> Iterator[Record]:
    """Each log is a team's. `notify` gets a line for each flaw. `during_s` is a range of Unix time."""
    if len(paths) > MAX_TEAMS:
        raise InputError(f"{len(paths)} logs are too many: give up to {MAX_TEAMS}, and join each team's with 'cat'")
    refused: list[NoLog] = []
    for team, path in enumerate(paths):
        try:
            records = read_log(path, lines_of(path), team, notify)
            yield from records if during_s == ALWAYS else _within(during_s, records, path, notify)
        except NoLog as error:
            refused.append(error)
    if len(refused) == len(paths):
        raise refused[0]
    for refusal in refused:
        notify(f"{refusal}; it is left out")


def _within(
    during_s: tuple[float, float], records: Iterable[Record], path: str, notify: Callable[[str], None]
) -> Iterator[Record]:
    """By the best clock of each boot, which a first reading finds. A pipe can be read only once."""
    clocks, is_empty = Search(), True
    lines = (line for line in lines_of(path) if '"booted_s"' in line) if os.path.isfile(path) else ()
    with suppress(NoLog):
        for record in read_log(path, lines, 0, lambda flaw: None):
            clocks.take(record)
    for record in records:
        stamp = dated(record.stamp, clocks.dates)
        if during_s[0] <= (stamp.utc_s or math.nan) <= during_s[1] and not isinstance(record.event, Dated):
            is_empty = False
            yield record._replace(stamp=stamp)
    if is_empty:
        notify(f"{path} holds nothing that is dated within --from and --to; a time without a zone is UTC")


def read_log(path: str, lines: Iterable[str], team: int, notify: Callable[[str], None]) -> Iterator[Record]:
    dater, damaged, first_backward, good, waste = _Dater(team), list[int](), 0, 0, 0
    for line_number, line in enumerate(lines, 1):
        if (waste := waste + MAX_LINE) > MAX_WASTE:  # each line takes its time, however short
            damaged.append(line_number)
            break
        if not (line := line.strip("\0\x1a\ufeff \t\r\n")):
            continue
        try:
            entry = json.loads(line)
            if entry.get("version", VERSION) > VERSION:
                raise InputError(f"{path}, line {line_number}: a newer version wrote this log; update sar-beacon")
            records = dater.take(entry)
        except DAMAGE:
            damaged.append(line_number)
            continue
        good, waste, first_backward = good + 1, 0, first_backward or line_number * dater.has_gone_back
        yield from records
    if damaged and not good:
        raise NoLog(f"{path} is not a log: give the file that 'listen --log' wrote")
    if waste > MAX_WASTE:
        notify(f"{path}: the part before line {damaged[-1]} is no log, so the rest is not read; cut that part out")
    elif damaged:
        notify(f"{path}: skipped {len(damaged)} damaged line{'s' * (len(damaged) > 1)}, from line {damaged[0]}")
    if first_backward:
        notify(
            f"{path}, line {first_backward}: the time goes back, so what follows may be out of order; check that clock"
        )


class _Dater:
    """Gives each line its run and its stamp. It judges the team's own fixes, unless `listen` has done so."""

    def __init__(self, team: int) -> None:
        self.has_gone_back = False
        self._latest_utc_s = -math.inf
        self._booted_s = self._gaps_s = self._last_t = self._message_t = 0.0
        self._start(Run(team, None), is_judged=False)

    def take(self, entry: Entry) -> list[Record]:
        kind, t, own = entry["event"], number(entry, "t") or 0.0, own_of(entry)
        event, source = event_of(entry, t), _SOURCES.get(entry.get("clock", ""))
        utc_s = unix_s(entry["time"]) if entry.get("time") else None
        booted_s = number(entry, "booted_s") if kind in ("start", "clock") else None
        is_heard = isinstance(event, Signal | Message | Burst)
        went_back = t < (self._message_t if kind == "message" else self._last_t - 2 * TRACK_KEPT_S)
        if kind == "start" or (booted_s and not self._run.boot):  # a log that was shortened has lost its start
            boot = str(entry["boot"]) + "+" * self._run.team if booted_s else None  # each team's is its own
            self._start(Run(self._run.team, number(entry, "frequency_hz"), boot), entry.get("judged") is True)
        elif utc_s is None and is_heard and went_back:  # the output of --json has no start
            self._start(Run(self._run.team, self._run.frequency_hz), is_judged=False)
        if booted_s:
            event, self._booted_s = Dated(booted_s), booted_s
            self._latest_utc_s = -math.inf if kind == "clock" else self._latest_utc_s
        self._last_t, self._message_t = max(t, self._last_t), t if kind == "message" else self._message_t
        if utc_s is not None and is_heard:
            self.has_gone_back |= utc_s < self._latest_utc_s - _BACKWARD_S
            self._latest_utc_s = max(self._latest_utc_s, utc_s)
        if isinstance(event, Bearing) and event.true_deg is None:
            own = None  # earlier releases gave the place of the bearing that is taken back
        stamp = self._stamp(t, utc_s, source, is_heard)
        self._gaps_s += (number(entry, "seconds") or 0) if kind == "gap" else 0
        return self._judged(Record(stamp, event, own, text(entry, "contact"), text(entry, "name")))

    def _start(self, run: Run, is_judged: bool) -> None:
        self._run, self._judge = run, None if is_judged else Judge(LATE_S)
        self._origin_s: float | None = None  # the clock at `t` = 0
        self._booted_s = self._gaps_s = self._last_t = self._message_t = 0.0

    def _stamp(self, t: float, utc_s: float | None, source: TimeSource | None, is_heard: bool) -> Stamp:
        """The samples give the exact time, unless the clock has run on without them."""
        run_s = t + self._gaps_s
        if utc_s is None:
            return Stamp(self._run, run_s)
        boot_s = utc_s - self._booted_s
        if self._origin_s is None:
            self._origin_s = boot_s - run_s
        if (behind_s := boot_s - self._origin_s - run_s) > _JITTER_S or (behind_s > 0 and not t):
            run_s, self._gaps_s = run_s + behind_s, self._gaps_s + behind_s * is_heard
        return Stamp(self._run, run_s, utc_s, source, boot_s)

    def _judged(self, record: Record) -> list[Record]:
        if not (self._judge and record.own):
            return [record]
        is_good, retracted = self._judge.verdict(record.stamp, record.own.place)
        before = [Record(record.stamp, retracted)] if retracted else []
        return [*before, record if is_good else record._replace(own=None)]
