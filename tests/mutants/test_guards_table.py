"""The table of guards fits today's code, and its runner cannot be fooled."""

import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
import run
from guards import ROOT, Guard, read_guards

from hw.host.errors import FAULTS_VARIABLE

GUARD = Guard("toy", "The limit holds.", "beacon/__init__.py", "LIMIT = 1", "LIMIT = 2", "test_toy.py::test_limit")
TOY_TESTS = """
import subprocess, sys, pytest, beacon

def test_limit():
    assert beacon.LIMIT == 1

def test_in_a_process(tmp_path):
    assert subprocess.call([sys.executable, "-c", "import beacon; exit(beacon.LIMIT != 1)"], cwd=tmp_path) == 0

@pytest.mark.skip
def test_skipped():
    assert beacon.LIMIT == 1
"""


def test_every_edit_applies_once_and_leaves_a_program():
    for guard in read_guards():
        mutant = guard.disabled(ROOT)
        assert guard.new != guard.old
        if guard.file.endswith(".py"):
            compile(mutant, guard.file, "exec")


def test_every_named_test_exists():
    command = [sys.executable, "-m", "pytest", "--collect-only", "-q", *{guard.test for guard in read_guards()}]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.fixture
def toy(tmp_path):
    """A tree whose packages have the names of ours, which are installed."""
    for name in run.PACKAGES:
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("LIMIT = 1  # at most\n")
    (tmp_path / "test_toy.py").write_text(TOY_TESTS)
    return tmp_path


def test_a_failed_assertion_is_a_kill_also_where_the_code_runs_in_another_process(toy):
    assert run.prove([GUARD, replace(GUARD, test="test_toy.py::test_in_a_process")], toy, 1) == 0
    assert "LIMIT = 1" in (toy / GUARD.file).read_text()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"old": "at most", "new": "no more"}, "SURVIVED"),
        ({"new": "import no_such_module"}, "BROKEN"),
        ({"new": "OTHER = 1"}, "BROKEN"),
        ({"old": "LIMIT = 3"}, "STALE"),
        ({"old": "I"}, "STALE"),
        ({"test": "test_toy.py::test_missing"}, "mend that first"),
        ({"test": "test_toy.py::test_skipped"}, "mend that first"),
    ],
)
def test_nothing_else_counts_as_a_kill(toy, capsys, change, said):
    assert run.prove([replace(GUARD, **change)], toy, 1) == 1
    assert said in capsys.readouterr().out


def test_a_test_that_fails_anyway_proves_nothing(toy, capsys):
    (toy / GUARD.file).write_text("LIMIT = 1 + 4")
    assert run.prove([GUARD], toy, 1) == 1 and "mend that first" in capsys.readouterr().out


def test_the_tests_have_no_route_to_anywhere():
    if not (prefix := run.isolation()):
        pytest.skip("this system gives no network namespace")
    routes = subprocess.check_output([*prefix, "cat", "/proc/net/route"], text=True).splitlines()
    assert routes[1:] == []  # below the heading


def test_an_error_that_the_receiver_swallows_proves_no_guard(toy, capsys, monkeypatch):
    monkeypatch.delenv(FAULTS_VARIABLE)
    for path in ("tests/conftest.py", "hw/host/errors.py"):
        (toy / path).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / path, toy / path.removeprefix("tests/"))
    swallowing = "from hw.host.errors import note_fault\ndef __getattr__(name): return note_fault(NameError())"
    assert run.prove([replace(GUARD, new=swallowing)], toy, 1) == 1
    assert "BROKEN" in capsys.readouterr().out
