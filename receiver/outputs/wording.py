"""How statuses, positions and times are put into words, the same in every output."""

import math
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING

from beacon.air.report import Report
from hw.gps.coordinates import bearing_deg, distance_m
from hw.host.clock import TimeSource
from hw.host.errors import printable
from hw.host.units import megahertz
from receiver.events import BurstReport, Signal
from receiver.outputs.area import Area
from receiver.screen.meter import Meter
from receiver.search.alert import RECENT_S, Alert
from receiver.search.card import Card, Urgency
from receiver.search.records import Item
from receiver.search.time import Span

if TYPE_CHECKING:
    from receiver.search.locating.estimator import Direction

NOTATIONS = ("degrees", "minutes", "mgrs", "utm")
NEAR_M = 10  # within this, the two fixes' errors would decide the bearing
DISAGREES = "it may be moving, or be two"
JUMPS = "its position has jumped, so it may be two beacons"
HOURS_OLD = "fix may be hours old"
MEANINGS = {
    "TEST": "not an emergency",
    "CANCELLED": "alert withdrawn",
    "DISTRESS?": "status unknown",
    "DATA": "not decoded yet",
    "SWEEP": "beacon without data",
    "CARRIER": "no sweep",
}
CLOCKS = {
    TimeSource.GPS: "GPS",
    TimeSource.NETWORK: "time server",
    TimeSource.PHONE: "phone",
    TimeSource.SYSTEM: "unchecked clock",
    TimeSource.RECORDING: "recording",
    None: "unchecked clock",
}


def status(report: Report) -> str:
    return report.status.upper() if report.status else "DISTRESS?"


def title(report: Report, call: str) -> str:
    return f"{status(report)} {call}"


def word(alert: Alert) -> str:
    return status(alert.word.report) if alert.word else alert.kind.upper()


def label(card: Card) -> tuple[str, str]:
    """What a transmitter is, and which."""
    alert = card.alert
    if alert.last.signal and alert.is_spurs:
        return str(alert.last.signal.spurs), "SPURS"
    note = "earlier alert" if alert.is_replaced else alert.name.team
    if not note and card.other_channel_hz:
        note = channel(card.other_channel_hz)
    return word(alert), f"{alert.call} ({note})" if note else alert.call


def channel(frequency_hz: float) -> str:
    return f"{megahertz(frequency_hz)} MHz"


def heard(age: Span) -> str:
    if math.isinf(age.seconds):
        return "heard at an unknown time"
    return f"heard {span(age.seconds)} ago" if age.is_sure else f"heard at least {span(age.seconds)} ago"


def no_level(card: Card | None, meter: Meter | None) -> str:
    if card and card.other_channel_hz:
        return "other channel"
    return "gain changing" if card and meter and meter.is_withheld and not card.is_silent else "no signal"


def area(found: Area, notation: str) -> list[str]:
    if not found.circle:
        way = found.direction
        seen = [f"{direction(way)} from {position(way.lat, way.lon, notation)}"] if way else []
        return [f"no estimate yet for {found.name}", *seen]
    return [f"{area_word(found)} for {found.name}", circle(*found.circle, notation), *doubts(found)]


def area_word(found: Area) -> str:
    return "COARSE POSITION" if found.is_sent else "ESTIMATE"


def doubts(found: Area) -> list[str]:
    parts = [DISAGREES] if found.disagrees else [HOURS_OLD] if found.is_sent else []
    if off_m := found.position_off_m:
        parts.append(f"it disagrees with the position that the beacon sends, {distance(off_m)} away")
    return parts


def area_title(found: Area) -> str:
    """For a map, where the name may be all that is shown."""
    return f"{area_word(found)} {found.name}" + (f" within {radius(found.circle[2])}" if found.circle else " withdrawn")


def area_remarks(found: Area, notation: str) -> str:
    meaning = "this is no position: it is worked out from the signal, and the beacon can be outside the circle"
    if found.is_sent:
        meaning = "the beacon sends no more than this, and may be anywhere in the circle"
    return ", ".join([*area(found, notation), meaning] if found.circle else area(found, notation))


def circle(lat: float, lon: float, radius_m: float, notation: str) -> str:
    return f"within {radius(radius_m)} of {position(lat, lon, notation)}"


