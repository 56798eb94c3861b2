"""One line for each event: plain, JSON or raw bits. Long files show their progress on standard error."""

import json
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TextIO

from hw.host.errors import warn
from hw.host.worker import Worker, write_text
from receiver.events import Bits, Burst, Event, Gap, Heard, Message, Signal, as_json
from receiver.outputs import Output, wording
from receiver.outputs.area import Area, changed, circles_of
from receiver.screen.screen import Screen

PROGRESS_S = 3.0
PATIENCE_S = 2.0
HELD_LINES = 10_000
LATE_S = 5.0


class Lines(Output):
    """`form` is plain, json or raw. If it is the `only` output, an input that can wait does so for the reader.

    `is_stopped` says whether the user has asked to stop.
    """

    name = "standard output"

    def __init__(
        self,
        screen: Screen,
        stream: TextIO,
        form: str,
        notation: str,
        only: bool,
        is_stopped: Callable[[], bool] = bool,
    ) -> None:
        self._screen, self._stream, self._form, self._notation, self._only = screen, stream, form, notation, only
        self._worker, self._is_stopped = Worker(HELD_LINES), is_stopped
        self._areas: dict[int, Area] = {}  # the estimates that have been printed
        self._hint: str | None = None

    def event(self, event: Event) -> None:
        if self._form == "raw" and not isinstance(event, Bits):
            return
        screen = self._screen
        alert = screen.alert_on(event.track) if isinstance(event, Heard) and self._form == "plain" else None
        card = screen.card(alert.key) if alert and isinstance(event, Message) else None
        details = wording.details(card.report, card.earlier_details) if card else []
        job = partial(self._print, event, screen.time.stamp(event.t).boot_s, alert.call if alert else "", details)
        if not self._worker.submit(
            job, 1, math.inf if self._only and screen.time.patience_s else screen.time.patience_s
        ):
            raise TimeoutError("nothing reads it, so lines are dropped")
        if isinstance(event, Signal) and event.hint not in (None, self._hint):
            self._hint = event.hint
            warn(f"{event.hint}")

    def update(self) -> None:
        """An estimate is printed when it has changed, and when it is withdrawn."""
        if self._form == "raw":
            return
        wanted = {key: area for key, area in circles_of(self._screen.cards()[0]).items() if not area.is_sent}
        areas, self._areas, t = changed(self._areas, wanted), wanted, self._screen.time.t
        for area in areas.values():
            if self._form == "json":
                line = json.dumps(area.as_json() | {"t": round(t, 3), "track": area.card.alert.last.track})
            else:
                line = _dated(t, wording.area(area, self._notation))
            self._worker.submit(partial(write_text, self._stream, line + "\n"))

    def begin_run(self) -> None:
        if self._form == "json":
            start = {"event": "start", "t": 0.0, "frequency_hz": self._screen.time.run.frequency_hz}
            self._worker.submit(partial(write_text, self._stream, json.dumps(start) + "\n"), 0)

    def tick(self, block: object) -> None:
        self._worker.raise_error()

    def close(self) -> None:
        waits = not self._is_stopped() and (self._only or self._screen.time.replay)
        if not self._worker.close(math.inf if waits else PATIENCE_S):
            raise TimeoutError("nothing reads it, so lines are dropped")
        self._worker.raise_error()

    def _print(self, event: Event, heard_s: float, call: str, details: list[str]) -> None:
        """A line has no time of day, so one that comes late must carry the delay in its position's age."""
        late_s = 0 if self._screen.time.replay else math.ceil(self._screen.clock() - heard_s)
        if late_s > LATE_S and isinstance(event, Message | Burst) and event.report.fix_age_s is not None:
            report: Any = event.report
            event = replace(event, report=replace(report, fix_age_s=report.fix_age_s + late_s))
        if self._form == "json":
            line = json.dumps(as_json(event))
        elif isinstance(event, Bits):
            line = event.bits
        else:
            late = [f"heard {wording.span(late_s)} ago"] if late_s > LATE_S else []
            line = _dated(event.t, self._plain(event, call) + details + late)
        write_text(self._stream, line + "\n")

    def _plain(self, event: Signal | Message | Burst | Gap, call: str) -> list[str]:
        if isinstance(event, Gap):
            return [f"gap of {event.seconds:.1f} s in the samples"]
        if isinstance(event, Burst):
            return wording.burst(event.report, self._notation)
        if isinstance(event, Signal):
            return [f"{event.kind} {call}", f"{event.level_db:.1f} dB", *wording.reception(event)]
        report, own = event.report, self._screen.own
        parts = [wording.title(report, call), "no position"]
        if report.lat is not None and report.lon is not None:
            parts[1:] = [wording.position(report.lat, report.lon, self._notation), wording.fix_age(report.fix_age_s)]
            if own:
                parts.append(wording.way(own, report.lat, report.lon))
        return parts + wording.people(report)


class Progress(Output):
    name = "standard error"

    def __init__(self, screen: Screen, total_s: float) -> None:
        self._screen, self._total_s, self._told_s = screen, total_s, screen.clock()

    def tick(self, block: object) -> None:
        if self._screen.clock() - self._told_s >= PROGRESS_S:
            self._told_s = self._screen.clock()
            warn(progress(self._screen.time.t, self._total_s))


def _dated(t: float, parts: list[str]) -> str:
    return f"{t:7.1f} s  " + "  ".join(parts)


def progress(t: float, total_s: float) -> str:
    return f"{100 * t / total_s:.0f} % of {wording.elapsed(total_s)}"
