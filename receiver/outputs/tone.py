"""A tone for homing without looking: its pitch rises with the strength of the view's first transmitter."""

import contextlib
import fcntl
import os
from collections.abc import Iterator

import numpy as np

from hw.host.errors import InputError
from receiver.outputs.link import Link, Send
from receiver.search.scene import Scene

RATE_HZ = 8000
OCTAVE_DB = 32


def pitch_hz(level_db: float) -> float:
    """3200 Hz at full scale, down to 130 Hz near a Pluto's noise floor. 3 dB is about a semitone."""
    return 3200 * 2 ** (min(max(level_db, -150), 6) / OCTAVE_DB)


class Tone(Link):
    """Signed 16-bit mono at RATE_HZ, one second for each second of input, and silence when nothing is heard."""

    def __init__(self, scene: Scene, path: str) -> None:
        if (os.isatty(1) and path == "-") or (path != "-" and os.path.isfile(path) and os.path.getsize(path)):
            raise InputError(f"--tone {path} is not a pipe: use --tone - | aplay -q -t raw -f S16_LE -r {RATE_HZ}")
        super().__init__(f"--tone {path}", lambda: _pipe(path), stale_s=1.0)
        self._scene, self._made, self._phase = scene, 0, 0.0

    def event(self, event: object) -> None:
        self.tick(None)

    def tick(self, block: object) -> None:
        if (count := int(self._scene.t * RATE_HZ) - self._made) > 0:
            self._made += count
            samples = np.zeros(count)
            for contact in self._scene.in_order()[:1]:  # in a null it falls silent: it must not jump to another
                if contact.signal and self._scene.audible(contact):
                    step = 2 * np.pi * pitch_hz(contact.signal.level_db) / RATE_HZ
                    samples = 8000 * np.sin(self._phase + step * np.arange(1, count + 1))
                    self._phase = (self._phase + step * count) % (2 * np.pi)
            self.send(samples.astype("<i2").tobytes())
        super().tick(block)

    def close(self) -> None:
        with contextlib.suppress(BrokenPipeError):  # Ctrl-C ends the player too
            super().close()


@contextlib.contextmanager
def _pipe(path: str) -> Iterator[Send]:
    with open(1 if path == "-" else path, "ab", buffering=0, closefd=path != "-") as pipe:
        with contextlib.suppress(OSError, AttributeError):  # a short pipe keeps the tone close behind the antenna
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 8192)
        yield pipe.write
