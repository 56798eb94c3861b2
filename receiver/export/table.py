"""A search as CSV (RFC 4180), for a spreadsheet: a row for each thing that happened, by kind and then by time."""

import csv
import heapq
import io
import re
from collections.abc import Iterator
from typing import Any

from hw.gps import grid
from hw.host.errors import printable
from receiver.log.debrief import Debrief
from receiver.outputs import wording
from receiver.outputs.area import area_of
from receiver.search.alert import Alert

_REPORTED = ("status", "fix_age_s", "persons", "injured", "nature", "battery_percent", "identity", "text")
COLUMNS = ("time", "team", "what", "name", "lat", "lon", "radius_m", "mgrs", "utm", "altitude_m", *_REPORTED)
_FOREIGN = ("team", "name", "identity", "text")
# A spreadsheet makes a formula, a number or a date of such a start. Where it splits at semicolons, each begins a cell.
_MONTH = (
    r"(?:jan|gen|ene|f[eé][bv]|m[aä]r|mrt|a[pbv]r|m[ae][iyjg]"
    r"|ju[nli]|giu|lug|a[ugo][gtoû]|se[pt]|o[ckut]t|nov|d[eéi][cz])"
)
_TAKEN_FOR_MORE = re.compile(
    rf"""^(?=\s*[-=+@\d.,($€£#'"＝＋－＠]|(?:true|false)\s*$|\s*(?:[^\W\d]+,?\s+)?{_MONTH}[^\W\d]*[\s/.,-]*\d)"""
    r"""|(?<=[;,])(?=[\s"]*[-=+@＝＋－＠])""",
    re.I,
)


def table(debrief: Debrief, notation: str) -> Iterator[str]:
    """It has columns for all notations."""
    writer = csv.DictWriter(buffer := io.StringIO(), COLUMNS)
    yield "\ufeff" + ",".join(COLUMNS) + "\r\n"  # Excel needs that mark to read UTF-8
    for row in _rows(debrief):
        if row.get("lat") is not None:
            lat, lon = row["lat"], row["lon"]
            row |= {"lat": f"{lat:.6f}", "lon": f"{lon:.6f}", "mgrs": grid.mgrs(lat, lon), "utm": grid.utm(lat, lon)}
        row |= {name: _TAKEN_FOR_MORE.sub("'", printable(str(row[name]))) for name in _FOREIGN if row.get(name)}
        writer.writerow(row | {"time": row.get("time") and wording.utc(row["time"])})
        yield buffer.getvalue()
        buffer.truncate(buffer.seek(0))


def _rows(debrief: Debrief) -> Iterator[dict[str, Any]]:
    for stamp, what, name, _ in debrief.marks():
        yield {"time": debrief.dated(stamp).utc_s, "team": debrief.team_of(stamp), "what": what, "name": name}
    for area in (area_of(card) for card in debrief.cards):
        if area.circle:
            circle = dict(zip(("lat", "lon", "radius_m"), area.circle, strict=True))
            yield {"what": wording.area_word(area), "name": area.name, **circle}
    messages = (_messages(debrief, card.alert) for card in debrief.decoded())
    yield from heapq.merge(*messages, key=lambda row: row["time"] or 0)
    for team, name in debrief.walkers():
        for step in debrief.searches[team].path:
            place = {"lat": step.place[0], "lon": step.place[1], "altitude_m": step.altitude_m}
            yield {"time": debrief.dated(step.stamp).utc_s, "team": name, "what": "team track", **place}


def _messages(debrief: Debrief, alert: Alert) -> Iterator[dict[str, Any]]:
    """Each row has the last text and identity that the beacon had sent by then."""
    kept: dict[str, Any] = {}
    for _, word in debrief.words(alert):
        fields = {name: getattr(word.report, name) for name in ("altitude_m", *_REPORTED)}
        if word.fix and not word.fix.is_coarse:
            fields |= {"lat": word.fix.place[0], "lon": word.fix.place[1], "radius_m": word.fix.radius_m}
        if word.burst:
            fields |= {"identity": word.id, "fix_age_s": word.burst.report.fix_age_s}
            fields["text"] = ", ".join(wording.burst_facts(word.burst.report))
        else:
            kept = {name: fields[name] or kept.get(name) for name in ("text", "identity")}
            fields |= kept
        when = {"time": debrief.dated(word.stamp).utc_s, "team": debrief.team_of(word.stamp)}
        yield when | {"what": "message", "name": alert.title} | fields
