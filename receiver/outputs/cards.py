"""The live view's text: a card for each transmitter, laid out for any size of screen. No I/O."""

import math
import re
import unicodedata

from receiver.outputs import wording
from receiver.search.scene import Contact, Scene

BAR_SPAN_DB = 40
Line = tuple[str, str]  # a text, and its SGR style

# Only distress gets a filled banner, so that it stands out without colour too.
_STYLES = {0: "1;7;31", 1: "1;33", 2: "1;36", 3: "32", 4: "1"}


def cards(scene: Scene, notation: str, width: int, height: int) -> list[Line]:
    """Whole cards for as many as fit, from the top, and one line for each of the rest."""
    contacts = scene.in_order()
    lines: list[Line] = []
    while contacts:
        card = _card(scene, contacts[0], notation, width)
        if lines and len(lines) + 1 + len(card) + len(contacts) - 1 > height:
            break
        lines += [("", "")] * bool(lines) + card
        del contacts[0]
    if contacts and len(lines) + len(contacts) < height:
        lines.append(("", ""))
    room = height - len(lines)
    shown = contacts if len(contacts) <= room else contacts[: max(room - 1, 0)]
    lines += [_brief(scene, contact, width) for contact in shown]
    if len(shown) < len(contacts):
        lines.append((f" and {len(contacts) - len(shown)} more: press n", ""))
    return lines[:height] or [("", ""), (" Listening. Nothing heard yet.", "")]


def _card(scene: Scene, contact: Contact, notation: str, width: int) -> list[Line]:
    report, signal = contact.report, contact.signal
    if signal and signal.spurs:
        return [_brief(scene, contact, width)]
    word, name = wording.label(contact)
    heard = f"heard {wording.span(scene.since_s(contact.heard))} ago"
    head = flow([f"{word} {name}", *([wording.MEANINGS[word]] if word in wording.MEANINGS else []), heard], width)
    groups = []
    if place := contact.place:
        way = [wording.way(scene.own, *place)] if scene.own else []
        groups.append([wording.position(*place, notation), wording.fix_age(scene.fix_age_s(contact)), *way])
    elif report:
        groups.append(["no position: home on the signal"])
    groups += _estimate(scene, contact, notation)
    if report:
        groups.append(wording.people(report) + wording.details(report))
    if signal:
        peak = [] if contact.peak_db is None else [f"peak {contact.peak_db:.0f}"]
        level = [f"{contact.level_db:.0f} dB {contact.trend}"] if scene.level_db(contact) is not None else ["no signal"]
        groups.insert(0, [_bar(scene, contact, min(width - 4, 40)), *level, *peak])
        groups.append(wording.reception(signal) + ([signal.hint] if signal.hint else []))
    body = [(line, "") for group in groups for line in flow(group, width)]
    return [(line.ljust(width), _STYLES[contact.rank]) for line in head] + body


def _estimate(scene: Scene, contact: Contact, notation: str) -> list[list[str]]:
    advice = [wording.advice(*contact.advice)] if contact.advice else []
    if not (circle := contact.circle):
        return [["no estimate yet", *advice]] if advice else []
    way = [f"its middle is {wording.rough_way(scene.own, *circle[:2])}"] if scene.own else []
    doubt = [wording.DISAGREES] if contact.estimate and contact.estimate.disagrees else []
    return [[f"ESTIMATE {wording.circle(*circle, notation)}", *doubt], way + advice]


def _brief(scene: Scene, contact: Contact, width: int) -> Line:
    if scene.level_db(contact) is not None:
        arrow = {"rising": "^", "falling": "v", "steady": "="}[contact.trend]
        state = f"{_bar(scene, contact, 8 if width < 60 else 20)} {contact.level_db:4.0f} dB {arrow}"
    else:
        state = f"heard {wording.span(scene.since_s(contact.heard))} ago"
    return f" {' '.join(wording.label(contact)):16} {state}".ljust(width), _STYLES[contact.rank]


def _bar(scene: Scene, contact: Contact, cells: int) -> str:
    """The scale ends at the next 10 dB above the peak, which '|' marks."""
    marks = ["."] * cells
    if contact.signal and (peak_db := contact.peak_db) is not None:
        bottom_db = 10 * math.ceil((peak_db + 2) / 10) - BAR_SPAN_DB
        level, peak = (round((db - bottom_db) / BAR_SPAN_DB * cells) for db in (contact.level_db, peak_db))
        filled = 0 if scene.level_db(contact) is None else max(level, 0)
        marks[:filled] = "#" * filled
        marks[min(peak, cells - 1)] = "|"
    return f"[{''.join(marks)}]"


def flow(fields: list[str], width: int) -> list[str]:
    """Fields side by side, two spaces apart. One is broken only if it is longer than a line."""
    lines: list[str] = []
    for text in fields:
        if lines and columns(f"{lines[-1]}  {text}") <= width:
            lines[-1] += f"  {text}"
            continue
        lines.append(" ")
        for word in re.findall(r"\S+| ", text):
            for piece in [word] if columns(word) < width else word:
                if columns(lines[-1] + piece) > width:
                    lines.append(" ")
                lines[-1] += "" if piece == lines[-1] == " " else piece
    return lines


def columns(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else not unicodedata.combining(c) for c in text)
