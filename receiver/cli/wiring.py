"""Opens the inputs and outputs that the flags of `listen` ask for. Each one's module is loaded only if it is wanted."""

import argparse
import os
import sys
from functools import partial
from typing import TYPE_CHECKING, TextIO

from hw.host.errors import InputError, from_user, printable, warn
from hw.live.source import LiveSource
from hw.samples.stream import Source
from receiver.cli.positions import typed_position
from receiver.live.station import Station
from receiver.outputs import wording
from receiver.outputs.lines import Lines, Progress, progress
from receiver.screen.look import Look
from receiver.screen.timekeeper import Timekeeper
from receiver.search.bearings import parse_variation

if TYPE_CHECKING:
    from hw.gps.receiver import FixSource
    from receiver.web.page import Page


def open_outputs(
    args: argparse.Namespace, source: Source, station: Station, stderr: TextIO, gps: "FixSource | None"
) -> bool:
    """What can be refused comes before any file is made. True if someone follows the level as it comes."""
    screen, add = station.screen, station.outputs.append
    on_stdout = [f"--{flag} -" for flag in ("tone", "sound") if getattr(args, flag) == "-"]
    if on_stdout and (args.json or args.raw):
        raise InputError(
            f"{on_stdout[0]} needs standard output for itself: give it a named pipe, or drop --json and --raw"
        )
    if args.tone and args.sound and os.path.realpath(args.tone) == os.path.realpath(args.sound):
        raise InputError("--tone and --sound cannot share a pipe: give one of them a named pipe of its own")
    if args.tiles and not args.web:
        raise InputError("--tiles is the map of the page: give --web too")
    if args.https is not None and args.web is None:
        raise InputError("--https is a second port for the page: give --web too")
    if args.sign_of_life and args.on_alert is None:
        raise InputError("--sign-of-life is told to a program: give --on-alert too")
    screen.searcher.stand(typed_position(args.position))
    if args.variation is not None:
        with from_user():
            screen.searcher.learn_variation(parse_variation(args.variation), is_typed=True)
    look = None
    if isinstance(source, LiveSource):
        station.inputs.append(look := Look(screen, source.tune, args.look_406))
    elif args.look_406:
        raise InputError("--look-406 retunes the radio: give a Pluto or an RTL-SDR as the source")
    if args.on_alert is not None:
        from hw.host.program import Program
        from receiver.outputs.on_alert import OnAlert

        name, start = f"--on-alert {args.on_alert}", Program("--on-alert", args.on_alert).start
        is_watch = not source.audio  # a radio's squelch may stop its audio
        add(OnAlert(screen, name, start, args.coordinates, is_watch=is_watch, says_alive=args.sign_of_life))
    page = None
    if args.web is not None:
        from receiver.web.page import Page

        heading = partial(_heading, source, screen.time, "")
        radio = source if isinstance(source, LiveSource) else None
        add(
            page := Page(
                screen, args.web, args.tiles, args.coordinates, heading, https=args.https, radio=radio, look=look
            )
        )
    if args.cot:
        from receiver.outputs.cot import Cot

        add(Cot(screen, args.cot, args.log))
    if args.tll:
        from receiver.outputs.tll import Tll

        add(Tll(screen, args.tll))
    if args.tone or args.sound:
        from receiver.outputs.sound import Sound, Tone

        station.outputs += [kind(screen, path) for kind, path in ((Tone, args.tone), (Sound, args.sound)) if path]
    if args.log:
        from receiver.cli.log_file import open_log

        open_log(args.log, source, station, look)
    if args.record:
        from receiver.outputs.record import Recorder

        add(Recorder(screen, args.record, source, args.format))
    _open_inputs(args, station, gps)
    has_view = _open_display(args, source, station, stderr if on_stdout else sys.stdout, stderr, page, look)
    station.poll()  # so that the log's search is there before the first event
    return bool(args.web or args.tone or args.sound or (has_view and not screen.time.replay))


def _open_inputs(args: argparse.Namespace, station: Station, gps: "FixSource | None") -> None:
    if args.gps or args.gpsd:
        from hw.gps.receiver import Gps

        gps = Gps(args.gps, gpsd=args.gpsd)
    if gps:
        from receiver.live.own_gps import OwnGps

        station.inputs.append(OwnGps(station.screen, gps))
    if gps or args.log or station.screen.own or args.web is not None:
        from receiver.live.locator import Locator

        station.inputs.append(Locator(station.screen))


def _open_display(
    args: argparse.Namespace,
    source: Source,
    station: Station,
    stream: TextIO,
    stderr: TextIO,
    page: "Page | None",
    look: Look | None,
) -> bool:
    """True if that is the live view."""
    screen, add = station.screen, station.outputs.append
    has_view = not (args.json or args.raw or args.plain) and _owns_terminal(stream)
    if page:
        _tell_addresses(page, station, None if has_view else stderr)
    if has_view:
        from receiver.outputs.view import View

        def heading() -> list[str]:
            return _heading(source, screen.time) + (page.addresses[:1] if page else [])

        add(View(screen, stream, args.coordinates, heading, station.stop, page.phone_address if page else None, look))
        station.tell = lambda text: None  # the view shows the screen's notices
        return True
    only = not any((args.cot, args.tll, args.tone, args.sound, args.web, args.log, args.record, args.on_alert))
    form = "json" if args.json else "raw" if args.raw else "plain"
    add(lines := Lines(screen, stream, form, args.coordinates, only, lambda: station.interrupted))
    station.only = lines if only else None
    if source.total and not args.web:
        add(Progress(screen, source.total / source.rate_hz))
    return False


def _tell_addresses(page: "Page", station: Station, stderr: TextIO | None) -> None:
    """With a QR code, if `stderr` is a terminal. The live view draws its own."""
    for address in page.addresses:
        warn(f"the {'secure ' * address.startswith('https:')}page is at {address}")
    if stderr and _owns_terminal(stderr):
        from receiver.outputs import qr

        width, height = os.get_terminal_size(stderr.fileno())  # a serial console reports 0 by 0
        try:
            rows = qr.rows(page.phone_address(), stderr.encoding, width or 80, height or 24)
            print(*rows, sep="\n", file=sys.stderr, flush=True)
        except ValueError as error:
            warn(str(error))
    if page.caveat:
        station.notify(page.caveat)


def _heading(source: Source, time: Timekeeper, replay: str = "REPLAY ") -> list[str]:
    fields = [f"{source.frequency_hz / 1e6:.3f} MHz"] if source.frequency_hz else []
    fields += [printable(os.path.basename(source.name))[-30:], *getattr(source, "status", [])]
    fields.append(replay + progress(time.t, source.total / source.rate_hz) if source.total else wording.elapsed(time.t))
    now = time.now()
    return fields if now.utc_s is None else [wording.clock(now.utc_s, now.source), *fields]


def _owns_terminal(stream: TextIO) -> bool:
    """A job in the background would be stopped for taking the terminal."""
    if not stream.isatty() or os.environ.get("TERM") == "dumb":
        return False
    try:
        return os.tcgetpgrp(stream.fileno()) == os.getpgrp()
    except OSError:  # not our controlling terminal, so no job control applies
        return True
