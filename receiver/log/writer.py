"""The log: JSON lines, only ever appended to. Power loss can cost the last second and tear one line."""

import contextlib
import os
import stat
from functools import partial

from hw.host.worker import Worker
from receiver.log.format import Entry, entry_of, line
from receiver.outputs import Output
from receiver.screen.timekeeper import Timekeeper
from receiver.search.records import Dated, Record

SYNC_EVERY_S = 1.0
HELD_BYTES = 4 << 20  # hours of one beacon, while the disk does not answer
PATIENCE_S = 5.0


class Log(Output):
    """It has every record that the search takes, so that reading it gives the same search."""

    vital = True

    def __init__(self, time: Timekeeper, path: str, source: str, centre_hz: float | None = None) -> None:
        self.name = f"--log {path}"
        self._time, self._source = time, source
        self._file, self._worker = _File(path), Worker(HELD_BYTES)
        self._synced_s = -SYNC_EVERY_S
        self._clock: Entry = {}  # the last that the log has named
        self._start({} if centre_hz in (None, time.run.frequency_hz) else {"centre_hz": centre_hz})

    def record(self, record: Record) -> None:
        """A line is dated by the last clock that the log names, also if its signal came before that."""
        stamp, entry = record.stamp, entry_of(record, self._time.t_of(record.stamp))
        if isinstance(record.event, Dated):
            clock = self._clock | {"clock": stamp.source, "booted_s": record.event.booted_s}
            if clock == self._clock:
                return
            self._clock, entry = clock, {"event": "clock", "t": entry["t"]} | clock
        if self._clock:
            stamp = stamp._replace(utc_s=self._clock["booted_s"] + stamp.boot_s, source=self._clock["clock"])
        data = line(stamp, entry)
        if not self._worker.submit(partial(self._file.append, data), len(data), self._time.patience_s):
            raise TimeoutError("the disk does not answer, so lines are lost")

    def begin_run(self) -> None:
        self._start({})

    def tick(self, block: object) -> None:
        if (now_s := self._time.clock.boot_s()) - self._synced_s >= SYNC_EVERY_S:
            self._synced_s = now_s
            self._worker.submit(self._file.sync, 100)
        self._worker.raise_error()

    def close(self) -> None:
        self._worker.submit(self._file.close, 0)
        if not self._worker.close(max(self._time.patience_s, PATIENCE_S)):
            raise TimeoutError("the disk does not answer, so the last lines are lost")
        self._worker.raise_error()

    def _start(self, more: Entry) -> None:
        """A run's first line says which clock dates it."""
        time = self._time
        if not time.replay:
            self._clock = {"clock": time.source, "boot": time.run.boot, "booted_s": time.booted_utc_s}
        start = {"event": "start", "t": 0.0, "source": self._source, "frequency_hz": time.run.frequency_hz}
        head = line(time.stamp(0), start | more | self._clock | {"judged": True})
        self._worker.submit(partial(setattr, self._file, "head", head), 0)  # after the last run's lines


class _File:
    """All that touches the disk, for the worker's thread. `head` goes before the next line that can be written."""

    def __init__(self, path: str) -> None:
        self.head = b""
        self._path, self._unsynced = path, False
        self._file: int | None = None

    def append(self, data: bytes) -> None:
        data = self.head + data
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
        if self._file is not None:  # a start that was refused makes no file
            self.sync()
            os.close(self._file)


def _sync_folder(path: str) -> None:
    """A new file outlives a power cut only once its name is on the disk."""
    with contextlib.suppress(OSError):  # not every file system can
        folder = os.open(os.path.dirname(path) or ".", os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
