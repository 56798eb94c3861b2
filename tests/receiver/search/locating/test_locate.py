"""`locate`, the live estimates, and every output that shows one."""

import csv
import json
import shutil
import socket
import sys
import xml.etree.ElementTree as ET

import fastkml
import geojson
import gpxpy
import pytest
from fastkml.validator import validate
from hypothesis import given
from hypothesis import strategies as st
from outputs_kit import Live, Terminal, message, signal
from takproto.functions import xml2message

from beacon.air.report import Status
from hw.gps.coordinates import distance_m, moved
from hw.gps.nmea import Fix, NmeaReader
from receiver.cli import main
from receiver.events import Sweep
from receiver.lab.clips import RATE_HZ
from receiver.lab.hunts import ORIGIN, Hunt, write_log
from receiver.lab.search import conventional_beacon
from receiver.live.own_gps import OwnGps
from receiver.log.format import unix_s
from receiver.log.writer import Log
from receiver.outputs.area import area_of
from receiver.outputs.cot import Cot
from receiver.outputs.layout import cards
from receiver.outputs.lines import Lines
from receiver.outputs.wording import utc
from receiver.search.bearings import parse_bearing, parse_variation
from receiver.search.records import Bearing, OwnFix, Record
from receiver.web.state import contact

HUNT = Hunt(0)
ENTRIES = HUNT.entries(1.6)
DOWN, UP = ({"low_hz": 500, "high_hz": 1400, "rate_hz": 3, "direction": way} for way in ("down", "up"))


