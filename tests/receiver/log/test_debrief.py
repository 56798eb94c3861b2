"""Several teams' logs as one map, table or replay."""

import contextlib
import csv

import gpxpy
import pytest
from outputs_kit import HOSTILE, Stage, message, signal

from beacon.air.report import Status
from hw.gps.coordinates import moved
from hw.host.errors import printable
from receiver.cli import main

NOON_S = 1_778_328_000  # 2026-05-09T12:00Z


def keep(path, east_m, heard_s, decoded_s, **fields):
    """A team walks north for ten minutes. The beacon is cancelled at the end."""
    stage = Stage(replay=True, started_utc_s=NOON_S)
    with contextlib.closing(stage.log(path)) as log:
        for t in range(0, 601, 10):
            stage.time.reach(t)
            stage.screen.searcher.stand(moved(49, 8.4, east_m, 1.5 * t))
            if t >= decoded_s:
                status = Status.CANCELLED if t == 600 else Status.TEST
                stage.play(signal(t, id="N123AB"), message(t, status=status, **fields))
            elif t >= heard_s:
                stage.play(signal(t, kind="sweep"))
            stage.poll()
            log.tick(None)
    return str(path)


@pytest.fixture
def logs(tmp_path):
    return [keep(tmp_path / "red.jsonl", 0, 100, 300), keep(tmp_path / "blue.jsonl", 900, 60, 400)]


def table(tmp_path, *words):
    assert main(["export", *words, str(tmp_path / "a.csv")]) == 0
    with open(tmp_path / "a.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_one_beacon_and_a_track_for_each_team_also_where_nothing_was_heard(tmp_path, logs):
    assert main(["export", *logs, str(tmp_path / "a.gpx"), "--coordinates", "utm"]) == 0
    document = gpxpy.parse((tmp_path / "a.gpx").read_text())
    (point,) = document.waypoints
    assert point.name == "CANCELLED N123AB" and "32U 456978 5428949" in point.description
    assert [(track.name, round(track.length_2d(), -2)) for track in document.tracks] == [
        ("team red", 900),
        ("team blue", 900),
    ]


def test_the_table_says_who_heard_it_when(tmp_path, logs):
    rows = table(tmp_path, *logs)
    assert [(row["time"][11:19], row["team"], row["what"]) for row in rows[:4]] == [
        ("12:01:00", "blue", "first heard"),
        ("12:01:40", "red", "first heard"),
        ("12:05:00", "red", "first decoded"),
        ("12:06:40", "blue", "first decoded"),
    ]
    assert (
        rows[4].items()
        >= {"what": "message", "lat": "49.011940", "mgrs": "32U MV 56978 28949", "status": "test"}.items()
    )


@pytest.mark.parametrize(
    ("start", "end"),
    [("2026-05-09T12:04", "2026-05-09 12:08:00Z"), ("2026-05-09 14:04 +02:00", "2026-05-09 8:08-04:00")],
)
def test_a_range_of_time(tmp_path, logs, start, end):
    times = sorted(row["time"][11:19] for row in table(tmp_path, *logs, "--from", start, "--to", end))
    assert (times[0], times[-1]) == ("12:04:00", "12:08:00")


def test_a_date_is_a_whole_day_and_an_empty_or_wrong_range_is_told(tmp_path, logs, capsys):
    assert table(tmp_path, *logs, "--from", "2026-05-09", "--to", "2026-05-09") == table(tmp_path, *logs)
    assert table(tmp_path, *logs, "--to", "2026-05-09+02:00") == table(tmp_path, *logs)
    assert table(tmp_path, logs[0], "--from", "2026-05-10") == [] and "UTC" in capsys.readouterr().err
    for flags in (["--from", "noon"], ["--from", "2026-05-10", "--to", "2026-05-09"]):
        assert main(["export", *logs, str(tmp_path / "a.gpx"), *flags]) == 2


def test_a_team_that_heard_only_a_sweep_is_not_said_to_have_heard_that_beacon(tmp_path, logs):
    rows = table(tmp_path, logs[0], keep(tmp_path / "green.jsonl", 9000, 10, 999))
    assert (rows[0]["team"], rows[0]["what"], rows[0]["name"]) == ("green", "first heard", "probably N123AB")


def test_a_forgotten_output_costs_no_log(logs, capsys):
    assert main(["export", *logs, "--format", "csv"]) == 2 and "is a log itself" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("-2;+cmd|x", "'-2;'+cmd|x"),
        ('a";=1', "a\";'=1"),
        ("\t=1", "\ufffd=1"),
        ("1/2", "'1/2"),
        ("true", "'true"),
        ("May 5", "'May 5"),
        ("sept. 2", "'sept. 2"),
        ("Mon, Dec-25", "'Mon, Dec-25"),
        ("mayday", "mayday"),
        ("hut 5", "hut 5"),
        ('Hütte, "Nord"', 'Hütte, "Nord"'),
        (HOSTILE, printable(HOSTILE)),
    ],
)
def test_text_from_the_air_stays_text_in_a_spreadsheet(tmp_path, text, cell):
    rows = table(tmp_path, keep(tmp_path / "=x.jsonl", 0, 600, 600, text=text, id="1E5", lat=-17.0))
    (row,) = (row for row in rows if row["what"] == "message")
    assert (row["text"], row["name"], row["team"], row["lat"]) == (cell, "'1E5", "'=x", "-17.000000")
