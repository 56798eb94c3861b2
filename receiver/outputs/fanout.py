"""Opens the outputs that the user asked for, and keeps their failures away from reception and from each other."""

import argparse
import contextlib
import os
import sys
from collections.abc import Callable, Iterable
from typing import Any, TextIO

from hw.command import warn
from hw.errors import InputError, printable
from hw.stream import Block
from receiver.events import Event, Message
from receiver.outputs import Output, words
from receiver.outputs.lines import Lines, Progress, progress
from receiver.outputs.scene import Scene
from receiver.sources import OwnGps, Source, typed_position

REPEAT_S = 60.0


class Fanout:
    """`failed` says that the log or the recording is not complete."""

    def __init__(self, source: Source) -> None:
        self.scene = Scene(source.total is not None, source.started_utc_s)
        self.outputs: list[Output] = []
        self.failed = False
        self._source, self._samples = source, 0
        self._tell: Callable[[str], None] = warn
        self._told: dict[str, float] = {}
        self._only: Output | None = None
        self._twins: set[str] = set()
        source.notify = self.notify

    def open(self, args: argparse.Namespace, stderr: TextIO) -> None:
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

            add(Record(scene, args.record, source, args.format))
        self._open_display(
            args,
            stderr if args.tone == "-" else sys.stdout,
            any((args.cot, args.tll, args.tone, args.log, args.record)),
        )

    def _open_display(self, args: argparse.Namespace, stream: TextIO, others: bool) -> None:
        if not (args.json or args.raw or args.plain) and _owns_terminal(stream):
            from receiver.outputs.view import View

            self.outputs.append(view := View(self.scene, stream, args.coordinates, self._heading, self.stop))
            self._tell = view.notify
            return
        form = "json" if args.json else "raw" if args.raw else "plain"
        self.outputs.append(lines := Lines(self.scene, stream, form, args.coordinates, not others))
        self._only = None if others else lines
        if self._source.total:
            self.outputs.append(Progress(self.scene, self._source.total / self._source.rate_hz))

    def stop(self) -> None:
        self.scene.interrupted = True

    def publish(self, events: Iterable[Event]) -> None:
        """Events of the samples so far."""
        for event in events:
            self.scene.t = max(self.scene.t, event.t)  # a file's block can span many seconds
            self.scene.take(event)
            if isinstance(event, Message) and (twin := self.scene.by_track[event.track].twin) > 1:
                self._tell_once(words.twins(event.report, twin))
            for output in self.outputs:
                self._try(output, output.event, event)

    def advance(self, block: Block, events: Iterable[Event]) -> None:
        """The next block, and the events that it gave."""
        self._samples += len(block.samples)
        t = self._samples / self._source.rate_hz
        if len(block.samples):
            self.scene.date(t, block.end_s)
        self.publish(events)
        self.scene.t = t
        for output in self.outputs:
            self._try(output, output.tick, block.samples)

    def _tell_once(self, text: str) -> None:
        if text not in self._twins:
            self._twins.add(text)
            self.notify(text)

    def notify(self, text: str) -> None:
        self._tell(text)

    def close(self) -> None:
        self._tell = warn
        with contextlib.ExitStack() as stack:  # the view first, so that later complaints can be seen
            for output in self.outputs:
                stack.callback(self._try, output, output.close)

    def _try(self, output: Output, call: Callable[..., None], *arguments: Any) -> None:
        try:
            call(*arguments)
        except Exception as error:
            if output is self._only and not isinstance(error, TimeoutError):  # nothing is left to listen for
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
