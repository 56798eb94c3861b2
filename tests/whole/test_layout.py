"""Imports run one way, and the public interface stays as it was released."""

import ast
import importlib
import inspect
import subprocess
import sys
import tomllib

import pytest
from device_kit import ROOT

# Each part may use itself and those that it lists. The first name that fits a module is its part.
HW = ["hw.host", "hw.gps", "hw.samples", "hw.live", "hw.pluto", "hw.panel", "hw.battery"]
LINK = ["beacon.air", "hw.gps", "receiver.events", "receiver.frontend", "receiver.decoder"]
SHOWN = ["beacon.air", "receiver.events", "receiver.search", "receiver.screen"]
RUNNING = [
    *SHOWN,
    *(f"receiver.{name}" for name in ("tracking", "pipeline", "paper", "burst", "outputs", "log", "web", "live")),
]
PARTS = {
    "hw.host": [],
    "hw.gps": ["hw.host"],
    "hw.filters": [],
    "hw.samples": ["hw.host", "hw.filters"],
    "hw.live": ["hw.host", "hw.samples"],
    "hw.pluto": ["hw.host", "hw.samples", "hw.live"],
    "hw.emulator": ["hw.host"],
    "hw.panel": [],
    "hw.battery": [],
    "hw": [],
    "beacon.air": [],
    "beacon.meter": ["beacon.air", *HW],
    "beacon.service": ["beacon.air", *HW],
    "beacon.cli": ["beacon.air", "beacon.meter", "beacon.service", "hw", *HW],
    "beacon": ["beacon.cli"],
    "receiver.frontend": ["beacon.air", "hw.filters"],
    "receiver.decoder": ["beacon.air", "hw.gps", "receiver.frontend"],
    "receiver.events": ["beacon.air", "receiver.frontend"],
    "receiver.tracking": [*LINK, "hw.samples"],
    "receiver.pipeline": [*LINK, "receiver.tracking"],
    "receiver.burst": ["hw.gps", "hw.samples", "receiver.events", "receiver.frontend"],
    "receiver.paper": [*LINK, "hw.host"],
    "receiver.search": ["beacon.air", "hw.host", "hw.gps", "receiver.events"],
    "receiver.screen": ["beacon.air", "hw.host", "hw.gps", "receiver.events", "receiver.search"],
    "receiver.outputs": [*SHOWN, *HW],
    "receiver.log": [*SHOWN, *HW, "receiver.burst", "receiver.outputs"],
    "receiver.export": [*SHOWN, *HW, "receiver.outputs", "receiver.log"],
    "receiver.web": [*SHOWN, *HW, "receiver.outputs", "receiver.log"],
    "receiver.live": [*SHOWN, *HW, "receiver.outputs", "receiver.log"],
    "receiver.loop": [*HW, "receiver.events", "receiver.tracking", "receiver.live"],
    "receiver.lab": [*LINK, *HW, *RUNNING, "hw.emulator", "receiver.burst"],
    "receiver.cli": [*LINK, *HW, *RUNNING, "beacon.cli", "receiver.export", "receiver.loop", "receiver.lab"],
    "receiver.__main__": ["receiver.cli"],
}
PROGRAMS = [
    "hw.emulator",
    "receiver.lab.bench",
    "receiver.lab.bench_service",
    "receiver.lab.pictures",
    "receiver.lab.stages",
    "beacon",
    "receiver",
]
# Each name with its parameters.
PUBLIC = {
    "beacon.air.profile": {"PROFILES": None},
    "beacon.air.report": {
        "Nature": None,
        "Report": "id status lat lon fix_age_s persons injured nature altitude_m active_s battery_percent "
        "identity text",
        "Status": None,
    },
    "beacon.air.transmitter": {"Transmitter": "report rate_hz profile tone"},
    "beacon.cli": {"main": "argv"},
    "hw.emulator": {
        "Air": "loss_db noise_dbm_hz offset_hz seed radios",
        "Emulator": "port air stock ppm record two_transmitters power_save",
    },
    "receiver.cli": {"main": "argv"},
    "receiver.events": {
        "Bits": "t bits",
        "Burst": "t message report offset_hz cn0_dbhz level_db",
        "BurstReport": "hex_id status lat lon radius_m fix_age_s country_code country beacon mmsi registration address "
        "operator serial",
        "Event": None,
        "Gap": "t seconds",
        "Heard": "t track offset_hz cn0_dbhz",
        "Message": "t track offset_hz cn0_dbhz report",
        "Signal": "t track offset_hz cn0_dbhz kind level_db id sweep hint spurs",
        "Sweep": "low_hz high_hz rate_hz direction",
        "as_json": "event",
    },
    "receiver.pipeline": {"Receiver": "rate_hz audio"},
}


def part(module):
    return next((name for name in PARTS if f"{module}.".startswith(f"{name}.")), None)


def imports():
    """(module, what it imports), for the whole source."""
    for package in ("beacon", "receiver", "hw"):
        for path in (ROOT / package).rglob("*.py"):
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                    yield from ((module, prefix + alias.name) for alias in node.names)


def test_imports_run_one_way():
    wrong = [
        (module, name) for module, name in imports() if part(name) not in (None, part(module), *PARTS[part(module)])
    ]
    assert wrong == []
    order = list(PARTS)
    assert all(order.index(used) < order.index(name) for name, uses in PARTS.items() for used in uses)


def test_only_the_command_layer_sees_argparse():
    users = {module.removesuffix(".__main__") for module, name in imports() if name.split(".")[0] == "argparse"}
    assert {module for module in users if ".cli." not in module} <= {*PROGRAMS, "receiver.lab.bench.service"}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_interface(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == sorted(PUBLIC[name])
    for member, parameters in PUBLIC[name].items():
        value = getattr(module, member)
        assert parameters is None or list(inspect.signature(value).parameters) == parameters.split()


def test_the_entry_points():
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
    assert scripts == {"sar-beacon": "beacon.cli:main", "sar-receiver": "receiver.cli:main"}


@pytest.mark.parametrize("program", PROGRAMS)
def test_each_documented_program_runs(program):
    assert subprocess.check_output([sys.executable, "-m", program, "--help"], cwd=ROOT).startswith(b"usage:")
