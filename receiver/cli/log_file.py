"""The file of `listen --log`: what is read from it at the start, and where its new lines go."""

import os
from collections.abc import Iterator
from contextlib import suppress

from hw.host.errors import InputError
from hw.samples.stream import Source
from receiver.live.restore import Restore
from receiver.live.station import Station
from receiver.log.lines import is_log, is_plain, lines_of, recent_lines
from receiver.log.reader import NoLog, read_log
from receiver.log.writer import Log
from receiver.screen.look import Look
from receiver.search.records import Record

MORE = ".more"


def open_log(path: str, source: Source, station: Station, look: Look | None) -> None:
    """A file that cannot take new lines is left as it is. That never stops a radio: they go to another beside it."""
    packed = []
    with suppress(OSError):  # the writer tells of that
        while os.path.isfile(path) and not (is_log(path) and is_plain(path) and path != source.name):
            if is_log(path) and path != source.name:
                packed.append(path)
            elif station.time.replay:
                raise InputError(f"{path} is not a log of this program: give --log another name")
            why = "is packed, or saved as UTF-16" if path in packed else "is not a log of this program"
            station.notify(f"{path} {why}, so new lines go to {path}{MORE}")
            path += MORE
    size = os.path.getsize(path) if os.path.isfile(path) else 0
    station.outputs.append(Log(station.time, path, source.name, source.centre_hz))
    if size or packed:
        station.inputs.insert(0, restore := Restore(station.screen, _records(packed, path, size), look))
        station.outputs.append(restore)


def _records(packed: list[str], path: str, size: int) -> Iterator[Record]:
    """Only the lines up to that size are from before this start. Damage is for the debrief to tell of."""
    for name, lines in [*((one, lines_of(one)) for one in packed), *[(path, recent_lines(path, size))] * bool(size)]:
        with suppress(NoLog):
            yield from read_log(name, lines, 0, lambda flaw: None)
