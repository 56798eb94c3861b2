"""What the beacon remembers across a crash or a loss of power. docs/beacon.md gives the format."""

import json
import math
import os
import threading
import zlib
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from beacon.air.report import Nature, Report
from beacon.clock import Moment
from beacon.position import Position

VERSION = 1
RETRY_S = 2
_MAX_BYTES = 65_536


@dataclass(frozen=True)
class State:
    """`real` says that it was activated on a distress frequency, with a radio."""

    active: bool = False
    real: bool = False
    since: Moment | None = None
    position: Position | None = None
    persons: int | None = None
    injured: int | None = None
    nature: Nature | None = None
    text: str | None = None


def encode(state: State) -> bytes:
    fields = asdict(state)
    return json.dumps({"version": VERSION, "state": fields, "crc32": _crc(fields)}).encode() + b"\n"


def decode(data: bytes) -> State:
    """Raises ValueError for anything but a whole, unchanged file of a version that we know."""
    try:
        table = json.loads(data)
        fields = table["state"]
        if table["version"] != VERSION:
            raise ValueError(f"version {table['version']!r} is not known")
        if table["crc32"] != _crc(fields):
            raise ValueError("its checksum is wrong")
        since, place, nature = fields["since"], fields["position"], fields["nature"]
        fields |= {
            "since": since and Moment(**since),
            "position": place and Position(**place | {"at": Moment(**place["at"])}),
            "nature": nature and Nature(nature),
        }
        state = State(**fields)
        Report(persons=state.persons, injured=state.injured, text=state.text)
        return state
    except (TypeError, KeyError, RecursionError):
        raise ValueError("it is not a state file") from None


def _crc(fields: Any) -> int:
    return zlib.crc32(json.dumps(fields, sort_keys=True).encode())


class Store:
    """Writes in a thread of its own, so that a dying card holds nothing up, and tries until it succeeds.

    While `folder` cannot be written, the state goes to `spare`, a file in memory, and so still outlives a crash.
    """

    def __init__(self, folder: Path, spare: Path | None = None) -> None:
        self.path = folder / "state.json"
        self.fault: str | None = None
        self._spare = spare
        self._changed = threading.Condition()
        self._wanted: State | None = None
        self._tried: State | None = None
        self._closed = False

    def load(self) -> State:
        """Raises ValueError, with the remedy, for a file that is damaged."""
        path = self._spare if self._spare and os.path.exists(self._spare) else self.path
        try:
            with open(path, "rb") as file:
                return decode(file.read(_MAX_BYTES))
        except (FileNotFoundError, NotADirectoryError):
            return State()
        except (OSError, ValueError) as error:
            raise ValueError(
                f"{path} is corrupt ({error}), so the beacon is idle: activate it if need be, or send CANCEL"
            ) from None

    def probe(self) -> None:
        """Set `fault` now if a write is sure to fail, without spending one."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if not os.access(self.path.parent, os.W_OK) or not os.statvfs(self.path.parent).f_bfree:
                raise OSError(0, "read-only or full")
        except OSError as error:
            self._fail(error)

    def save(self, state: State, wait_s: float = 0) -> None:
        with self._changed:
            first, self._wanted = self._wanted is None, state
            if first:
                threading.Thread(target=self._run, name="store", daemon=True).start()
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._tried is state, wait_s)

    def close(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._tried is self._wanted, RETRY_S)
            self._closed = True
            self._changed.notify_all()

    def _run(self) -> None:
        while not self._closed and (state := self._wanted):
            self._write(state)
            with self._changed:
                self._tried = state
                self._changed.notify_all()
                if self._wanted is state and not self._closed:
                    self._changed.wait(RETRY_S if self.fault else None)

    def _write(self, state: State) -> None:
        try:
            if self._spare and self._spare.exists():  # it is read first, so it must never be the older
                _replace(self._spare, encode(state))
            _replace(self.path, encode(state))
            if self._spare:
                self._spare.unlink(missing_ok=True)
            self.fault = None
        except OSError as error:
            self._fail(error)
            with suppress(OSError):
                if not state.active:  # a full disk still allows this, and a cancelled distress must not come back
                    self.path.unlink()
            with suppress(OSError):
                if self._spare:
                    _replace(self._spare, encode(state))

    def _fail(self, error: OSError) -> None:
        self.fault = (
            f"{self.path} cannot be written ({error.strerror}), so a loss of power would undo changes: "
            "free some space, or make state_dir writable"
        )


def _replace(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(new := path.with_suffix(".new"), "wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    os.replace(new, path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)  # or a power cut could undo the rename
    finally:
        os.close(folder)


class Ration:
    """Lets a few writes through at once, and then one in each `period_s`: SD cards wear."""

    def __init__(self, burst: int = 4, period_s: float = 300) -> None:
        self._burst, self._period_s, self._due_s = burst, period_s, -math.inf

    def take(self, now: float) -> bool:
        if now < self._due_s:
            return False
        self._due_s = max(self._due_s, now - (self._burst - 1) * self._period_s) + self._period_s
        return True
