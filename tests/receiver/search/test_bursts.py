"""A 406 MHz beacon on the cards, the maps and the other outputs."""

import csv
import json
from xml.etree import ElementTree

import pytest
from burst_kit import ELT, ELT_ID, ELT_PLACE, REFERENCE, TRACKING_CANCEL, TRACKING_TEST, heard
from outputs_kit import Stage, message, signal
from pynmeagps import NMEAReader

from beacon.air.report import Status
from receiver.cli import main
from receiver.outputs import wording
from receiver.outputs.cot import Cot
from receiver.outputs.layout import cards
from receiver.outputs.tll import Tll
from receiver.web import state

COARSE = ELT[:22]


def titles(stage):
    return [" ".join(wording.label(card)) for card in stage.cards()]


def text(stage):
    return "\n".join(line for line, _ in cards(stage.screen, "degrees", 120, 40))


def sent(kind, *events):
    output = (stage := Stage()).add(kind(stage.screen, "udp://127.0.0.1:9"))
    output.send = (data := []).append
    stage.play(*events)
    return data


def exported(tmp_path, kind, *events):
    stage = Stage(replay=True, started_utc_s=1e9)
    stage.log(tmp_path / kind)
    stage.play(*events)
    stage.close()
    assert main(["export", str(tmp_path / kind), str(out := tmp_path / f"out.{kind}")]) == 0
    if kind == "csv":
        return [row for row in csv.DictReader(out.open(encoding="utf-8-sig")) if row["lat"]]
    return json.loads(out.read_text())["features"]


def test_it_has_a_card_of_its_own_and_the_meter_stays_on_the_sweep():
    stage = Stage(signal(kind="sweep"), heard())
    assert titles(stage) == [f"DISTRESS {ELT_ID}", "SWEEP #1"] and stage.screen.top().alert.title == "SWEEP #1"
    wanted = ("32.11556, -110.94111", "fix may be hours old", "406 MHz ELT", "Denmark", "45B146", "within 90 m")
    assert [words for words in wanted if words not in text(stage)] == []


def test_it_has_a_marker_in_every_output(tmp_path):
    (marker,), (sentence,) = sent(Cot, heard()), sent(Tll, heard())
    point = ElementTree.fromstring(marker).find("point")
    assert (float(point.get("lat")), point.get("ce")) == (ELT_PLACE[0], "90") and b"hours old" in marker
    assert NMEAReader.parse(sentence, validate=1) and b",SOS 1B668B628 OLD," in sentence
    (feature,), (row,) = exported(tmp_path, "geojson", heard(), heard(50)), exported(tmp_path, "csv", heard())
    assert feature["geometry"]["coordinates"] == [*ELT_PLACE[::-1]] and feature["properties"]["hex_id"] == ELT_ID
    assert (row["lat"], row["radius_m"], row["status"]) == ("32.115560", "90", "distress")


def test_a_coarse_position_is_a_circle_and_never_a_point(tmp_path):
    stage = Stage(heard(message=COARSE))
    (contact,) = state.state(stage.screen, [], "")["contacts"]
    assert contact["place"] is None and contact["estimate"]["word"] == "COARSE POSITION"
    assert "COARSE POSITION within 73.1 km of 32.00000, -110.75000" in text(stage)
    assert [ElementTree.fromstring(data).get("type") for data in sent(Cot, heard(message=COARSE))] == ["u-d-c-c"]
    assert sent(Tll, heard(message=COARSE)) == []
    assert [one["geometry"]["type"] for one in exported(tmp_path, "geojson", heard(message=COARSE))] == ["LineString"]
    assert [row["what"] for row in exported(tmp_path, "csv", heard(message=COARSE))] == ["COARSE POSITION"]


@pytest.mark.parametrize("order", [(COARSE, ELT), (ELT, COARSE)])
def test_a_fine_position_within_the_circle_stands_alone(order):
    (card,) = Stage(*(heard(50 * n, one) for n, one in enumerate(order))).cards()
    assert (card.place, card.coarse) == (ELT_PLACE, None)


@pytest.mark.parametrize("burst", [heard(self_test=True), heard(message=TRACKING_TEST), heard(message=REFERENCE)])
def test_tests_and_reference_beacons_are_never_a_distress(burst):
    shown = state.state(Stage(burst).screen, [], "")
    assert [contact["word"] for contact in shown["contacts"]] == ["TEST"]
    assert not any(call["is_alarm"] for call in shown["news"])


def test_a_self_test_does_not_end_a_distress_but_a_cancel_ends_an_alert():
    assert titles(Stage(heard(), heard(50, self_test=True))) == [f"DISTRESS {ELT_ID}"]
    (card,) = Stage(heard(0, TRACKING_TEST), heard(10, TRACKING_CANCEL)).cards()
    assert (wording.label(card)[0], card.place) == ("CANCELLED", (43.61444, 1.36222))


def test_one_of_ours_in_the_same_place_is_another_transmitter():
    assert len(Stage(message(lat=ELT_PLACE[0], lon=ELT_PLACE[1]), heard(5)).cards()) == 2


@pytest.mark.parametrize("burst_t", [0, 9], ids=["burst first", "ours first"])
@pytest.mark.parametrize(("own", "shown"), [((32.2, -111), (32.2, -111)), ((None, None), ELT_PLACE)])
def test_it_is_the_same_transmitter_if_ours_has_sent_that_id(tmp_path, burst_t, own, shown):
    place = dict(zip(("lat", "lon"), own, strict=True))
    ours = [message(3, **place), message(6, identity=ELT_ID, **place), message(80, 2, identity=ELT_ID, **place)]
    events = sorted([*ours, heard(burst_t)], key=lambda event: event.t)
    assert titles(stage := Stage(*events)) == ["DISTRESS N123AB"] and stage.cards()[0].place == shown
    assert "3 persons" in text(stage) and "Denmark" in text(stage)
    points = [one for one in exported(tmp_path, "geojson", *events) if one["geometry"]["type"] == "Point"]
    assert [(one["properties"]["name"], *one["geometry"]["coordinates"][::-1]) for one in points] == [
        ("DISTRESS N123AB", *shown)
    ]


def test_a_distress_burst_is_not_hidden_behind_our_cancel():
    stage = Stage(message(identity=ELT_ID, status=Status.CANCELLED), heard(9))
    assert titles(stage) == [f"DISTRESS {ELT_ID}", "CANCELLED N123AB"] and stage.cards()[0].place == ELT_PLACE
