"""Opens the outputs that the user asked for, and keeps their failures away from reception and from each other."""

import argparse
import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any, TextIO

from numpy.typing import NDArray

from hw.command import warn
from hw.errors import InputError, printable
from receiver.events import Event
from receiver.outputs import Output, words
from receiver.outputs.lines import Lines, Progress, progress
from receiver.outputs.scene import Scene
from receiver.sources import OwnGps, Source, typed_position

REPEAT_S = 60.0


class Fanout:
    """`stop` ends reception. `failed` says that the log or the recording is not complete."""

    def __init__(self, source: Source, stop: Callable[[], None]) -> None:
        self.scene = Scene(source.total is not None, source.started_utc_s)
        self.outputs: list[Output] = []
        self.failed = False
        self._source, self._stop, self._samples = source, stop, 0
        self._tell: Callable[[str], None] = warn
        self._told: dict[str, float] = {}
        self._only: Output | None = None
        source.notify = self.notify

    def open(self, args: argparse.Namespace) -> None:
        """Each output's module is loaded only if it is wanted. What can be refused comes before any file is made."""
        scene, source, add = self.scene, self._source, self.outputs.append
        if args.tone == "-" and (args.json or args.raw):
            raise InputError(
                "--tone - needs standard output for itself: give it a named pipe, or drop --json and --raw"
            )
        scene.own = typed_position(args.position)
        if args.gps or args.gpsd:
            add(OwnGps(scene, args.gps, args.gpsd))
        if args.cot:
            from receiver.outputs.cot import Cot

            add(Cot(scene, args.cot))
        if args.tll:
            from receiver.outputs.tll import Tll

            add(Tll(scene, args.tll))
        if args.tone:
            from receiver.outputs.tone import Tone

            add(Tone(scene, args.tone))
        if args.log:
            from receiver.outputs.log import Log

            add(Log(scene, args.log, source.name, source.frequency_hz))
        if args.record:
            from receiver.outputs.record import Record

            add(Record(args.record, source, args.format, source.started_utc_s if scene.replay else time.time()))
        self._open_display(args, any((args.cot, args.tll, args.tone, args.log, args.record)))

    def _open_display(self, args: argparse.Namespace, others: bool) -> None:
        stream = sys.stderr if args.tone == "-" else sys.stdout
        if not (args.json or args.raw or args.plain) and _owns_terminal(stream):
            from receiver.outputs.view import View

            self.outputs.append(view := View(self.scene, stream, args.coordinates, self._heading, self._stop))
            self._tell = view.notify
            return
        form = "json" if args.json else "raw" if args.raw else "plain"
        self.outputs.append(lines := Lines(self.scene, stream, form, args.coordinates, self.scene.replay or not others))
        self._only = None if others else lines
        if self._source.total:
            self.outputs.append(Progress(self.scene, self._source.total / self._source.rate_hz))

    def publish(self, block: NDArray[Any], events: Iterable[Event]) -> None:
        for event in events:
            self.scene.t = max(self.scene.t, event.t)  # a file's block can span many seconds
            self.scene.take(event)
            for output in self.outputs:
                self._try(output, output.event, event)
        self._samples += len(block)
        self.scene.t = self._samples / self._source.rate_hz
        for output in self.outputs:
            self._try(output, output.tick, block)

    def notify(self, text: str) -> None:
        with contextlib.suppress(OSError):
            self._tell(text)

    def close(self) -> None:
        self._tell, self._only = warn, None
        while self.outputs:  # the view first, so that later complaints can be seen
            output = self.outputs.pop()
            self._try(output, output.close)

    def _try(self, output: Output, call: Callable[..., None], *arguments: Any) -> None:
        try:
            call(*arguments)
        except Exception as error:
            if output is self._only:  # nothing is left to listen for
                raise
            self.failed |= output.vital
            text = f"{output.name}: {getattr(error, 'strerror', None) or error}; reception goes on"
            if self.scene.clock() - self._told.get(text, -REPEAT_S) >= REPEAT_S:
                self._told[text] = self.scene.clock()
                self.notify(text)

    def _heading(self) -> list[str]:
        source, t = self._source, self.scene.t
        fields = [f"{source.frequency_hz / 1e6:.3f} MHz"] if source.frequency_hz else []
        fields += [printable(os.path.basename(source.name))[-30:], *getattr(source, "status", [])]
        return [*fields, f"REPLAY {progress(t, source.total / source.rate_hz)}" if source.total else words.elapsed(t)]


def _owns_terminal(stream: TextIO) -> bool:
    """A job in the background would be stopped for taking the terminal."""
    if not stream.isatty() or os.environ.get("TERM") == "dumb":
        return False
    try:
        return os.tcgetpgrp(stream.fileno()) == os.getpgrp()
    except OSError:  # not our controlling terminal, so no job control applies
        return True