def locate(capsys, *paths):
    assert main(["locate", *map(str, paths), "--json"]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def holds_the_truth(found):
    return distance_m(found["lat"], found["lon"], *HUNT.truth) < found["radius_m"] < 600


def as_heard(entries, shift_hz=0, shift_db=0, **fields):
    moved = [{"offset_hz": e["offset_hz"] + shift_hz, "level_db": e["level_db"] + shift_db} for e in entries]
    return [entry | change | fields for entry, change in zip(entries, moved, strict=True)]


def test_a_line_for_each_transmitter_and_nulls_without_an_estimate(tmp_path, capsys):
    others = as_heard(ENTRIES[9:12], 900, track=2, kind="carrier") + as_heard(ENTRIES[9:90], 9, track=3, spurs=20)
    path = write_log(tmp_path / "a", sorted(ENTRIES + others, key=lambda entry: entry["t"]))
    sweep, carrier = locate(capsys, path, shutil.copy(path, tmp_path / "copy"))
    assert holds_the_truth(sweep) and [sweep] == locate(capsys, path)[:1]
    assert carrier.items() >= {"event": "estimate", "lat": None, "lon": None, "radius_m": None}.items()
    main(["locate", path, "--coordinates", "USNG"])
    first, second = capsys.readouterr().out.splitlines()
    assert "ESTIMATE for SWEEP #1  within " in first and " m of 32U MV " in first and "no estimate yet" in second


def test_the_evidence_outlives_a_lost_track_and_a_restart(tmp_path, capsys):
    entries = ENTRIES[:120] + as_heard(ENTRIES[140:240], track=7) + ENTRIES[:1] + as_heard(ENTRIES[250:], 80, track=2)
    (found,) = locate(capsys, write_log(tmp_path / "a", entries))
    assert holds_the_truth(found)


def days_later(entries, days):
    return [entry | {"time": utc(unix_s(entry["time"]) + days * 86_400)} for entry in entries]


@pytest.mark.parametrize("logs", [1, 2])
def test_the_next_days_walk_adds_to_the_estimate(tmp_path, capsys, logs):
    days = [ENTRIES[:190], days_later(ENTRIES[:1] + ENTRIES[190:], 1)]
    parts = days if logs == 2 else [days[0] + days[1]]
    found = locate(capsys, *(write_log(tmp_path / str(at), part) for at, part in enumerate(parts)))
    assert len(found) == 1 and holds_the_truth(found[0])


def test_last_weeks_beacon_in_another_place_does_not(tmp_path, capsys):
    elsewhere = [entry | {"own_lat": entry["own_lat"] + 0.05} for entry in ENTRIES[1:]]
    found = locate(capsys, write_log(tmp_path / "a", days_later(ENTRIES[:1] + elsewhere, -7) + ENTRIES))
    assert sorted(map(holds_the_truth, found)) == [False, True]


def test_teams_with_radios_of_their_own_are_joined_by_the_sweep(tmp_path, capsys):
    one = write_log(tmp_path / "one", ENTRIES[:1] + as_heard(ENTRIES[1:190], sweep=DOWN))
    two = write_log(tmp_path / "two", ENTRIES[:1] + as_heard(ENTRIES[190:], -5000, 25, sweep=DOWN))
    other = write_log(tmp_path / "other", ENTRIES[:1] + as_heard(ENTRIES[190:], sweep=UP))
    (joined,) = locate(capsys, one, two)
    assert holds_the_truth(joined) and all(
        joined["radius_m"] < (locate(capsys, log)[0]["radius_m"] or 1e9) for log in (one, two)
    )
    assert len(locate(capsys, one, other)) == 2


@pytest.mark.parametrize("damage", [{"level_db": 1e308}, {"own_lat": 91}, {"own_lon": "8"}, {"sweep": 3}, {"id": 5}])
def test_a_damaged_signal_is_skipped(tmp_path, capsys, damage):
    assert main(["locate", write_log(tmp_path / "a", [*ENTRIES[:3], ENTRIES[3] | damage])]) == 0
    assert "1 damaged line, from line 4" in capsys.readouterr().err


def test_a_log_of_only_the_documented_fields_with_wild_fixes_and_two_transmitters(tmp_path, capsys):
    entries = sorted(ENTRIES[1:] + as_heard(ENTRIES[1:], 4500), key=lambda entry: entry["t"])
    entries[200:202] = entries[200] | {"own_lat": 0, "own_lon": 0}, entries[201] | {"own_lat": 10}
    names = ("event", "time", "own_lat", "own_lon", "level_db", "offset_hz")
    found = locate(capsys, write_log(tmp_path / "a", [{name: entry[name] for name in names} for entry in entries]))
    assert [holds_the_truth(one) for one in found] == [True, True]


def test_a_new_alert_does_not_inherit_the_last_ones_evidence(tmp_path, capsys):
    said = [{"event": "message", "track": 1, "id": "N1", "status": status} for status in ("cancelled", "distress")]
    said = [ENTRIES[-1] | fields for fields in said]
    assert holds_the_truth(*locate(capsys, write_log(tmp_path / "a", ENTRIES + said[:1])))
    assert locate(capsys, write_log(tmp_path / "b", ENTRIES + said))[0]["radius_m"] is None


def test_a_log_without_a_gps_says_what_is_missing(tmp_path, capsys):
    main(["locate", write_log(tmp_path / "a", [entry | {"own_lat": None} for entry in ENTRIES])])
    assert "--gps" in capsys.readouterr().err


def test_a_log_without_a_transmitter_is_named(tmp_path, capsys):
    main(["locate", log := write_log(tmp_path / "a", [{"event": "own", "t": 0, "own_lat": 49.0, "own_lon": 8.4}])])
    assert f"no transmitter was heard in {log}\n" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["gpx", "kml", "geojson", "csv"])
def test_an_export_names_the_estimate_and_has_its_radius(tmp_path, kind):
    assert main(["export", write_log(tmp_path / "a", ENTRIES), str(out := tmp_path / f"a.{kind}")]) == 0
    if kind == "csv":
        (row,) = (row for row in csv.DictReader(out.open(encoding="utf-8-sig")) if row["what"] == "ESTIMATE")
        assert holds_the_truth({name: float(row[name]) for name in ("lat", "lon", "radius_m")})
        return
    if kind == "gpx":
        document = gpxpy.parse(out.read_text())
        names = [document.waypoints[0].name, document.tracks[0].name]
    elif kind == "kml":
        assert validate(file_to_validate=out)
        names = [mark.name for mark in fastkml.KML.parse(out).features[0].features[:2]]
    else:
        assert (collection := geojson.loads(out.read_text())).is_valid
        point, ring, _ = collection.features
        names, middle = [point.properties["name"], ring.properties["name"]], point.geometry.coordinates[::-1]
        radii_m = [distance_m(*middle, lat, lon) for lon, lat in ring.geometry.coordinates]
        assert radii_m == pytest.approx([point.properties["radius_m"]] * 73, abs=1)
    assert all(name.startswith("ESTIMATE SWEEP #1 within ") for name in names)


