"""Two beacons with one ID stay two, one beacon stays one, and its alerts stay apart: on the screen and on maps."""

import json
from dataclasses import replace

import gpxpy
import numpy as np
import pytest
from outputs_kit import REPORT, Stage, message, signal
from takproto.functions import xml2message

from beacon.air.message import detail_packets, position_packet
from beacon.air.report import Report, Status
from beacon.air.transmitter import Transmitter
from hw.samples.writer import SampleWriter
from receiver.cli import main
from receiver.decoder.assembler import Assembler
from receiver.events import Sweep, as_json
from receiver.lab.channel import noise
from receiver.outputs import wording
from receiver.outputs.cot import marker
from receiver.outputs.layout import cards

FEBRUARY, MARCH = 1_770_000_000, 1_773_000_000


def heard(t, track, lat, offset_hz=1830.2, **fields):
    return replace(message(t, track, lat=lat, lon=None if lat is None else 8.4, **fields), offset_hz=offset_hz)


def write_log(path, *runs):
    with open(path, "w") as file:
        for began_s, events in runs:
            for entry in [{"event": "start", "t": 0.0}, *map(as_json, events)]:
                print(json.dumps({"version": 1, "time": wording.utc(began_s + entry["t"])} | entry), file=file)


def exported(tmp_path, *runs):
    write_log(tmp_path / "log", *runs)
    assert main(["export", str(tmp_path / "log"), str(tmp_path / "map.gpx")]) == 0
    return gpxpy.parse((tmp_path / "map.gpx").read_text())


def waypoints(document):
    return [(point.name, point.latitude) for point in document.waypoints]


TWINS = {
    "at once": [heard(1.6 * n, 1 + n % 2, 49 + 0.16 * (n % 2)) for n in range(8)],
    "in turn": [heard(40 * n, 1 + n, 49 + 0.16 * (n % 2), 1000 + 2000 * (n % 2)) for n in range(8)],
    "in turn, minutes apart": [heard(600 * n, 1 + n, 49 + 0.16 * (n % 2), 1000 + 5000 * (n % 2)) for n in range(4)],
    "one fades": [heard(0, 1, 49), heard(1, 2, 49.16, 3000), heard(60, 2, 49.16, 3000), heard(900, 3, 49)],
}


@pytest.mark.parametrize("events", TWINS.values(), ids=TWINS)
def test_two_beacons_with_one_id_are_two_markers_everywhere(tmp_path, capsys, events):
    expected = [("DISTRESS N123AB", 49), ("DISTRESS N123AB/2", 49.16)]
    document = exported(tmp_path, (MARCH, events))
    assert waypoints(document) == expected and not document.tracks
    assert capsys.readouterr().err.count("more than one beacon has the ID N123AB") == 1
    stage, markers = Stage(), set()
    for event in events:
        stage.play(event)
        cot = xml2message(marker(stage.screen, stage.card(event.track))).cotEvent
        markers.add((cot.uid, cot.detail.contact.callsign, cot.lat))
    assert markers == {("sar-beacon.N123AB", *expected[0]), ("sar-beacon.N123AB.2", *expected[1])}
    assert len(stage.cards()) == 2 and any("N123AB/2" in line for line, _ in cards(stage.screen, "degrees", 80, 24))


@pytest.mark.parametrize(
    "events",
    [
        [heard(4 * n, 1, 49 + 0.16 * (n % 2), None) for n in range(8)],
        [heard(20 * n, 1 + n, 49 + 0.16 * (n % 2)) for n in range(8)],
    ],
    ids=["audio", "new tracks"],
)
def test_twins_that_take_turns_on_one_frequency_are_found_out(tmp_path, events):
    document = exported(tmp_path, (MARCH, events))
    assert sorted(lat for _, lat in waypoints(document)) == [49, 49.16] and not document.tracks


def test_twins_on_one_carrier_share_a_card_that_says_so():
    stage = Stage(*(heard(4 * n, 1, 49 + 0.16 * (n % 2)) for n in range(8)))
    assert [wording.about(card)[0] for card in stage.cards()] == [wording.JUMPS]
    assert wording.JUMPS not in wording.about(Stage(heard(0, 1, 10, fix_age_s=None), heard(3, 1, 49)).card())


def test_no_text_passes_between_twins_in_a_radios_audio():
    stage = Stage(heard(0, 1, 49, None, text="2 hurt"), heard(15, 1, 49.027, None))
    assert [(card.alert.title, card.report.text) for card in stage.cards()] == [
        ("N123AB", "2 hurt"),
        ("N123AB/2", None),
    ]


@pytest.mark.parametrize(
    ("lat", "later_s", "track", "text"),
    [
        (49.012, 20, 1, "broken leg"),
        (49.014, 3, 1, "broken leg"),
        (49.012, 20, 2, None),
        (49.017, 20, 1, None),
        (49.017, 3, 1, None),
        (49.16, 20, 2, None),
    ],
)
def test_a_twin_does_not_get_the_others_text(lat, later_s, track, text):
    assembler, first = Assembler(), Report(**REPORT, text="broken leg")
    for packet in (position_packet(first), *detail_packets(first)):
        assembler.add(packet, 0, 1)
    assert assembler.add(position_packet(replace(first, lat=lat)), later_s, track).text == text


