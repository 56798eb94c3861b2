"""The screen has one owner, and the radio's channel outlasts a restart."""

import ast

import pytest
from device_kit import ROOT, wait_for
from outputs_kit import Stage, signal

from receiver.cli.log_file import open_log
from receiver.lab.search import NoSamples
from receiver.screen.look import Look

FLAG_HZ, CHOSEN_HZ = 121_500_000, 243_000_000


def test_no_other_file_assigns_to_the_screen_or_its_search():
    assigned = [
        f"{path.name}: {ast.unparse(node)}"
        for path in (ROOT / "receiver").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if ast.unparse(node.value).rpartition(".")[2].lstrip("_") in ("screen", "search", "searcher")
    ]
    assert assigned == []


def test_the_search_imports_no_file_thread_or_clock():
    sources = (path.read_text() for path in (ROOT / "receiver" / "search").rglob("*.py"))
    nodes = [node for source in sources for node in ast.walk(ast.parse(source))]
    modules = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    modules |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert "math" in modules and not modules & {"os", "io", "time", "threading", "socket", "random", "secrets"}


def started(log, flag_hz):
    stage, asked = Stage(frequency_hz=flag_hz), [flag_hz]
    open_log(str(log), NoSamples(), stage, look := Look(stage.screen, asked.append, False))
    wait_for(lambda: stage.poll() or not stage.screen.is_holding)
    return stage, look, asked


@pytest.mark.parametrize(
    ("flags_hz", "wanted_hz"),
    [([FLAG_HZ, FLAG_HZ], CHOSEN_HZ), ([121_775_000], 121_775_000), ([121_775_000, FLAG_HZ], FLAG_HZ)],
)
def test_the_chosen_channel_stays_until_the_command_line_is_changed(tmp_path, flags_hz, wanted_hz):
    stage, look, asked = started(tmp_path / "log", FLAG_HZ)
    look.stay_on(CHOSEN_HZ)
    for flag_hz in flags_hz:
        stage.close()
        stage, look, asked = started(tmp_path / "log", flag_hz)
    stage.close()
    assert asked[-1] == wanted_hz


def test_a_pick_holds_on_its_own_channel_and_leaves_the_meter_free_on_another():
    stage = Stage(signal(kind="sweep"), signal(track=2, kind="sweep", offset_hz=9000))
    stage.screen.pick(stage.card(2).alert.key)
    stage.begin_run(CHOSEN_HZ)
    stage.play(signal(kind="sweep"))
    assert stage.screen.top().alert.title == "SWEEP #3"
    stage.begin_run(121.775e6)
    assert stage.screen.top().alert.title == "SWEEP #2"
