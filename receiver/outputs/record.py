"""Saves the input as SigMF while listening."""

import contextlib
import os
from functools import partial
from typing import Any

from numpy.typing import NDArray

from hw.host.errors import InputError
from hw.host.worker import Worker
from hw.samples import sigmf
from hw.samples.stream import Block, Source
from hw.samples.writer import SampleWriter, kind_of
from receiver.events import Event, Gap
from receiver.outputs import Output
from receiver.screen.screen import Screen

HELD_BYTES = 32 << 20  # 7 s of a Pluto
PATIENCE_S = 5.0


class Recorder(Output):
    """`format` is that of a raw input, which is then kept bit for bit. A gap or a new channel begins a capture."""

    vital = True

    def __init__(self, screen: Screen, path: str, source: Source, format: str | None) -> None:
        self.name = f"--record {path}"
        if path == "-" or os.path.isdir(path) or not os.path.basename(path):
            raise InputError(f"--record {path} is not a file's name: give one, such as search.sigmf-meta")
        paths = sigmf.pair(path if kind_of(path) == "sigmf" else f"{path}.sigmf-meta")
        if taken := [taken for taken in paths if taken.exists()]:
            raise InputError(f"{taken[0]} exists already: give --record a new name")
        self._writer: SampleWriter | None = SampleWriter(
            paths[0],
            source.rate_hz,
            format=format if (format == "s16") == source.audio else None,
            audio=source.audio,
            frequency_hz=source.centre_hz or source.frequency_hz,
        )
        self._screen, self._rate_hz, self._worker = screen, source.rate_hz, Worker(HELD_BYTES)
        self._source, self._follows = source, False

    def event(self, event: Event) -> None:
        self._follows &= not isinstance(event, Gap)

    def begin_run(self) -> None:
        self._follows = False

    def tick(self, block: Block) -> None:
        if len(samples := block.samples):
            screen = self._screen
            began = screen.time.stamp(screen.time.t - len(samples) / self._rate_hz)
            start = None if self._follows else (began.utc_s, block.centre_hz or self._source.centre_hz)
            self._follows = self._worker.submit(
                partial(self._write, samples, start), samples.nbytes, screen.time.patience_s
            )
            if not self._follows:
                raise TimeoutError("the disk does not keep up, so the recording has a gap")
        self._worker.raise_error()

    def close(self) -> None:
        self._worker.submit(self._end, 0)
        if not self._worker.close(max(self._screen.time.patience_s, PATIENCE_S)):
            raise TimeoutError("the disk does not answer, so the recording's end is lost")
        self._worker.raise_error()

    def _write(self, block: NDArray[Any], start: tuple[float | None, float | None] | None) -> None:
        if self._writer:
            try:
                if start:
                    self._writer.resume(*start)
                self._writer.write(block)
            except OSError as error:
                with contextlib.suppress(OSError):
                    self._end()
                raise OSError(f"{error.strerror}, so the recording ends here") from None

    def _end(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()
