"""The reference has every flag, key, field and name that the code has, and none that it has not."""

import argparse
import importlib
import json
import re
import subprocess
import sys
from dataclasses import fields

import pytest
from device_kit import ROOT
from manual_kit import column, quoted, reference
from outputs_kit import Live, Stage, message

import beacon.cli
import receiver.cli
from beacon.air import profile_file
from beacon.air.report import Nature, Report
from beacon.service import config
from beacon.service.commands import VERBS
from receiver.events import Burst, BurstReport, Message, Signal
from receiver.export.table import COLUMNS
from receiver.log.format import entry_of, line
from receiver.outputs.area import Area
from receiver.outputs.on_alert import OnAlert
from receiver.search.records import Bearing, Item, Listener, OwnFix, Picked, Record, Retracted, Told, Tuned

COMMANDS = {
    f"{program}-{command}": module
    for program, cli in (("sar-beacon", beacon.cli), ("sar-receiver", receiver.cli))
    for command, (module, _) in cli.COMMANDS.items()
}


def flags(text):
    return set(re.findall(r"(?<![\w-])--[a-z][\w-]*", text)) - {"--help"}


def source(path):
    return (ROOT / path).read_text("utf-8")


@pytest.mark.parametrize("command", COMMANDS)
def test_the_flags_of_each_command(command):
    importlib.import_module(COMMANDS[command]).add_arguments(parser := argparse.ArgumentParser())
    text = reference(f"commands.md#{command}")
    text += "".join(reference(f"commands.md#{shared}") for shared in re.findall(r"\(#(\w+-flags)\)", text))
    assert flags(" ".join(column(text))) == flags(" ".join(parser._option_string_actions))


@pytest.mark.parametrize(
    ("module", "address"),
    [
        ("hw.emulator", "emulator.md#the-pluto-emulator"),
        ("receiver.lab.bench", "commands.md#for-developers"),
        ("receiver.lab.bench_service", "commands.md#for-developers"),
    ],
)
def test_the_flags_of_each_module(module, address):
    usage = subprocess.check_output([sys.executable, "-m", module, "--help"], cwd=ROOT, text=True).split("\n\n")[0]
    assert flags(usage) and flags(usage) <= flags(reference(address))


def test_the_targets_of_make():
    targets = re.findall(r"^\.PHONY: (.*)", source("Makefile"), re.M)[0].split()
    listed = {words.split()[1] for words in column(reference("commands.md#for-developers")) if words.startswith("make")}
    assert listed == set(targets) - {"system-packages"}


def test_the_keys_of_the_config():
    listed = re.findall(r"^\| `(\w+)` \| `(\w+)` \|", reference("config.md#the-beacons-config"), re.M)
    assert set(listed) == {(section, key) for section, keys in config._KEYS.items() for key in keys}


def test_the_keys_of_a_profile():
    assert column(reference("config.md#profiles").partition("| Key |")[2]) == {
        *profile_file._WORDS,
        *profile_file._NUMBERS,
        "version",
    }


def test_the_keys_of_the_receivers_service():
    settings = re.findall(r"^Environment=(.*)", source("systemd/sar-receiver.service"), re.M)[0]
    assert column(reference("config.md#the-receivers-service")) == set(re.findall(r"(\w+)=", settings))


def test_the_keys_of_the_terminal():
    keys = re.findall(r'if key == "(\w)"', source("receiver/outputs/view.py"))
    assert column(reference("screens.md#the-terminal")) == set(keys)


def test_the_beacons_commands_and_natures():
    assert {words.split()[0] for words in column(reference("beacon.md#commands")) if words[0].isupper()} == set(VERBS)
    buttons = " ".join(reference("beacon.md#buttons").split())
    assert ", ".join(f"{number} {nature}" for number, nature in enumerate(Nature, 1)) in buttons


@pytest.mark.parametrize(
    ("anchor", "classes"), [("signal", [Signal]), ("message", [Message, Report]), ("burst", [Burst, BurstReport])]
)
def test_the_fields_of_each_event(anchor, classes):
    names = {field.name for kind in classes for field in fields(kind)}
    assert column(reference(f"json.md#{anchor}")) == names - {"t", "report"}


def test_the_fields_of_an_estimate():
    assert column(reference("json.md#estimates")) == set(Area(Stage(message()).card()).as_json()) - {"event"}


@pytest.mark.parametrize(
    "event", [Bearing("a", 1, 90.0, 20), Told(Listener.HOOK, frozenset(Item)), Picked(), Tuned(1, 2), Retracted(3)]
)
def test_the_fields_of_the_log(event):
    record = Record(Live().time.stamp(0), event, OwnFix((49, 8), 100, 0.5, 270, True), "key", "SWEEP #1")
    entry = json.loads(line(record.stamp, entry_of(record, 0)))
    assert {*entry, entry["event"]} - {"event"} <= quoted(reference("json.md#the-log"))


def test_the_fields_for_on_alert():
    stage, written = Stage(), []
    stage.add(OnAlert(stage.screen, "hook", lambda data: written.append(data) or bool, "degrees", is_watch=True))
    stage.play(message())
    assert column(reference("json.md#the-input-of---on-alert")) == set(json.loads(written[0]))


def test_the_columns_of_the_csv():
    assert column(reference("maps.md#csv")) == set(COLUMNS)


def test_the_python_interface():
    rows = [row for row in reference("python.md#python").splitlines() if row.startswith("| `")]
    listed = {(*column(row), name.partition("(")[0]) for row in rows for name in column(row, 1)}
    files = [path.relative_to(ROOT) for top in ("beacon", "receiver", "hw") for path in (ROOT / top).rglob("*.py")]
    modules = [
        ".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in files if "__all__" in source(path)
    ]
    assert listed == {(module, name) for module in modules for name in importlib.import_module(module).__all__}
