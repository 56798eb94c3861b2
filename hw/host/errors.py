"""Failures that reach the user as one line, which names the cause and the remedy."""

import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress

FAULTS_VARIABLE = "SAR_FAULTS_FILE"


class InputError(Exception):
    """Bad usage, config or input: exit status 2."""


class DeviceError(Exception):
    """A device that is missing or has failed: exit status 1."""


@contextmanager
def from_user() -> Iterator[None]:
    """Around pure code that is given the user's values: its ValueError is then their InputError."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


def warn(text: str) -> None:
    """Tell the user something on standard error, which keeps standard output for results."""
    with suppress(OSError):  # there is nowhere else to say it
        print(printable(text), file=sys.stderr, flush=True)


def note_fault(error: Exception) -> None:
    """Of an error that is outlived. Unless it is the world's doing, its traceback goes to the file for such faults."""
    if (path := os.environ.get(FAULTS_VARIABLE)) and not isinstance(error, OSError | InputError | DeviceError):
        import traceback

        with suppress(OSError), open(path, "a") as file:
            traceback.print_exception(error, file=file)


def printable(text: str) -> str:
    """The text with everything that could steer a terminal, or break a line, replaced by U+FFFD."""
    return "".join(c if _harmless(c) else "\ufffd" for c in text)


def _harmless(character: str) -> bool:
    joiners = "\u200c\u200d"  # part of ordinary spelling in Persian, Indic scripts and emoji
    steering = ("Cc", "Cf", "Cs", "Zl", "Zp")
    if character in "\ufffe\uffff":  # XML cannot hold these
        return False
    return character in joiners or unicodedata.category(character) not in steering