def test_twins_on_the_air_get_a_notice(tmp_path, capsys):
    t_s, samples = np.arange(8 * 24_000) / 24_000, noise(np.random.default_rng(1), 8 * 24_000, 0.01)
    for lat, hz in ((49, 4000), (49.16, -4000)):
        samples += Transmitter(Report(**REPORT | {"lat": lat}), 24_000).read(len(t_s)) * np.exp(2j * np.pi * hz * t_s)
    with SampleWriter(tmp_path / "two.cf32", 24_000) as writer:
        writer.write(samples)
    assert main(["listen", str(tmp_path / "two.cf32"), "--rate", "24000"]) == 0
    out, err = capsys.readouterr()
    assert "DISTRESS N123AB  49" in out and "DISTRESS N123AB/2  49" in out and err.count("more than one") == 1


ONE = {
    "a typed correction": [heard(0, 1, 10), heard(3, 1, 49.16)],
    "a slip, and its correction": [heard(0, 1, 49.16), heard(9, 1, 10), heard(18, 1, 49.16)],
    "an aircraft, lost and found": [heard(0, 1, 49), heard(60, 2, 49.16, 1870)],
    "a walker whose crystal has warmed": [heard(0, 1, 49.15), heard(600, 2, 49.16, 2500)],
}


@pytest.mark.parametrize("events", ONE.values(), ids=ONE)
def test_one_beacon_stays_one(tmp_path, events):
    assert waypoints(exported(tmp_path, (MARCH, events))) == [("DISTRESS N123AB", 49.16)]
    assert len(Stage(*events).cards()) == 1


@pytest.mark.parametrize(
    ("status", "rate_hz", "names"),
    [
        (Status.DISTRESS, 3.75, ["N123AB"]),
        (Status.TEST, 2.5, ["SWEEP #2", "N123AB"]),
        (Status.CANCELLED, 3.75, ["SWEEP #2", "N123AB"]),
    ],
)
def test_our_beacon_may_fade_to_a_sweep_but_hides_no_other(status, rate_hz, names):
    stage = Stage(message(status=status), signal(9, kind="sweep", sweep=Sweep(489, 1438, rate_hz, "down")))
    assert [card.alert.title for card in stage.cards()] == names


def test_twins_keep_their_names_when_the_second_is_read_first(tmp_path):
    entries = [as_json(heard(0, 2, 49.16, 3000)) | {"name": "N123AB/2"}, as_json(heard(1, 1, 49)) | {"name": "N123AB"}]
    (tmp_path / "log").write_text("".join(json.dumps(entry) + "\n" for entry in entries))
    assert main(["export", str(tmp_path / "log"), str(tmp_path / "map.gpx")]) == 0
    assert waypoints(gpxpy.parse((tmp_path / "map.gpx").read_text())) == [
        ("DISTRESS N123AB/2", 49.16),
        ("DISTRESS N123AB", 49),
    ]


def test_a_log_and_the_replay_of_its_recording_are_one_beacon(tmp_path):
    live, replay = ([heard(3.2 * n, track, 49 + n / 1e4) for n in range(9)] for track in (5, 1))
    assert waypoints(exported(tmp_path, (MARCH, live), (MARCH + 0.5, replay))) == [("DISTRESS N123AB", 49.0008)]


def test_alerts_are_ordered_by_time_and_kept_apart(tmp_path):
    document = exported(tmp_path, (MARCH, [heard(0, 1, 49.2)]), (FEBRUARY, [heard(0, 1, 49.1, status="test")]))
    assert waypoints(document) == [("TEST N123AB", 49.1), ("DISTRESS N123AB", 49.2)] and not document.tracks


def test_one_alert_logged_out_of_order_ends_at_its_latest_position(tmp_path, capsys):
    document = exported(tmp_path, (MARCH + 600, [heard(0, 1, 49.002)]), (MARCH, [heard(0, 1, 49.001)]))
    assert waypoints(document) == [("DISTRESS N123AB", 49.002)]
    assert [point.latitude for point in document.tracks[0].segments[0].points] == [49.001, 49.002]
    assert "line 4: the time goes back" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("earlier", "later_s", "track"),
    [("test", 4, 1), ("cancelled", 4, 1), ("distress", 86_400, 1), ("distress", 600, 2)],
)
def test_a_later_alert_without_a_position_does_not_get_the_earlier_ones(tmp_path, earlier, later_s, track):
    events = [heard(0, 1, 49.1, status=Status(earlier)), heard(later_s, track, None)]
    assert waypoints(exported(tmp_path, (MARCH, events))) == [(f"{earlier.upper()} N123AB", 49.1)]
    stage = Stage(signal(), *events)
    assert stage.card(track).place is None and marker(stage.screen, stage.card(track)) is None
