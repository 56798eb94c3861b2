"""The first release's log still opens, whole. Its config, state file and frames have their own golden tests."""

import csv
import json

from receiver.cli import main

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