def test_live_every_output_has_it_as_an_estimate_and_the_log_gives_the_same(tmp_path, capsys):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as server, open(tmp_path / "out", "w") as out:
        server.bind(("127.0.0.1", 0))
        server.settimeout(30)
        live = Live()
        screen, address = live.screen, f"udp://127.0.0.1:{server.getsockname()[1]}"
        live.outputs += [Cot(screen, address), Lines(screen, out, "json", "degrees", False)]
        live.outputs += [Log(live.time, str(tmp_path / "log"), "usb:")]
        live.drive(ENTRIES[1:150])
        live.drive(ENTRIES[170:], track=5)
        live.settle()
        live.close()
        data = server.recv(4096)
    (card,) = live.cards()
    assert card.alert.title == "SWEEP #1" and card.alert.last.track == 5
    text = "\n".join(line for line, _ in cards(screen, "degrees", 120, 20))
    assert all(words in text for words in ("ESTIMATE within ", "its middle is about ", "to learn most, go "))
    printed = json.loads((tmp_path / "out").read_text().splitlines()[-1])
    assert printed["event"] == "estimate" and holds_the_truth(printed)
    event = xml2message(data).cotEvent
    assert (event.type, event.ce) == ("u-d-c-c", printed["radius_m"]) and "ESTIMATE" in event.detail.contact.callsign
    assert ET.fromstring(data).find("detail/shape/ellipse").get("major") == str(printed["radius_m"])
    (logged,) = locate(capsys, tmp_path / "log")
    assert distance_m(logged["lat"], logged["lon"], printed["lat"], printed["lon"]) < printed["radius_m"] / 3


@pytest.mark.parametrize("news", [{"lat": 49.0, "lon": 8.4}, {"lat": None, "lon": None, "status": Status.TEST}])
def test_our_beacon_without_a_fix_has_an_estimate_until_it_has_a_position_or_a_new_alert(news, capsys):
    live = Live()
    lines = live.add(Lines(live.screen, sys.stdout, "json", "degrees", False))
    live.publish([message(lat=None, lon=None)])
    live.drive(ENTRIES[1:], kind="data", id="N123AB")
    live.settle()
    assert area_of(live.card()).circle and live.card().place is None
    live.publish([message(601, **news)])
    assert area_of(live.card()).circle is None
    lines.close()
    printed = map(json.loads, capsys.readouterr().out.splitlines())
    assert [bool(line["radius_m"]) for line in printed if line["event"] == "estimate"] == [True, False]


@pytest.mark.parametrize(("after_s", "is_good"), [(2, True), (30, False)])
def test_a_bearing_puts_a_position_in_doubt_only_once_the_messages_have_stopped(after_s, is_good):
    live = Live()
    live.publish([message()])
    live.time.t = after_s
    live.screen.take(Record(live.time.now(), Bearing("a", 1, 90.0, 20), OwnFix(ORIGIN)))
    assert bool(live.card().good_place) is is_good


def test_bearings_alone_give_an_estimate_and_are_logged(tmp_path, capsys):
    live = Live()
    live.outputs.append(Log(live.time, str(tmp_path / "log"), "usb:"))
    live.publish([signal(kind="sweep")])
    with pytest.raises(ValueError, match="your own position"):
        live.screen.enter_bearing(live.card().alert.key, None, 10)
    for east_m, bearing in ((-400, 45), (400, 315), (0, 170), (0, None), (0, 0)):
        live.screen.searcher.stand(moved(*ORIGIN, east_m, 0))
        live.screen.enter_bearing(live.card().alert.key, None, bearing)
        live.poll()
    live.settle()
    live.close()
    (logged,), card = locate(capsys, tmp_path / "log"), live.card()
    assert len(card.bearings) == 3 and distance_m(*area_of(card).circle[:2], *moved(*ORIGIN, 0, 400)) < 150
    assert (logged["lat"], logged["lon"]) == pytest.approx(area_of(card).circle[:2], abs=1e-4)


