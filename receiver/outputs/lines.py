"""One line for each event: plain, JSON or raw bits. Long files show their progress on standard error."""

import json
import math
from dataclasses import replace
from functools import partial
from typing import Any, TextIO

from numpy.typing import NDArray

from hw.host.errors import warn
from hw.host.worker import Worker, write_text
from receiver.events import Bits, Event, Gap, Message, Signal, as_json
from receiver.outputs import Output, wording
from receiver.search.findings import Area, Finding
from receiver.search.scene import Moment, Scene

PROGRESS_S = 3.0
PATIENCE_S = 2.0
HELD_LINES = 10_000
LATE_S = 5.0


class Lines(Output):
    """`form` is plain, json or raw. If it is the `only` output, an input that can wait does so for the reader."""

    name = "standard output"

    def __init__(self, scene: Scene, stream: TextIO, form: str, notation: str, only: bool) -> None:
        self._scene, self._stream, self._form, self._notation, self._only = scene, stream, form, notation, only
        self._worker = Worker(HELD_LINES)
        self._hint: str | None = None

    def event(self, event: Event) -> None:
        if self._form == "raw" and not isinstance(event, Bits):
            return
        scene = self._scene
        twin = scene.by_track[event.track].twin if isinstance(event, Message) else 1
        job = partial(self._print, event, scene.moment(event.t), twin)
        if not self._worker.submit(job, 1, math.inf if self._only and scene.patience_s else scene.patience_s):
            raise TimeoutError("nothing reads it, so lines are dropped")
        if isinstance(event, Signal) and event.hint not in (None, self._hint):
            self._hint = event.hint
            warn(f"{event.hint}")

    def found(self, finding: Finding) -> None:
        if isinstance(finding, Area) and self._form != "raw":
            plain = f"{finding.t:7.1f} s  " + "  ".join(wording.area(finding, self._notation))
            line = json.dumps(finding.as_json()) if self._form == "json" else plain
            self._worker.submit(partial(write_text, self._stream, line + "\n"))

    def tick(self, block: object) -> None:
        self._worker.raise_error()

    def close(self) -> None:
        waits = not self._scene.interrupted and (self._only or self._scene.replay)
        if not self._worker.close(math.inf if waits else PATIENCE_S):
            raise TimeoutError("nothing reads it, so lines are dropped")
        self._worker.raise_error()

    def _print(self, event: Event, heard: Moment, twin: int) -> None:
        """A line has no time of day, so one that comes late must carry the delay in its position's age."""
        late_s = 0 if self._scene.replay else math.ceil(self._scene.clock() - heard.clock_s)
        if late_s > LATE_S and isinstance(event, Message) and event.report.fix_age_s is not None:
            event = replace(event, report=replace(event.report, fix_age_s=event.report.fix_age_s + late_s))
        if self._form == "json":
            line = json.dumps(as_json(event))
        elif isinstance(event, Bits):
            line = event.bits
        else:
            parts = self._plain(event, twin) + [f"heard {wording.span(late_s)} ago"] * (late_s > LATE_S)
            line = f"{event.t:7.1f} s  " + "  ".join(parts)
        write_text(self._stream, line + "\n")

    def _plain(self, event: Signal | Message | Gap, twin: int) -> list[str]:
        if isinstance(event, Gap):
            return [f"gap of {event.seconds:.1f} s in the samples"]
        if isinstance(event, Signal):
            return [
                f"{event.kind} {event.id or f'#{event.track}'}",
                f"{event.level_db:.1f} dB",
                *wording.reception(event),
            ]
        report, own = event.report, self._scene.own
        parts = [wording.title(report, twin), "no position"]
        if report.lat is not None and report.lon is not None:
            parts[1:] = [wording.position(report.lat, report.lon, self._notation), wording.fix_age(report.fix_age_s)]
            if own:
                parts.append(wording.way(own, report.lat, report.lon))
        return parts + wording.people(report) + wording.details(report)


class Progress(Output):
    name = "standard error"

    def __init__(self, scene: Scene, total_s: float) -> None:
        self._scene, self._total_s, self._told_s = scene, total_s, scene.clock()

    def tick(self, block: NDArray[Any]) -> None:
        if self._scene.clock() - self._told_s >= PROGRESS_S:
            self._told_s = self._scene.clock()
            warn(progress(self._scene.t, self._total_s))


def progress(t: float, total_s: float) -> str:
    return f"{100 * t / total_s:.0f} % of {wording.elapsed(total_s)}"
