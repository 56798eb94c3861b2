"""Standard error that never blocks, whoever writes to it: our own code, Python, or libiio from C."""

import os
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TextIO

from hw.host.worker import Worker, write_bytes

HELD_BYTES = 1 << 18
PATIENCE_S = 1
_LIBIIO = (b"ERROR: ", b"WARNING: ")


@contextmanager
def relayed_stderr() -> Iterator[TextIO]:
    """Within it, descriptor 2 is a pipe that is always read. Lines that nobody takes in time are dropped and counted.

    It gives the real standard error, for a display that needs the terminal itself.
    """
    real, (outlet, inlet) = os.dup(2), os.pipe()
    worker = Worker(HELD_BYTES)
    reader = threading.Thread(target=_forward, args=(outlet, worker, real), daemon=True)
    reader.start()
    os.dup2(inlet, 2)
    os.close(inlet)
    try:
        yield open(real, "w", encoding=sys.stderr.encoding, closefd=False)  # noqa: SIM115
    finally:
        with suppress(OSError):
            sys.stderr.flush()
        os.dup2(real, 2)
        reader.join(PATIENCE_S)
        if worker.close(PATIENCE_S):
            os.close(real)


def _forward(outlet: int, worker: Worker, real: int) -> None:
    """libiio repeats its complaint at every retry, so each of its lines gets through only once."""
    complaints: deque[bytes] = deque(maxlen=64)
    dropped = 0
    with open(outlet, "rb") as pipe:
        for line in pipe:
            if line in complaints:
                continue
            if line.startswith(_LIBIIO):
                complaints.append(line)
            if dropped:
                line = b"(%d lines were dropped, as nothing read them)\n" % dropped + line
            dropped = 0 if worker.submit(partial(write_bytes, real, line), len(line)) else dropped + 1