def radius(metres: float) -> str:
    """Rounded up."""
    return f"{math.ceil(metres / 10) * 10} m" if metres <= 990 else f"{math.ceil(metres / 100) / 10:g} km"


def rough_way(start: tuple[float, float], lat: float, lon: float) -> str:
    return f"about {radius(distance_m(*start, lat, lon))} at {_true(bearing_deg(*start, lat, lon))}"


def direction(way: "Direction") -> str:
    return f"most likely toward {_true(way.bearing_deg)} (±{way.spread_deg}°)"


def advice(bearing: int, metres: float) -> str:
    return f"to learn most, go {radius(round(metres, -2))} at {_true(bearing)}"


def bearing_taken(true_deg: float | None) -> str:
    return "the last bearing is taken back" if true_deg is None else f"bearing {_true(true_deg)} is taken"


def _true(degrees: float) -> str:
    return f"{round(degrees) % 360:03d}° true"


def twins(later: Alert) -> str:
    return f"more than one beacon has the ID {later.id}, so one is shown as {later.title}: give each its own ID"


def clock(utc_s: float, source: TimeSource | None) -> str:
    return f"{utc(utc_s)[11:19]} UTC ({CLOCKS[source]})"


def clock_step(step_s: float, source: TimeSource) -> str:
    was = f"{span(abs(step_s))} {'behind' if step_s > 0 else 'ahead'}"
    return f"the time was {was}; it now comes from the {CLOCKS[source]}"


def people(report: Report) -> list[str]:
    known = [
        (report.persons, f"{report.persons} person{'s' * (report.persons != 1)}"),
        (report.injured, f"{report.injured} injured"),
        (report.nature, f"{report.nature}"),
    ]
    return [text for value, text in known if value is not None]


def about(card: Card) -> list[str]:
    """Who they are, by its messages and its bursts."""
    alert, fix = card.alert, card.alert.fix
    parts = (people(alert.word.report) if alert.word else []) + (burst_facts(card.burst) if card.burst else [])
    if fix and fix.radius_m and card.place:
        parts.append(f"within {radius(fix.radius_m)}")
    if (
        fix
        and card.fix_age_s is None
        and (since := card.since(alert.facts["fix"].heard)).seconds > card.heard.seconds + RECENT_S
    ):
        parts.insert(0, f"position last {heard(since)}")
    return [JUMPS, *parts] if alert.has_jumped else parts


def burst_facts(told: BurstReport) -> list[str]:
    known = [
        (True, f"406 MHz {told.beacon or 'beacon'}"),
        (told.status == "self-test" or None, "self-test"),
        (True, told.country or f"country {told.country_code}"),
        (told.mmsi, f"MMSI {told.mmsi}"),
        (told.registration, f"{told.registration}"),
        (told.address, f"aircraft address {told.address}"),
        (told.operator, f"operator {told.operator}"),
    ]
    return [text for value, text in known if value is not None]


def burst(told: BurstReport, notation: str) -> list[str]:
    where = ["no position"]
    if told.lat is not None and told.lon is not None and told.radius_m:
        where = [
            circle(told.lat, told.lon, told.radius_m, notation),
            fix_age(told.fix_age_s) if told.fix_age_s else HOURS_OLD,
        ]
    return [f"{told.status.upper()} {told.hex_id}", *where, *(one for one in burst_facts(told) if one != told.status)]


def summary(card: Card, notation: str) -> str:
    """One line, for a message. It may be read long after the beacon was heard."""
    word, name = label(card)
    parts = [f"{word} {name}", *filter(None, [MEANINGS.get(word)]), *[heard(card.heard)] * card.is_silent]
    if card.place:
        parts += [position(*card.place, notation), fix_age(card.fix_age_s, card)]
    elif card.coarse:
        parts += [circle(*card.coarse, notation), HOURS_OLD]
    return ", ".join(parts + about(card) + details(card.report, card.earlier_details))


def news(card: Card, items: frozenset[Item]) -> str:
    if card.urgency is Urgency.CANCELLED:
        return f"{' '.join(label(card))}: {MEANINGS['CANCELLED']}"
    return f"{' '.join(label(card))} {'is on the air' if items & {Item.ALERT, Item.SWEEP} else 'has sent its position'}"


