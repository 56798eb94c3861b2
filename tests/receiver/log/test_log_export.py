"""The log and the maps made from it, read back by gpxpy, fastkml with the OGC schema, and geojson."""

import contextlib
import html
import json
import os

import fastkml
import geojson
import gpxpy
import pytest
from fastkml.validator import validate
from outputs_kit import HOSTILE, Stage, message, signal

from beacon.air.report import Status
from hw.host.errors import printable
from receiver.cli import main
from receiver.log.writer import Log

# Version 1 of the log. Later programs must go on reading it.
GOLDEN = (
    '{"version": 1, "time": "2001-09-09T01:46:40.000Z", "event": "start", "t": 0.0, "source": "usb:", '
    '"frequency_hz": 121500000.0}\n'
    '{"version": 1, "time": "2001-09-09T01:46:42.000Z", "event": "signal", "t": 2.0, "track": 1, "offset_hz": 1830.2, '
    '"cn0_dbhz": 41.0, "kind": "data", "level_db": -60.0, "id": null, "sweep": null, "hint": null, '
    '"own_lat": 49.0, "own_lon": 8.4}\n'
    '{"version": 1, "time": "2001-09-09T01:46:46.500Z", "event": "message", "t": 6.5, "id": "N123AB", '
    '"status": "distress", "lat": 49.01194, "lon": 8.41167, "fix_age_s": 60, "persons": 3, "injured": null, '
    '"nature": "medical", "altitude_m": null, "active_s": null, "battery_percent": null, "identity": null, '
    '"text": null, "track": 1, "offset_hz": 1830.2, "cn0_dbhz": 41.0, "own_lat": 49.0, "own_lon": 8.4}\n'
)
# The same with the fields that may now be in it. A contact's key is random.
MORE = (', "judged": true', ', "name": "DATA #1", "contact": "KEY"', ', "name": "N123AB", "contact": "KEY"')
TODAY = "".join(
    line.replace('"event"', '"clock": "recording", "event"').removesuffix("}") + more + "}\n"
    for line, more in zip(GOLDEN.splitlines(), MORE, strict=True)
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "watch.jsonl"


def keep(path, *events):
    stage = Stage(replay=True, started_utc_s=1e9, frequency_hz=121.5e6)
    stage.screen.searcher.stand((49.0, 8.4))
    log = stage.add(Log(stage.time, str(path), "usb:"))
    stage.play(*events)
    log.close()


def export(path, extension):
    assert main(["export", str(path), str(path.with_suffix(extension))]) == 0
    return path.with_suffix(extension).read_text("utf-8")


def points(path):
    return [(point.name, point.latitude) for point in gpxpy.parse(export(path, ".gpx")).waypoints]


def test_the_log_is_golden_and_thins_out_signals(path):
    keep(path, signal(2.0), signal(2.8), message(6.5))
    lines = list(map(json.loads, path.read_text().splitlines()))
    assert lines == list(map(json.loads, TODAY.replace("KEY", lines[-1]["contact"]).splitlines()))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_the_golden_log_exports_however_it_was_saved(path, capsys, encoding):
    path.write_text(GOLDEN + " \n", encoding, newline="\r\n")
    assert points(path) == [("DISTRESS N123AB", 49.01194)]
    assert capsys.readouterr().err == ""


def test_a_message_reaches_the_disk_within_a_second(path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda _: synced.append(path.read_text().count("distress")))
    log = (stage := Stage()).add(Log(stage.time, str(path), "usb:"))
    for stage.clock.now_s in (0, 1):
        stage.play(message())
        log.tick(None)
        log._worker.drain(20)
    assert synced[-2:] == [1, 2]


@pytest.mark.parametrize("tail", [b"", b"\0" * 50, b"\xff\xfe\x80"], ids=["nothing", "zeros", "junk"])
def test_power_loss_at_any_byte_costs_only_the_torn_line(path, tail):
    for size in range(12, len(GOLDEN) - 1, 37) if any(tail) else [0, 4, *range(12, len(GOLDEN) - 1, 37)]:
        path.write_bytes(GOLDEN.encode()[:size] + tail)
        before = path.read_bytes()
        keep(path, message(id="AFTER"))
        assert path.read_bytes().startswith(before)
        assert points(path) == [("DISTRESS AFTER", 49.01194)]


def test_the_log_goes_on_once_its_folder_is_back(tmp_path):
    log = (stage := Stage()).add(Log(stage.time, str(path := tmp_path / "card" / "log"), "usb:"))
    stage.play(message(id="LOST"))
    log._worker.drain(20)
    with pytest.raises(OSError):
        log.tick(None)
    log._worker.drain(20)
    with contextlib.suppress(OSError):  # the same failure, from the sync
        log._worker.raise_error()
    path.parent.mkdir()
    stage.play(message())
    log.close()
    assert points(path) == [("DISTRESS N123AB", 49.01194)]


@pytest.fixture
def search(path):
    walk = [message(t, lat=-17, lon=lon, text=HOSTILE) for t, lon in enumerate([179.9, 179.9, 179.95, 180, -179.9])]
    cancel = message(99, status=Status.CANCELLED, lat=None, lon=None, fix_age_s=None, text=HOSTILE)
    keep(path, *walk, cancel, message(track=2, id="NOFIX", lat=None, lon=None), message(track=3, id=None, status=None))
    return path


def test_gpx(search):
    document = gpxpy.parse(export(search, ".gpx"))
    first, second = document.waypoints
    assert (first.name, first.latitude, first.longitude) == ("CANCELLED N123AB", -17, -179.9)
    assert first.time.timestamp() == 1e9 + 4 and "fix up to 60 s old" in first.description
    assert printable(HOSTILE) in first.description and second.name == "DISTRESS? no ID"
    assert [point.longitude for point in document.tracks[0].segments[0].points] == [179.9, 179.95, -180, -179.9]


def test_kml(search):
    export(search, ".kml")
    assert validate(file_to_validate=search.with_suffix(".kml"))
    point, line, _ = fastkml.KML.parse(search.with_suffix(".kml")).features[0].features
    assert (point.name, point.geometry.x, point.geometry.y) == ("CANCELLED N123AB", -179.9, -17)
    assert "<" not in point.description and printable(HOSTILE) in html.unescape(point.description)
    assert len(line.geometry.coords) == 4


def test_geojson(search):
    collection = geojson.loads(export(search, ".geojson"))
    assert collection.is_valid
    point, west, east, _ = collection.features
    assert point.geometry.coordinates == [-179.9, -17]
    assert (point.properties["status"], point.properties["text"]) == ("cancelled", printable(HOSTILE))
    assert west.geometry.coordinates + east.geometry.coordinates == [[x, -17] for x in (179.9, 179.95, -180, -179.9)]


def test_nameless_beacons_of_two_runs_stay_apart(path):
    keep(path, message(id=None, lat=1))
    keep(path, message(id=None, lat=2))
    assert [lat for _, lat in points(path)] == [1, 2]


@pytest.mark.parametrize("damage", ['"lat": 91', '"lat": NaN', '"lat": "49"', '"lat": null'])
def test_an_impossible_position_is_skipped(path, capsys, damage):
    path.write_text(GOLDEN.replace('"lat": 49.01194', damage))
    assert points(path) == []
    assert "1 damaged line, from line 3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "out", "cause"),
    [("hello\n", "a.gpx", "not a log"), ('{"version": 2}', "a.gpx", "newer"), (GOLDEN, "a.xls", "--format")],
)
def test_a_refused_export_leaves_the_map_alone(path, capsys, text, out, cause):
    path.write_text(text)
    (out := path.with_name(out)).write_text("precious")
    assert main(["export", str(path), str(out)]) == 2
    assert cause in capsys.readouterr().err and out.read_text() == "precious"
