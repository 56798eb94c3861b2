"""What the two programs share: one-line errors, exit statuses, and loading only the command asked for."""

import argparse
import importlib
import io
import os
import signal
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

from hw import __version__
from hw.host.errors import DeviceError, InputError, warn


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def dispatch(program: str, commands: Mapping[str, tuple[str, str]], argv: Sequence[str] | None) -> int:
    """Run one of `commands`, name -> (module, summary). A module has `add_arguments(parser)` and `run(args)`."""
    # Our matrices are small: BLAS threads would only spin. This must precede the first import of numpy.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    _reopen_closed_streams()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog=program)
    parser.add_argument("--version", action="version", version=f"{program} {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (module, summary) in commands.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            _load(module).add_arguments(subparser)
    try:
        args, left_over = parser.parse_known_args(words)
        if left_over:  # a flag may stand amid a list of files
            args = subparsers.choices[args.command].parse_intermixed_args(words[words.index(args.command) + 1 :])
        status = _load(commands[words[0]][0]).run(args)
        sys.stdout.flush()
        return int(status)
    except (InputError, DeviceError) as error:
        warn(f"{program}: {error}")
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:  # the reader has had enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        warn(f"{program}: {error.filename or 'I/O'}: {error.strerror}; check the path, its rights and free space")
        return 2


def _load(module: str) -> Any:
    """Ctrl-C waits for the import: numpy would turn it into an ImportError."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        return importlib.import_module(module)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _reopen_closed_streams() -> None:
    """A stream that the caller has closed leads nowhere. Otherwise the next file to be opened would take its place."""
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
            setattr(sys, name, open(descriptor, "w" if descriptor else "r", closefd=False))  # noqa: SIM115
