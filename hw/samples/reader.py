"""Sample files and pipes, read block by block as complex64 I/Q or float32 audio with a full scale of 1.0."""

import os
import select
import stat
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw.host.errors import InputError, warn
from hw.samples import sigmf, wav
from hw.samples.layout import RAW, Layout
from hw.samples.quality import Quality
from hw.samples.stream import Block, PipeClock
from hw.samples.writer import FORMATS, kind_of

BLOCK_FRAMES = 1 << 17
PIPE_WAIT_S = 0.1
SEAMLESS_S = 0.5  # a capture whose time is this close to the one expected simply follows on
MIN_RATE_HZ, MAX_RATE_HZ = 1e3, 1e8


class Samples:
    """An open file or pipe. `total` counts a file's samples. `notify` gets a line for each flaw of the input."""

    def __init__(self, path: str, rate_hz: float | None, format: str | None, audio: bool) -> None:
        self.name = "standard input" if path == "-" else path
        self.notify: Callable[[str], None] = warn
        kind, layout = kind_of(path), RAW.get(format or kind_of(path))
        if kind == "sigmf":
            data_path, layout = sigmf.read_meta(path)
            path = str(data_path)
        elif path == "-" and os.isatty(0):
            raise InputError("standard input is a terminal: pipe samples into it, or name a file")
        self._file = open(0 if path == "-" else path, "rb", buffering=0, closefd=path != "-")  # noqa: SIM115
        self._ahead = b""
        try:
            self._open(layout, kind, rate_hz, audio)
        except BaseException:
            self.close()
            raise

    def _open(self, layout: Layout | None, kind: str, rate_hz: float | None, audio: bool) -> None:
        status = os.fstat(self._file.fileno())
        self._pipe = not stat.S_ISREG(status.st_mode)
        if not (magic := self._peek(12)):
            raise InputError(f"{self.name} is empty: check the program that made it")
        if kind != "sigmf" and (wav.is_wav(magic) or (kind == "wav" and not layout)):
            try:
                layout = wav.read_header(self._read)
            except ValueError as error:
                raise InputError(f"{self.name} {error}") from None
        elif layout is None:
            raise InputError(
                f"the format of {self.name} is not known: give --format {'|'.join(FORMATS)}, "
                "or use a .cf32, .cs16, .cu8, .wav, .sigmf-meta or .sigmf-data file"
            )
        self._layout = layout if self._pipe else self._fit(layout, status.st_size)
        self.rate_hz = self._settle_rate(rate_hz)
        self.frequency_hz, self.started_utc_s = layout.frequency_hz, layout.started_utc_s
        self.total = None if self._pipe else (self._layout.size or 0) // layout.frame_bytes
        self.audio = audio or layout.channels == 1
        self._polarity = 1.0
        if layout.channels == 2 and (audio or layout.wav):
            self._compare_channels()

    def _fit(self, layout: Layout, file_bytes: int) -> Layout:
        """Make the layout's size what the file really holds, and go to its start."""
        size = held = max(0, file_bytes - layout.start)
        if layout.size is not None and layout.size <= held:
            end = layout.start + layout.size + layout.size % 2
            more = layout.wav and end + 8 <= file_bytes
            if not more or wav.is_chunk(os.pread(self._file.fileno(), 8, end), file_bytes - end):
                size = layout.size
        if size < layout.frame_bytes:
            raise InputError(f"{self.name} is empty, it holds no samples: check the program that made it")
        if layout.wav and size != layout.size:
            warn(f"{self.name} is cut short, or its header was left unfinished: reading all that it holds")
        self._file.seek(layout.start)
        self._ahead = b""
        return replace(layout, size=size)

    def _settle_rate(self, given_hz: float | None) -> float:
        rate_hz = self._layout.rate_hz or given_hz
        if rate_hz is None:
            raise InputError(f"{self.name} does not state its sample rate: give --rate HZ")
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise InputError(f"a sample rate of {rate_hz:g} is out of range: give it in samples a second, as in 48000")
        if given_hz not in (None, rate_hz):
            warn(f"{self.name} states a sample rate of {rate_hz:.10g}: --rate is ignored")
        return float(rate_hz)

    def _compare_channels(self) -> None:
        """I and Q are uncorrelated unless a carrier stands at 0 Hz, and that shows as a mean."""
        frame = self._layout.frame_bytes
        if self.total is None:
            data = self._peek(frame * min(int(self.rate_hz / 2), BLOCK_FRAMES))
        else:  # look all through the file: it may start with silence
            starts = range(0, self.total, max(512, self.total // 128))
            sizes = ((min(512, self.total - n) * frame, self._layout.start + n * frame) for n in starts)
            data = b"".join(os.pread(self._file.fileno(), *span) for span in sizes)
        values = self._layout.decode(np.frombuffer(bytearray(data[: len(data) // frame * frame]), np.uint8))
        pairs = values.reshape(-1, 2)
        left, right = pairs[np.isfinite(pairs).all(axis=1)].T.astype(float)
        if not right.any():
            return
        carrier = left.mean() ** 2 + right.mean() ** 2 > 0.5 * (left.var() + right.var())
        covariance = np.mean(left * right) - left.mean() * right.mean()
        alike = covariance**2 > 0.8 * left.var() * right.var()
        self.audio |= bool(np.array_equal(left, right) or (alike and not carrier))
        self._polarity = -1.0 if covariance < 0 else 1.0

    def stream(self) -> Iterator[Block]:
        """Every sample, once, with its time."""
        if not self._pipe:
            yield from self._recorded()
            return
        clock = PipeClock(self.rate_hz)
        for samples in self.blocks(idle=True):
            yield from clock.date(samples)
        yield from clock.finish()

    def _recorded(self) -> Iterator[Block]:
        later = sorted(self._layout.resumptions, key=lambda capture: -capture.sample)
        count, end_s, gap_s, origin_utc_s = 0, 0.0, None, self.started_utc_s
        for samples in self.blocks():
            while len(samples):
                while later and later[-1].sample <= count:
                    utc_s = later.pop().utc_s
                    origin_utc_s = utc_s - end_s if origin_utc_s is None else origin_utc_s
                    if abs(jump_s := utc_s - origin_utc_s - end_s) > SEAMLESS_S:
                        end_s, gap_s = end_s + jump_s, max(jump_s, 0)
                size = min(len(samples), later[-1].sample - count) if later else len(samples)
                count, end_s = count + size, end_s + size / self.rate_hz
                yield Block(samples[:size], end_s, gap_s)
                samples, gap_s = samples[size:], None

    def blocks(self, idle: bool = False) -> Iterator[NDArray[Any]]:
        """Every sample, once. With `idle`, a stalled pipe gives empty blocks, so that the caller stays awake."""
        layout, count = self._layout, 0
        quality = Quality(self.rate_hz, layout.step, self.audio, self._pipe, lambda text: self.notify(text))
        with self._file:
            for data in self._pieces():
                values = layout.decode(data)
                if len(data):
                    count += len(data) // layout.frame_bytes
                    quality.check(values, len(data) // layout.frame_bytes)
                elif not idle:
                    continue
                if not self.audio:
                    yield values.view(np.complex64)
                else:
                    yield values if layout.channels == 1 else (values[::2] + self._polarity * values[1::2]) / 2
        if not count:
            raise InputError(f"{self.name} is empty, it holds no samples: check the program that made it")
        if self._ahead:
            self.notify(f"{self.name} is cut short in the middle of a sample: the rest was read; check --format")
        quality.finish()

    def _pieces(self) -> Iterator[NDArray[np.uint8]]:
        """Whole frames: large pieces of a file, and from a pipe whatever comes within PIPE_WAIT_S."""
        frame = self._layout.frame_bytes
        left = float("inf") if self._pipe else self._layout.size or 0
        while left:
            data = np.empty(int(min(left, BLOCK_FRAMES * frame + len(self._ahead))), np.uint8)
            filled, deadline = len(self._ahead), time.monotonic() + PIPE_WAIT_S
            data[:filled] = np.frombuffer(self._ahead, np.uint8)
            while left and filled < len(data):
                wait_s = deadline - time.monotonic()
                if self._pipe and (wait_s <= 0 or not select.select([self._file], [], [], wait_s)[0]):
                    break
                got = self._file.readinto(data[filled:].data) or 0
                filled, left = filled + got, left - got if got else 0
            whole = filled // frame * frame
            self._ahead = data[whole:filled].tobytes()
            yield data[:whole]

    def _peek(self, count: int) -> bytes:
        while len(self._ahead) < count and (more := self._file.read(count - len(self._ahead))):
            self._ahead += more
        return self._ahead[:count]

    def _read(self, count: int) -> bytes:
        data = self._peek(count)
        self._ahead = self._ahead[count:]
        return data

    def close(self) -> None:
        """Needed only when `blocks` is not read to its end."""
        self._file.close()


def open_samples(
    path: str | os.PathLike[str], *, rate_hz: float | None = None, format: str | None = None, audio: bool = False
) -> Samples:
    """Open a file, or standard input for '-'. Raises InputError, or OSError for a file that cannot be opened."""
    return Samples(os.fspath(path), rate_hz, format, audio)
