"""Logs as they are found after a year: shortened, torn, packed or overwritten. None of them stops reception."""

import gzip
import json

import pytest
from outputs_kit import REPORT
from search_kit import DAY_S, HOUR_S, Post, Sender, carrier, points, rows, run, sweep, titles

from beacon.air.report import Report
from beacon.air.transmitter import Transmitter
from hw.host.clock import TimeSource
from receiver.cli import main
from receiver.log import lines

DAMAGE = {
    "tail -c": lambda data: data[len(data) // 2 :],
    "torn first line": lambda data: data[:7] + b"\n" + data,
    "zeros first": lambda data: bytes(70_000) + data,
    "gzip": gzip.compress,
    "gzip, cut short": lambda data: gzip.compress(data + data, 0)[: len(data) + 100],
    "UTF-16": lambda data: data.decode().encode("utf-16"),
}


@pytest.fixture
def log(tmp_path):
    post = Post(tmp_path / "red.jsonl", source=TimeSource.NETWORK)
    post.hear(30, Sender(details={"text": "2 hurt"}))
    post.stop()
    return tmp_path / "red.jsonl"


def after_a_restart(log):
    return Post(log, utc_s=1_799_582_500, source=TimeSource.NETWORK)


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_it_is_read_and_the_search_goes_on_over_two_restarts(log, damage):
    log.write_bytes(before := damage(log.read_bytes()))
    assert [point["text"] for point in points(log)] == ["2 hurt"]
    post = after_a_restart(log)
    post.hear(9, Sender(hz=-3000, id="OTHER"))
    post.restart()
    assert {card["name"]: card["text"] for card in post.cards()} == {"OTHER": "", "N123AB": "2 hurt"}
    post.stop()
    assert log.read_bytes().startswith(before) and (lines.is_plain(log) or log.read_bytes() == before)


def test_what_is_no_log_is_left_alone_and_stops_no_radio(log, tmp_path, capsys):
    log.write_text("shopping list")
    (post := after_a_restart(log)).hear(9, Sender())
    post.stop()
    assert post.notices == [f"{log} is not a log of this program, so new lines go to {log}.more"]
    assert [point["id"] for point in points(f"{log}.more")] == ["N123AB"]
    Transmitter(Report(**REPORT), 8000).read(8000).tofile(recording := tmp_path / "sos.cf32")
    assert main(["listen", str(recording), "--rate", "8000", "--log", str(log)]) == 2
    assert "is not a log" in capsys.readouterr().err and log.read_text() == "shopping list"


def test_one_file_that_is_no_log_does_not_stop_the_other_teams_debrief(log, tmp_path):
    (other := tmp_path / "blue.jsonl").write_text("shopping list")
    printed, notices = run("locate", other, log)
    assert "N123AB" in printed and "blue.jsonl is not a log" in notices


@pytest.mark.parametrize(("has_lines", "status", "words"), [(False, 2, "is not a log"), (True, 0, "rest is not read")])
def test_gigabytes_of_zeros_are_not_read_through(log, capsys, has_lines, status, words):
    with open(log, "ab" if has_lines else "wb") as file:
        file.truncate(3 << 30)
        file.seek(0, 2)
        file.write(b'\n{"event": "message", "id": "BEYOND", "lat": 1, "lon": 1}\n')
    assert main(["locate", str(log)]) == status
    printed = capsys.readouterr()
    assert words in printed.err and "BEYOND" not in printed.out


def test_a_restart_reads_the_last_hours_however_many_lines_they_have_and_no_more(tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "_CHUNK", 3000)
    post = Post(tmp_path / "log", source=TimeSource.NETWORK)
    for name, seconds, pause_s in (
        ("OLD", 30, DAY_S),
        ("PAD", 60, DAY_S),
        ("RECENT", 9, 11 * HOUR_S),
        ("BUSY", 200, 60),
    ):
        post.hear(seconds, Sender(id=name))
        post.gap(pause_s)
    read = list(lines.recent_lines(post.stop(), (tmp_path / "log").stat().st_size))
    assert json.loads(read[0])["event"] == "start"
    assert {"RECENT", "BUSY"} <= {json.loads(line).get("id") for line in read} and "OLD" not in "".join(read)


def test_a_step_of_the_clock_is_no_time_that_has_passed(tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "_CHUNK", 1500)
    post = Post(tmp_path / "log", wrong_s=-3 * DAY_S, gps_wrong_s=0)
    post.hear(9, Sender())
    post.hear(40, sweep(hz=-3000))
    post.own = (0, 0)  # the GPS gets its first fix
    post.hear(40, sweep(hz=-3000))
    post.restart()
    assert titles(post.cards()) == ["DISTRESS N123AB", "SWEEP #2"]
    post.stop()


def test_a_steady_spur_costs_under_200_mb_a_year_and_keeps_its_card(tmp_path):
    post, spur = Post(tmp_path / "log", own=(0, 0)), carrier()
    post.hear(200, spur)
    post.restart()
    post.hear(200, spur)
    post.station.outputs[0]._worker.drain(20)
    before = (tmp_path / "log").stat().st_size
    post.hear(1200, spur)
    assert [(card["name"], card["heard_s"]) for card in post.cards()] == [("#1", 0)]
    post.stop()
    assert ((tmp_path / "log").stat().st_size - before) * 365 * DAY_S / 1200 < 200e6


def test_a_range_of_time_goes_by_the_corrected_clock(tmp_path):
    post = Post(tmp_path / "log", wrong_s=-2 * HOUR_S, gps_wrong_s=0)
    post.hear(9, Sender())
    post.own = (0, 0)
    post.hear(3)
    assert [row["time"][11:19] for row in rows("first heard", post.stop(), "--from", "2027-01-10 12:00")] == [
        "12:00:01"
    ]
