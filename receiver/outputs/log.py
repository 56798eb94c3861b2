"""The log: JSON lines, only ever appended to. Power loss can cost the last second and tear one line."""

import codecs
import contextlib
import json
import os
import stat
from functools import partial
from typing import Any

from hw.host.errors import InputError
from hw.host.worker import Worker
from receiver.events import Event, Gap, Message, Signal, as_json
from receiver.outputs import Output, wording
from receiver.search.scene import Scene

VERSION = 1
SIGNAL_EVERY_S = 5.0
SYNC_EVERY_S = 1.0
HELD_BYTES = 4 << 20  # hours of one beacon, while the disk does not answer
PATIENCE_S = 5.0


class Log(Output):
    vital = True

    def __init__(
        self, scene: Scene, path: str, source: str, frequency_hz: float | None, centre_hz: float | None = None
    ) -> None:
        if os.path.isfile(path):
            with contextlib.suppress(OSError), open(path, "rb") as file:
                start = file.read(1 << 16).removeprefix(codecs.BOM_UTF8).strip(b"\0\r\n").split(b"\n")[0][:10]
                if path == source or not b'{"version"'.startswith(start):  # the first line may be torn
                    raise InputError(f"{path} is not a log of this program: give --log another name")
        self.name, self._scene = f"--log {path}", scene
        self._start = {"event": "start", "t": 0.0, "source": source, "frequency_hz": frequency_hz}
        if centre_hz not in (None, frequency_hz):
            self._start["centre_hz"] = centre_hz
        self._file, self._worker = _File(path), Worker(HELD_BYTES)
        self._signals: dict[int, Signal] = {}
        self._synced_s = -SYNC_EVERY_S

    def event(self, event: Event) -> None:
        if isinstance(event, Signal):
            last = self._signals.get(event.track)
            if last and last.kind == event.kind and event.t - last.t < SIGNAL_EVERY_S:
                return
            self._signals = {n: old for n, old in self._signals.items() if event.t - old.t < SIGNAL_EVERY_S}
            self._signals[event.track] = event
        if isinstance(event, Signal | Message | Gap):
            self._begin()
            own_lat, own_lon = self._scene.own or (None, None)
            line = self._line(as_json(event) | {"own_lat": own_lat, "own_lon": own_lon})
            if not self._worker.submit(partial(self._file.append, line), len(line), self._scene.patience_s):
                raise TimeoutError("the disk does not answer, so lines are lost")

    def tick(self, block: object) -> None:
        self._begin()
        if self._scene.clock() - self._synced_s >= SYNC_EVERY_S:
            self._synced_s = self._scene.clock()
            self._worker.submit(self._file.sync, 100)
        self._worker.raise_error()

    def close(self) -> None:
        self._worker.submit(self._file.close, 0)
        if not self._worker.close(max(self._scene.patience_s, PATIENCE_S)):
            raise TimeoutError("the disk does not answer, so the last lines are lost")
        self._worker.raise_error()

    def _begin(self) -> None:
        if self._start:
            self._file.head, self._start = self._line(self._start), {}

    def _line(self, fields: dict[str, Any]) -> bytes:
        utc_s = self._scene.moment(fields["t"]).utc_s
        stamp = {"version": VERSION, "time": None if utc_s is None else wording.utc(utc_s)}
        return json.dumps(stamp | fields).encode() + b"\n"


class _File:
    """All that touches the disk, for the worker's thread. `head` goes before the first line that can be written."""

    def __init__(self, path: str) -> None:
        self.head = b""
        self._path, self._unsynced = path, False
        self._file: int | None = None

    def append(self, line: bytes) -> None:
        data = self.head + line
        try:
            if self._file is None:
                self._file = os.open(self._path, os.O_RDWR | os.O_APPEND | os.O_CREAT | os.O_NONBLOCK, 0o666)
                if (size := os.fstat(self._file).st_size) and os.pread(self._file, 1, size - 1) != b"\n":
                    data = b"\n" + data  # a torn line must not take the next one with it
                _sync_folder(self._path)
            while data:
                data = data[os.write(self._file, data) :]
            self.head, self._unsynced = b"", True
        except OSError:
            if self._file is not None:
                os.close(self._file)
            self._file = None
            raise

    def sync(self) -> None:
        if self.head:
            self.append(b"")
        if self._unsynced and self._file is not None and stat.S_ISREG(os.fstat(self._file).st_mode):
            self._unsynced = False
            os.fsync(self._file)

    def close(self) -> None:
        self.sync()
        if self._file is not None:
            os.close(self._file)


def _sync_folder(path: str) -> None:
    """A new file outlives a power cut only once its name is on the disk."""
    with contextlib.suppress(OSError):  # not every file system can
        folder = os.open(os.path.dirname(path) or ".", os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
