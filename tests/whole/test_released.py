"""The releases' logs still open, whole. Their config, state file and frames have their own golden tests."""

import csv
import json

import pytest
from search_kit import HOME, Post, Sender, titles

from hw.gps.coordinates import offset_m
from hw.host.clock import TimeSource
from receiver.cli import main
from receiver.log.reader import read_logs
from receiver.search.search import Search
from receiver.search.time import dated

LOG = """\
{"version": 1, "time": "2001-09-09T01:46:40.000Z", "event": "start", "t": 0.0, "source": "usb:", \
"frequency_hz": 121500000.0}
{"version": 1, "time": "2001-09-09T01:46:42.000Z", "event": "signal", "t": 2.0, "track": 1, "offset_hz": 1830.2, \
"cn0_dbhz": 41.0, "kind": "sweep", "level_db": -60.0, "id": null, "sweep": {"low_hz": 489.0, "high_hz": 1438.0, \
"rate_hz": 3.75, "direction": "down"}, "hint": null, "own_lat": 49.0, "own_lon": 8.4}
{"version": 1, "time": "2001-09-09T01:46:46.500Z", "event": "message", "t": 6.5, "id": "N123AB", \
"status": "distress", "lat": 49.01194, "lon": 8.41167, "fix_age_s": 60, "persons": 3, "injured": 1, \
"nature": "medical", "altitude_m": 115, "active_s": 60, "battery_percent": 80, "identity": "211234560", \
"text": "H\\u00fctte", "track": 1, "offset_hz": 1830.2, "cn0_dbhz": 41.0, "own_lat": 49.001, "own_lon": 8.4}
"""


