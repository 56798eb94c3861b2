"""Disables each guard in turn, in a copy of the tree, and sees that its test then fails."""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from importlib.util import cache_from_source
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from guards import ROOT, Guard, read_guards

PACKAGES = ("beacon", "receiver", "hw")
TEST_S = 60  # a test that takes longer has hung, which proves nothing
ONLY_LOOPBACK = [
    "unshare",
    "--map-root-user",
    "--net",
    "sh",
    "-c",
    'PATH=$PATH:/usr/sbin ip link set lo up && exec "$@"',
    "sh",
]
_NOT_COPIED = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
_ASSERTIONS = ("assert ", "AssertionError", "Failed: ")  # the last is from `pytest.raises` and `pytest.fail`
_PASSED, _FAILED, _BROKEN = "passed", "failed", "broken"


class Unfit(Exception):
    """No mutant can be judged."""


class Result(NamedTuple):
    """`verdict` is killed, SURVIVED, BROKEN or STALE."""

    verdict: str
    seconds: float = 0.0
    detail: str = ""


class Copy:
    """A copy of the tree, in a folder of its own. Each command that runs in it starts with `prefix`."""

    def __init__(self, root: Path, folder: Path, prefix: list[str]) -> None:
        self._folder, self._prefix = folder, prefix
        self._tree = shutil.copytree(root, folder / "tree", symlinks=True, ignore=_NOT_COPIED)
        # PYTHONPATH goes before an editable install, and reaches the processes that a test starts.
        self._environment = os.environ | {"PYTHONPATH": str(self._tree), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        for name in ("PYTEST_ADDOPTS", "PYTHONDONTWRITEBYTECODE"):
            self._environment.pop(name, None)

    def check(self, tests: list[str]) -> None:
        """Raises Unfit unless this copy is what gets imported, and those tests pass in it."""
        script = f"for name in {PACKAGES}: print(__import__(name).__file__)"
        paths = self._python(["-c", script], self._folder, TEST_S)
        if not all(Path(path).is_relative_to(self._tree) for path in paths.splitlines()):
            raise Unfit(f"{paths}\nPython does not import the copy: install the project with 'make test'")
        outcome, output = self._pytest(tests)
        if outcome != _PASSED:
            raise Unfit(f"{output}\nWith every guard in place, a test fails, is skipped or is missing: mend that first")

    def judge(self, guard: Guard) -> Result:
        try:
            mutant = guard.disabled(self._tree)
        except ValueError as error:
            return Result("STALE", detail=str(error))
        path, began_s = self._tree / guard.file, time.monotonic()
        original = path.read_text("utf-8")
        _rewrite(path, mutant)
        outcome, output = self._pytest([guard.test])
        _rewrite(path, original)
        verdict, detail = {
            _FAILED: ("killed", ""),
            _PASSED: ("SURVIVED", f"{guard.test} passes without this guard: write a test that provokes it"),
            _BROKEN: ("BROKEN", f"{output}\n{guard.test} did not fail by an assertion: mend the edit or the test"),
        }[outcome]
        return Result(verdict, time.monotonic() - began_s, detail)

    def _pytest(self, tests: list[str]) -> tuple[str, str]:
        """The outcome and the output. Only an assertion in a test itself counts as failed, and no skip as passed.

        An error that the code swallowed is one of the test's, and so makes it broken.
        """
        (report := self._folder / "report.xml").unlink(missing_ok=True)
        options = ["-qx", "--tb=short", "-rsfE", f"--junitxml={report}", f"--basetemp={self._folder / 'tmp'}"]
        output = self._python(["-m", "pytest", *options, *tests], self._tree, TEST_S * len(tests))
        cases = list(ElementTree.parse(report).iter("testcase")) if report.exists() else []
        troubles = [node for case in cases for node in case if node.tag in ("failure", "error", "skipped")]
        if troubles and all(
            node.tag == "failure" and node.get("message", "").startswith(_ASSERTIONS) for node in troubles
        ):
            return _FAILED, output
        return _PASSED if cases and not troubles else _BROKEN, output

    def _python(self, words: list[str], folder: Path, limit_s: float) -> str:
        """What it printed. Nothing that it started is left running."""
        with open(log := self._folder / "output", "wb") as file:
            process = subprocess.Popen(
                [*self._prefix, sys.executable, *words],
                cwd=folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                process_group=0,
            )
        with suppress(subprocess.TimeoutExpired):
            process.wait(limit_s)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        return log.read_text(errors="replace").rstrip()


def _rewrite(path: Path, text: str) -> None:
    """Python would take a file of the same size, written in the same second, for the one that it has compiled."""
    path.write_text(text, "utf-8")
    Path(cache_from_source(str(path))).unlink(missing_ok=True)


def isolation() -> list[str]:
    """What to put before a command so that it has no network but loopback. Nothing, if the system cannot do that."""
    with suppress(OSError, subprocess.CalledProcessError):
        subprocess.run([*ONLY_LOOPBACK, "true"], check=True, capture_output=True)
        return ONLY_LOOPBACK
    return []


def prove(guards: list[Guard], root: Path, jobs: int) -> int:
    """Prints a line for each guard, and gives the exit status."""
    prefix, began_s = isolation(), time.monotonic()
    print("The tests have only loopback." if prefix else "The tests run without a network namespace.", flush=True)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(jobs) as pool:
        copies = [Copy(root, Path(folder, str(job)), prefix) for job in range(jobs)]
        tests = sorted({guard.test for guard in guards})
        try:
            list(pool.map(Copy.check, copies, [tests[job::jobs] for job in range(min(jobs, len(tests)))]))
        except Unfit as error:
            print(error)
            return 1
        results = []
        for guard, result in zip(guards, pool.map(partial(_judge_in_one, copies), guards), strict=True):
            print(f"{result.verdict:8} {result.seconds:4.1f} s  {guard.table:16} {guard.protects}", flush=True)
            results.append(result)
    if flaws := [result.detail for result in results if result.verdict != "killed"]:
        print("", *flaws, sep="\n")
    print(f"\n{len(guards) - len(flaws)} of {len(guards)} guards are proven, in {time.monotonic() - began_s:.0f} s")
    return 1 if flaws else 0


def _judge_in_one(idle: list[Copy], guard: Guard) -> Result:
    """There are as many copies as threads, so one is always idle."""
    result = (copy := idle.pop()).judge(guard)
    idle.append(copy)
    return result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only guards with one of these in their table, words, file or test")
    parser.add_argument("--jobs", type=int, default=2, choices=range(1, 65), metavar="N", help="mutants at a time")
    arguments = parser.parse_args()
    guards = [
        guard
        for guard in read_guards()
        if any(word in f"{guard.table} {guard.protects} {guard.file} {guard.test}" for word in arguments.words or [""])
    ]
    if not guards:
        parser.error("no guard has those words: see tests/mutants/*.toml")
    return prove(guards, ROOT, arguments.jobs)


if __name__ == "__main__":
    sys.exit(main())