def watch(item: Item, frequency_hz: float | None) -> str:
    where = f"the watch on {channel(frequency_hz)}" if frequency_hz else "the watch"
    if item is Item.DEAF:
        return f"DEAF: {where} gets nothing from its radio; check the radio and its cable"
    return f"{where} hears again" if item is Item.HEARING else f"{where} is listening"


def looking(left_s: int) -> str:
    return f"listening on 406 MHz for {left_s} s more"


def details(report: Report | None, ages: Mapping[str, Span], with_text: bool = True) -> list[str]:
    """`ages` are of those that the last message has not repeated."""
    if report is None:
        return []
    known = {
        "text": f'"{printable(report.text or "")}"',
        "altitude_m": f"altitude {report.altitude_m or 0:.0f} m",
        "battery_percent": f"battery {report.battery_percent} %",
        "active_s": f"active {span(report.active_s or 0)}",
        "identity": f"identity {report.identity}",
    }
    names = [name for name in known if getattr(report, name) is not None and (with_text or name != "text")]
    return [f"{known[name]} ({heard(ages[name])})" if name in ages else known[name] for name in names]


def remarks(card: Card, call: str, fix_age_s: float | None, utc_s: float | None) -> str:
    """For a map, which may be looked at much later. `utc_s` is when the position was heard."""
    when = "heard in an undated recording" if utc_s is None else f"heard {utc(utc_s)[:19]}Z"
    parts = [f"{word(card.alert)} {call}", when, f"{fix_age(fix_age_s, card)} then", *about(card)]
    return ", ".join(parts + details(card.report, card.earlier_details))


def reception(signal: Signal) -> list[str]:
    parts = [] if signal.offset_hz is None else [f"{signal.offset_hz:+.0f} Hz"]
    if signal.cn0_dbhz is not None:
        parts.append(f"{signal.cn0_dbhz:.0f} dB-Hz")
    if signal.spurs:
        parts.append(f"the strongest of {signal.spurs} spurs")
    if sweep := signal.sweep:
        ends = sorted((sweep.low_hz, sweep.high_hz), reverse=sweep.direction == "down")
        parts.append(
            f"{sweep.direction.replace('both', 'up and down')} {ends[0]:.0f} to {ends[1]:.0f} Hz, {sweep.rate_hz:.2f}/s"
        )
    return parts


def position(lat: float, lon: float, notation: str) -> str:
    if notation in ("mgrs", "utm"):
        from hw.gps import grid

        if reference := (grid.utm if notation == "utm" else grid.mgrs)(lat, lon):
            return reference
    if notation != "minutes":
        return f"{round(lat, 5) + 0.0:.5f}, {round(lon, 5) + 0.0:.5f}"
    return " ".join("{}°{:06.3f}'{}".format(*minutes(*half, 3)) for half in ((lat, "NS"), (lon, "EW")))


def minutes(degrees: float, letters: str, places: int) -> tuple[int, float, str]:
    """Whole degrees, minutes and hemisphere. Rounding comes first, so that 59.9999' carries into the degrees."""
    whole, rest = divmod(round(abs(degrees) * 60 * 10**places), 60 * 10**places)
    return whole, rest / 10**places, letters[degrees < 0]


def way(start: tuple[float, float], lat: float, lon: float) -> str:
    metres = distance_m(*start, lat, lon)
    if metres < NEAR_M:
        return f"within {NEAR_M} m"
    return f"{distance(metres)} at {_true(bearing_deg(*start, lat, lon))}"


def distance(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 999.5 else f"{metres / 1000:.{2 if metres < 9995 else 1}f} km"


def fix_age(age_s: float | None, card: Card | None = None) -> str:
    if age_s is None:
        return HOURS_OLD if card and card.burst else "fix age unknown"
    return f"fix up to {span(math.ceil(age_s))} old"


def span(seconds: float) -> str:
    """Past 99 s it rounds up, so that nothing looks newer than it is."""
    seconds = round(seconds)
    for unit, unit_s, most in (("s", 1, 99), ("min", 60, 119), ("h", 3600, 48)):
        if seconds <= most * unit_s:
            return f"{math.ceil(seconds / unit_s)} {unit}"
    return f"{math.ceil(seconds / 86400)} days"


def elapsed(t: float) -> str:
    return f"{int(t // 3600)}:{int(t // 60 % 60):02d}:{int(t % 60):02d}"


def utc(utc_s: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(utc_s)) + f".{int(utc_s % 1 * 1000):03d}Z"