def test_its_log(tmp_path, capsys):
    (path := tmp_path / "red.jsonl").write_text(LOG)
    assert main(["export", str(path), "--format", "csv", "-"]) == 0
    printed = capsys.readouterr()
    heard, decoded, message, *track = csv.DictReader(printed.out.removeprefix("\ufeff").splitlines())
    assert (heard["time"][17:], decoded["time"][17:], printed.err) == ("42.000Z", "46.500Z", "")
    assert ",".join(list(message.values())[3:]) == (
        "N123AB,49.011940,8.411670,,32U MV 56978 28949,32U 456978 5428949,"
        "115,distress,60,3,1,medical,80,'211234560,Hütte"
    )
    assert [row["lat"] for row in track] == ["49.000000", "49.001000"]
    assert main(["locate", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["id"] == "N123AB"


# The second release added the fields of the GPS, and the events `own`, `bearing` and `gap`.
SECOND = (
    LOG
    + """\
{"version": 1, "time": "2001-09-09T01:46:50.000Z", "event": "own", "t": 10.0, "own_lat": 49.002, "own_lon": 8.4, \
"own_altitude_m": 120.5, "own_age_s": 0.4}
{"version": 1, "time": "2001-09-09T01:46:51.000Z", "event": "bearing", "t": 11.0, "track": 1, "bearing_deg": 215.0, \
"own_lat": 49.002, "own_lon": 8.4}
{"version": 1, "time": "2001-09-09T01:46:52.000Z", "event": "gap", "t": 12.0, "seconds": 3.0, "own_lat": 49.002, \
"own_lon": 8.4}
"""
)
# In the third release, a live run names its clocks and its transmitters.
# Here the GPS shows the system's clock to be two hours behind.
CLOCKED = """\
{"version": 1, "time": "2027-01-15T06:00:00.000Z", "clock": "system", "event": "start", "t": 0.0, "source": "usb:", \
"frequency_hz": 121500000.0, "boot": "a", "booted_s": 1799992760.0}
{"version": 1, "time": "2027-01-15T06:00:02.000Z", "clock": "system", "event": "signal", "t": 2.0, "track": 1, \
"offset_hz": 900.0, "kind": "sweep", "level_db": -60.0, "own_lat": null, "own_lon": null, "name": "SWEEP #7"}
{"version": 1, "time": "2027-01-15T08:00:30.000Z", "clock": "gps", "event": "clock", "t": 30.0, "boot": "a", \
"booted_s": 1799999960.0}
"""
THIRD = LOG.replace(
    '"frequency_hz": 121500000.0}', '"frequency_hz": 121500000.0, "boot": "a", "booted_s": 1799582000.0}'
).replace('Z", "event"', 'Z", "clock": "network", "event"')
# It now also has what was told, the pick, the channel, and a key for each contact and bearing.
TODAY = """\
{"version": 1, "time": "2027-01-15T08:00:00.000Z", "clock": "gps", "event": "start", "t": 0.0, "source": "usb:", \
"frequency_hz": 121500000.0, "boot": "a", "booted_s": 1799999960.0, "judged": true}
{"version": 1, "time": "2027-01-15T08:00:01.000Z", "clock": "gps", "event": "own", "t": 1.0, \
"own_lat": 10, "own_lon": 8}
{"version": 1, "time": "2027-01-15T08:00:02.000Z", "clock": "gps", "event": "wild", "t": 2.0, "seconds": 2.0}
{"version": 1, "time": "2027-01-15T08:00:03.000Z", "clock": "gps", "event": "signal", "t": 3.0, "track": 1, \
"offset_hz": 900.0, "kind": "sweep", "level_db": -60.0, "name": "SWEEP #7", "contact": "c0ffee"}
{"version": 1, "time": "2027-01-15T08:00:04.000Z", "clock": "gps", "event": "told", "t": 4.0, "listener": "hook", \
"items": ["sweep"], "contact": "c0ffee"}
{"version": 1, "time": "2027-01-15T08:00:05.000Z", "clock": "gps", "event": "pick", "t": 5.0, "contact": "c0ffee"}
{"version": 1, "time": "2027-01-15T08:00:06.000Z", "clock": "gps", "event": "bearing", "t": 6.0, "key": "x", \
"track": 1, "bearing_deg": 30.0, "own_lat": 49.0, "own_lon": 8.4, "name": "SWEEP #7", "contact": "c0ffee"}
{"version": 1, "time": "2027-01-15T08:00:07.000Z", "clock": "gps", "event": "bearing", "t": 7.0, "key": "y", \
"track": 1, "bearing_deg": 40.0, "own_lat": 49.0, "own_lon": 8.4, "name": "SWEEP #7", "contact": "c0ffee"}
{"version": 1, "time": "2027-01-15T08:00:08.000Z", "clock": "gps", "event": "bearing", "t": 8.0, "key": "x", \
"track": null, "bearing_deg": null, "name": "SWEEP #7", "contact": "c0ffee"}
{"version": 1, "time": "2027-01-15T08:00:09.000Z", "clock": "gps", "event": "channel", "t": 9.0, \
"frequency_hz": 243000000, "instead_of_hz": 121500000}
"""


def folded(path, text):
    path.write_text(text)
    search, flaws = Search(), []
    for record in read_logs([str(path)], flaws.append):
        search.take(record)
    assert flaws == []
    return search


def test_the_second_releases_log(tmp_path):
    team = folded(tmp_path / "log", SECOND)
    assert [(step.place[0], step.altitude_m) for step in team.path] == [
        (49, None),
        (49.001, None),
        (49.002, 120.5),
    ]
    (bearing,), (alert,) = team.bearings.values(), team.alerts()
    assert (bearing.own.place, bearing.event.true_deg, bearing.contact) == ((49.002, 8.4), 215, alert.last.key)


def test_a_log_with_clocks_and_names(tmp_path):
    (sweep,) = (search := folded(tmp_path / "log", CLOCKED)).alerts()
    first = dated(sweep.last.first, search.dates)
    assert (sweep.title, first.utc_s, first.source, first.boot_s) == ("SWEEP #7", 1800000002, "gps", 42)


@pytest.mark.parametrize("text", [LOG, SECOND, THIRD], ids=["0.1.0", "0.2.0", "0.3.0"])
def test_a_released_logs_alert_is_shown_and_does_not_ring(tmp_path, text):
    (path := tmp_path / "log").write_text(text.replace("2001-09-09T01:4", "2027-01-10T11:5"))
    post = Post(path, source=TimeSource.NETWORK)
    assert (titles(post.cards()), post.page()["news"]) == (["DISTRESS N123AB"], [])
    post.hear(9, Sender(hz=1830, says=offset_m(*HOME, 49.01194, 8.41167)))
    assert (titles(post.cards()), post.page()["news"]) == (["DISTRESS N123AB"], [])
    post.hear(3, Sender(hz=-3000, id="OTHER"))
    assert [call["text"] for call in post.page()["news"]] == ["DISTRESS OTHER"]
    post.stop()


def test_todays_log(tmp_path):
    search = folded(tmp_path / "log", TODAY)
    (sweep,), (bearing,) = search.alerts(), search.bearings.values()
    assert (sweep.title, search.picked_alert(), search.tuned.event) == ("SWEEP #7", sweep, (243e6, 121.5e6))
    assert (bearing.event.true_deg, bearing.contact, search.told[0].event) == (40, "c0ffee", ("hook", {"sweep"}))
    assert [step.place for step in search.path] == [(49.0, 8.4)]
