"""Sound on a pipe: the channel's audio, or a tone whose pitch rises with the strength of the chosen transmitter."""

import contextlib
import fcntl
import math
import os
from collections.abc import Iterator

import numpy as np

from hw.host.errors import InputError
from receiver.events import SOUND_RATE_HZ, Instant
from receiver.outputs.link import Link, Send
from receiver.screen.screen import Screen

OCTAVE_DB = 32
PLAYER = f"aplay -q -t raw -f S16_LE -r {SOUND_RATE_HZ} -B 200000"
_PATIENCE_S = 2.0


def pitch_hz(level_db: float) -> float:
    """3200 Hz at full scale, down to 130 Hz near a Pluto's noise floor. 3 dB is about a semitone."""
    return 3200 * 2 ** (min(max(level_db, -150), 6) / OCTAVE_DB)


def pcm(sound: np.ndarray) -> bytes:
    return (32767 * sound).astype("<i2").tobytes()


class _SoundPipe(Link):
    """Signed 16-bit mono. A recording waits for the player. A radio does not, and drops what is a second late."""

    def __init__(self, screen: Screen, flag: str, path: str) -> None:
        if (os.isatty(1) and path == "-") or (path != "-" and os.path.isfile(path) and os.path.getsize(path)):
            raise InputError(f"{flag} {path} is not a pipe: use {flag} - | {PLAYER}")
        super().__init__(f"{flag} {path}", lambda: _pipe(path), stale_s=math.inf if screen.time.replay else 1.0)
        self._screen = screen

    def _play(self, sound: np.ndarray) -> None:
        self.send(pcm(sound), min(self._screen.time.patience_s, _PATIENCE_S))

    def close(self) -> None:
        with contextlib.suppress(BrokenPipeError):  # Ctrl-C ends the player too
            super().close()


class Sound(_SoundPipe):
    def __init__(self, screen: Screen, path: str) -> None:
        super().__init__(screen, "--sound", path)

    def hear(self, instant: Instant) -> None:
        if instant.sound is not None:
            self._play(instant.sound)


class Tone(_SoundPipe):
    """One second for each second of input, and silence when nothing is heard."""

    def __init__(self, screen: Screen, path: str) -> None:
        super().__init__(screen, "--tone", path)
        self._made, self._phase = 0, 0.0

    def hear(self, instant: Instant) -> None:
        self.tick(None)

    def begin_run(self) -> None:
        self._made = 0

    def tick(self, block: object) -> None:
        if (count := int(self._screen.time.t * SOUND_RATE_HZ) - self._made) > 0:
            self._made += count
            samples = np.zeros(count)
            level_db = self._screen.level_db(self._screen.top())  # in a null it falls silent, and stays on that one
            if level_db is not None:
                step = 2 * np.pi * pitch_hz(level_db) / SOUND_RATE_HZ
                samples = np.sin(self._phase + step * np.arange(1, count + 1)) / 4
                self._phase = (self._phase + step * count) % (2 * np.pi)
            self._play(samples)
        super().tick(block)


@contextlib.contextmanager
def _pipe(path: str) -> Iterator[Send]:
    with open(1 if path == "-" else path, "ab", buffering=0, closefd=path != "-") as pipe:
        with contextlib.suppress(OSError, AttributeError):  # a short pipe keeps the sound close behind the antenna
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 4096)
        yield pipe.write
