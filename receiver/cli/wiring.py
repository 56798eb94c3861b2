"""Opens the outputs that the flags of `listen` ask for. Each one's module is loaded only if it is wanted."""

import argparse
import os
import sys
from typing import TextIO

from hw.host.errors import InputError, printable
from hw.samples.stream import Source
from receiver.cli.own_position import OwnGps, typed_position
from receiver.outputs import wording
from receiver.outputs.fanout import Fanout
from receiver.outputs.lines import Lines, Progress, progress


def open_outputs(args: argparse.Namespace, source: Source, outputs: Fanout, stderr: TextIO) -> None:
    """What can be refused comes before any file is made."""
    scene, add = outputs.scene, outputs.outputs.append
    if args.tone == "-" and (args.json or args.raw):
        raise InputError("--tone - needs standard output for itself: give it a named pipe, or drop --json and --raw")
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

        add(Log(scene, args.log, source.name, source.frequency_hz, source.centre_hz))
    if args.record:
        from receiver.outputs.record import Record

        add(Record(scene, args.record, source, args.format))
    _open_display(args, source, outputs, stderr if args.tone == "-" else sys.stdout)


def _open_display(args: argparse.Namespace, source: Source, outputs: Fanout, stream: TextIO) -> None:
    scene, add = outputs.scene, outputs.outputs.append
    if not (args.json or args.raw or args.plain) and _owns_terminal(stream):
        from receiver.outputs.view import View

        add(view := View(scene, stream, args.coordinates, lambda: _heading(source, scene.t), outputs.stop))
        outputs.tell = view.notify
        return
    only = not any((args.cot, args.tll, args.tone, args.log, args.record))
    add(lines := Lines(scene, stream, "json" if args.json else "raw" if args.raw else "plain", args.coordinates, only))
    outputs.only = lines if only else None
    if source.total:
        add(Progress(scene, source.total / source.rate_hz))


def _heading(source: Source, t: float) -> list[str]:
    fields = [f"{source.frequency_hz / 1e6:.3f} MHz"] if source.frequency_hz else []
    fields += [printable(os.path.basename(source.name))[-30:], *getattr(source, "status", [])]
    return [*fields, f"REPLAY {progress(t, source.total / source.rate_hz)}" if source.total else wording.elapsed(t)]


def _owns_terminal(stream: TextIO) -> bool:
    """A job in the background would be stopped for taking the terminal."""
    if not stream.isatty() or os.environ.get("TERM") == "dumb":
        return False
    try:
        return os.tcgetpgrp(stream.fileno()) == os.getpgrp()
    except OSError:  # not our controlling terminal, so no job control applies
        return True
