"""Saves the input as SigMF while listening."""

import contextlib
import os
from typing import Any

from numpy.typing import NDArray

from hw import sigmf
from hw.errors import InputError
from hw.sample_writer import SampleWriter, kind_of
from receiver.outputs import Output
from receiver.sources import Source


class Record(Output):
    """`format` is that of a raw input, which is then kept bit for bit."""

    vital = True

    def __init__(self, path: str, source: Source, format: str | None, started_utc_s: float | None) -> None:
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
            frequency_hz=source.frequency_hz,
            started_utc_s=started_utc_s,
        )

    def tick(self, block: NDArray[Any]) -> None:
        if self._writer:
            try:
                self._writer.write(block)
            except OSError as error:  # a recording with a hole in it would give wrong times: end it here
                with contextlib.suppress(OSError):
                    self.close()
                raise OSError(f"{error.strerror}, so the recording ends here") from None

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()
