"""How statuses, positions and times are put into words, the same in every output."""

import math
import time

from beacon.air.report import Report
from hw.gps.coordinates import bearing_deg, distance_m
from hw.host.errors import printable
from receiver.events import Signal
from receiver.search.findings import Area
from receiver.search.scene import Contact

NOTATIONS = ("degrees", "minutes", "mgrs", "utm")
NEAR_M = 10  # within this, the two fixes' errors would decide the bearing
DISAGREES = "it may be moving, or be two"
MEANINGS = {
    "TEST": "not an emergency",
    "CANCELLED": "alert withdrawn",
    "DISTRESS?": "status unknown",
    "DATA": "not decoded yet",
    "SWEEP": "beacon without data",
    "CARRIER": "no sweep",
}


def status(report: Report) -> str:
    return report.status.upper() if report.status else "DISTRESS?"


def name(report: Report, twin: int = 1) -> str:
    """The second beacon with an ID is ID/2."""
    return (report.id or "no ID") + f"/{twin}" * (twin > 1)


def title(report: Report, twin: int = 1) -> str:
    return f"{status(report)} {name(report, twin)}"


def label(contact: Contact) -> tuple[str, str]:
    """What a transmitter is, and which."""
    if contact.signal and contact.signal.spurs:
        return str(contact.signal.spurs), "SPURS"
    kind = contact.signal.kind.upper() if contact.signal else ""
    if contact.report and contact.id:
        return status(contact.report), name(contact.report, contact.twin)
    return status(contact.report) if contact.report else kind, contact.id or f"#{contact.number}"


def transmitter(contact: Contact) -> str:
    """A name that stays while its status changes."""
    return label(contact)[1] if contact.id else f"{'CARRIER' if contact.rank == 4 else 'SWEEP'} #{contact.number}"


def area(found: Area, notation: str) -> list[str]:
    if not found.circle:
        return [f"no estimate yet for {found.name}"]
    return [f"ESTIMATE for {found.name}", circle(*found.circle, notation), *[DISAGREES] * found.disagrees]


def area_title(found: Area) -> str:
    """For a map, where the name may be all that is shown."""
    return f"ESTIMATE {found.name}" + (f" within {radius(found.circle[2])}" if found.circle else " withdrawn")


def area_remarks(found: Area, notation: str) -> str:
    meaning = "this is no position: it is worked out from the signal, and right nine times in ten"
    return ", ".join([*area(found, notation), *[meaning] * bool(found.circle)])


def circle(lat: float, lon: float, radius_m: float, notation: str) -> str:
    return f"within {radius(radius_m)} of {position(lat, lon, notation)}"


def radius(metres: float) -> str:
    """Rounded up."""
    return f"{math.ceil(metres / 10) * 10} m" if metres <= 990 else f"{math.ceil(metres / 100) / 10:g} km"


def rough_way(start: tuple[float, float], lat: float, lon: float) -> str:
    return f"about {radius(distance_m(*start, lat, lon))} at {_true(bearing_deg(*start, lat, lon))}"


def advice(bearing: int, metres: float) -> str:
    return f"to learn most, go {radius(round(metres, -2))} at {_true(bearing)}"


def bearing_taken(true_deg: float | None) -> str:
    return "the last bearing is taken back" if true_deg is None else f"bearing {_true(true_deg)} is taken"


def _true(degrees: float) -> str:
    return f"{round(degrees) % 360:03d}° true"


def twins(report: Report, twin: int) -> str:
    return f"more than one beacon has the ID {report.id}, so one is shown as {name(report, twin)}: give each its own ID"


def people(report: Report) -> list[str]:
    known = [
        (report.persons, f"{report.persons} person{'s' * (report.persons != 1)}"),
        (report.injured, f"{report.injured} injured"),
        (report.nature, f"{report.nature}"),
    ]
    return [text for value, text in known if value is not None]


def details(report: Report, with_text: bool = True) -> list[str]:
    known = [
        (report.text if with_text else None, f'"{printable(report.text or "")}"'),
        (report.altitude_m, f"altitude {report.altitude_m or 0:.0f} m"),
        (report.battery_percent, f"battery {report.battery_percent} %"),
        (report.active_s, f"active {span(report.active_s or 0)}"),
        (report.identity, f"identity {report.identity}"),
    ]
    return [text for value, text in known if value is not None]


def remarks(report: Report, fix_age_s: float | None, heard_utc_s: float | None, twin: int) -> str:
    """For a map, which may be looked at much later."""
    heard = "heard in an undated recording" if heard_utc_s is None else f"heard {utc(heard_utc_s)[:19]}Z"
    return ", ".join([title(report, twin), heard, f"{fix_age(fix_age_s)} then", *people(report), *details(report)])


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


def fix_age(age_s: float | None) -> str:
    return "fix age unknown" if age_s is None else f"fix up to {span(math.ceil(age_s))} old"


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
