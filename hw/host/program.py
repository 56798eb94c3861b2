"""A user's program, which is run without waiting for it."""

import contextlib
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Callable
from functools import partial

from hw.host.errors import InputError

TIMEOUT_S = 60.0
_OURS_ALONE = ("SAR_WEB_TOKEN", "NOTIFY_SOCKET")


class Program:
    """`flag` is how the user has named it. Standard output stays ours, and so does the page's token."""

    def __init__(self, flag: str, name: str) -> None:
        if not (path := shutil.which(name) or shutil.which(os.path.abspath(name))):
            raise InputError(
                f"{flag} {name} cannot be run: name one executable file, without arguments (chmod +x makes it so)"
            )
        self._path = path

    def start(self, data: bytes) -> Callable[[], bool]:
        """`data` must fit into a pipe. It gives what says whether the program has ended well. Both raise OSError."""
        environment = {name: value for name, value in os.environ.items() if name not in _OURS_ALONE}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
        try:
            process = subprocess.Popen([self._path], env=environment, start_new_session=True, **pipes)  # type: ignore[call-overload]
        except OSError as error:
            raise OSError(
                f"it cannot be run ({error.strerror}); a script needs a first line such as #!/bin/sh"
            ) from None
        with contextlib.suppress(BrokenPipeError), process.stdin as pipe:
            pipe.write(data)
        return partial(_has_ended, process, time.monotonic() + TIMEOUT_S)


def _has_ended(process: "subprocess.Popen[bytes]", until_s: float) -> bool:
    if process.poll() is None and time.monotonic() > until_s:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        raise OSError(f"it did not end within {TIMEOUT_S:g} s, and was stopped")
    if process.returncode:
        raise OSError(f"it ended with status {process.returncode}")
    return process.returncode == 0
