"""One line for each event: plain, JSON or raw bits. Long files show their progress on standard error."""

import json
import os
import select
import sys
from typing import Any, TextIO

from numpy.typing import NDArray

from hw.command import warn
from receiver.events import Bits, Event, Message, Signal, as_json
from receiver.outputs import Output, words
from receiver.outputs.scene import Scene

PROGRESS_S = 3.0
PATIENCE_S = 2.0


class Lines(Output):
    """`form` is plain, json or raw. Unless `patient`, lines that the reader does not take in time are dropped."""

    name = "standard output"

    def __init__(self, scene: Scene, stream: TextIO, form: str, notation: str, patient: bool = True) -> None:
        self._scene, self._stream, self._form, self._notation = scene, stream, form, notation
        self._wait_s = None if patient else PATIENCE_S
        self._hint: str | None = None

    def event(self, event: Event) -> None:
        if self._form == "raw" and not isinstance(event, Bits):
            return
        if self._wait_s is not None:
            self._wait_s = PATIENCE_S if select.select([], [self._stream], [], self._wait_s)[1] else 0
            if not self._wait_s:
                raise TimeoutError("nothing reads it, so lines are dropped")
        line = json.dumps(as_json(event)) if self._form == "json" else self._plain(event)
        try:
            print(line, file=self._stream, flush=True)
        except OSError:  # Python would try the same line again on its way out
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            raise
        if isinstance(event, Signal) and event.hint not in (None, self._hint):
            self._hint = event.hint
            warn(f"{event.hint}")

    def _plain(self, event: Event) -> str:
        if isinstance(event, Bits):
            return event.bits
        if isinstance(event, Message):
            report = event.report
            parts = [words.title(report), "no position"]
            if report.lat is not None and report.lon is not None:
                parts[1:] = [words.position(report.lat, report.lon, self._notation), words.fix_age(report.fix_age_s)]
                if self._scene.own:
                    parts.append(words.way(self._scene.own, report.lat, report.lon))
            parts += words.people(report) + words.details(report)
        else:
            parts = [f"{event.kind} {event.id or f'#{event.track}'}", f"{event.level_db:.1f} dB"]
            parts += words.reception(event)
        return f"{event.t:7.1f} s  " + "  ".join(parts)


class Progress(Output):
    name = "standard error"

    def __init__(self, scene: Scene, total_s: float) -> None:
        self._scene, self._total_s, self._told_s = scene, total_s, scene.clock()

    def tick(self, block: NDArray[Any]) -> None:
        if self._scene.clock() - self._told_s >= PROGRESS_S:
            self._told_s = self._scene.clock()
            print(progress(self._scene.t, self._total_s), file=sys.stderr, flush=True)


def progress(t: float, total_s: float) -> str:
    return f"{100 * t / total_s:.0f} % of {words.elapsed(total_s)}"
