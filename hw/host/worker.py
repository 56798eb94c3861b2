"""Work that can block, done beside a loop that must not: writing to a terminal, a pipe, a disk or a socket."""

import io
import os
import select
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import TextIO


class Worker:
    """Runs jobs in order, in a thread of its own. It holds jobs up to a total size of `capacity`."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._size = capacity, 0
        self._jobs: deque[tuple[Callable[[], object], int]] = deque()
        self._changed = threading.Condition()
        self._errors: deque[Exception] = deque(maxlen=1)
        self._progress_s, self._closed = time.monotonic(), False
        threading.Thread(target=self._run, daemon=True).start()

    @property
    def idle(self) -> bool:
        return not self._jobs

    def submit(self, job: Callable[[], object], size: int = 1, patience_s: float = 0) -> bool:
        """False if there is no room, and the job is dropped. It waits for room as `drain` waits for the end."""
        with self._changed:
            if not self._wait(lambda: self.idle or self._size + size <= self._capacity, patience_s):
                return False
            if self.idle:
                self._progress_s = time.monotonic()
            self._jobs.append((job, size))
            self._size += size
            self._changed.notify_all()
        return True

    def raise_error(self) -> None:
        """Raises what the last job to fail has raised, once."""
        if self._errors:
            raise self._errors.pop()

    def drain(self, patience_s: float) -> bool:
        """Wait for all jobs, unless one of them takes longer than that. False if some are left."""
        with self._changed:
            return self._wait(lambda: self.idle, patience_s)

    def close(self, patience_s: float) -> bool:
        """Like `drain`, and the jobs that are left never begin."""
        done = self.drain(patience_s)
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        return done

    def _wait(self, done: Callable[[], bool], patience_s: float) -> bool:
        while not done() and (left_s := self._progress_s + patience_s - time.monotonic()) > 0:
            self._changed.wait(min(left_s, 1))
        return done()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._jobs or self._closed)
                if self._closed:
                    return
            job, size = self._jobs[0]
            try:
                job()
            except Exception as error:
                self._errors.append(error)
            with self._changed:
                self._jobs.popleft()
                self._size, self._progress_s = self._size - size, time.monotonic()
                self._changed.notify_all()


def write_bytes(descriptor: int, data: bytes) -> None:
    while data:
        try:
            data = data[os.write(descriptor, data) :]
        except BlockingIOError:  # another program has made a shared terminal non-blocking
            select.select([], [descriptor], [])


def write_text(stream: TextIO, text: str) -> None:
    """For a worker. It goes past the stream's buffer, whose lock a stuck thread would still hold when Python exits."""
    try:
        descriptor = stream.fileno()
    except io.UnsupportedOperation:  # in memory
        stream.write(text)
    else:
        write_bytes(descriptor, text.encode(stream.encoding, "replace"))