def test_where_the_circle_is_too_wide_every_output_says_which_way(tmp_path, capsys):
    live = Live()
    live.outputs.append(Log(live.time, str(tmp_path / "log"), "usb:"))
    live.screen.searcher.stand(ORIGIN)
    live.publish([signal(kind="sweep")])
    live.screen.enter_bearing(live.card().alert.key, None, 120)
    live.poll()
    live.settle()
    live.close()
    (logged,) = locate(capsys, tmp_path / "log")
    assert logged["radius_m"] is None and (logged["from_lat"], logged["from_lon"]) == ORIGIN
    assert logged["bearing_deg"] == pytest.approx(120, abs=5) and 20 < logged["spread_deg"] < 45
    words = f"most likely toward {logged['bearing_deg']}° true (±{logged['spread_deg']}°)"
    main(["locate", str(tmp_path / "log")])
    assert f"no estimate yet for SWEEP #1  {words} from 49.00000, 8.40000" in capsys.readouterr().out
    assert words in "\n".join(line for line, _ in cards(live.screen, "degrees", 120, 20))
    assert contact(live.card(), ORIGIN, True)["direction"]["text"] == words


@pytest.mark.parametrize(
    ("text", "variation", "true_deg"),
    [
        ("215T", 9, 215),
        ("215° true", None, 215),
        ("360t", None, 0),
        ("358 M", 3, 1),
        ("215 M 0", 9, 215),
        ("215M 0.0°", None, 215),
        ("2m 3,5°w", 9, 358.5),
        ("Undo", 0, None),
    ],
)
def test_bearings_as_they_are_typed(text, variation, true_deg):
    assert parse_bearing(text, variation) == true_deg


@pytest.mark.parametrize("text", ["215", "215M", "361T", "-5T", "215M 3", "215T 3E", "215M 200E", "", "٢١٥T"])
def test_a_bearing_that_could_mean_two_things_is_refused(text):
    with pytest.raises(ValueError, match="write"):
        parse_bearing(text, None)


@given(st.integers(0, 3599), st.integers(-1800, 1800))
def test_east_is_added_and_west_taken_off(tenths, variation):
    text = f"{abs(variation) / 10}{'EW'[variation < 0]}"
    assert parse_variation(text) == variation / 10
    assert (parse_bearing(f"{tenths / 10}M {text}", None) * 10 - tenths - variation + 1) % 3600 == pytest.approx(1)


def test_a_bearing_is_typed_into_the_terminal(tmp_path):
    words = [sys.executable, "-m", "receiver", "listen", "-", "--format", "cf32", "--rate", str(RATE_HZ)]
    words += ["--position", "32UMV5697828949", "--variation", "3E", "--log", str(tmp_path / "log")]
    with Terminal(words, stdin=-1) as terminal:
        terminal.pour((conventional_beacon(Sweep(500, 1400, 3, "down"))(8 * RATE_HZ) / 100).tobytes())
        terminal.wait_for("SWEEP")
        terminal.type("b212\r")
        terminal.wait_for("T or M")
        terminal.type("b21q\x7f2m\rcc")
        terminal.wait_for("bearing 215° true is taken", "to learn most", "you 32U MV 56978 28949")
        terminal.type("q")
        assert terminal.finish() == 0
    assert '"bearing_deg": 215.0' in (tmp_path / "log").read_text()


def test_fixes_are_timed_by_the_gps_and_not_by_their_arrival():
    class Gps:
        fault, reader = None, NmeaReader()

        def poll(self):
            return [Fix(49, 8, 100, time_s=(86_395 + second) % 86_400)]

    screen, times = Live().screen, []
    own = OwnGps(screen, Gps())
    for second, late_s in enumerate([0.2, 0.6, 0.25, 0.9, 0.3, 0.2, 0.7, 0.4]):
        screen.time.t = second + late_s
        own.poll()
        times.append(late_s - screen.own_fix(screen.time.t).age_s)
    assert times == pytest.approx([0.2] * 8, abs=0.01)
