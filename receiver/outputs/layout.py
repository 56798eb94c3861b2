"""The live view's text: a card for each transmitter, laid out for any size of screen. No I/O."""

import math
import re
import unicodedata

from receiver.outputs import wording
from receiver.outputs.area import area_of
from receiver.screen.look import Look
from receiver.screen.screen import Screen
from receiver.search.card import Card, Urgency
from receiver.search.records import Place

BAR_SPAN_DB = 40
Row = tuple[str, str]  # a text, and its SGR style

_BLANK = ("", "")
# Only distress gets a filled banner, so that it stands out without colour too.
_STYLES = {
    Urgency.DISTRESS: "1;7;31",
    Urgency.SWEEP: "1;33",
    Urgency.TEST: "1;36",
    Urgency.CANCELLED: "32",
    Urgency.CARRIER: "1",
}


def cards(
    screen: Screen, notation: str, width: int, height: int, look: Look | None = None, read: int | None = None
) -> list[Row]:
    """Whole cards for as many as fit, and one line for each of the rest. The one that is being `read` comes first."""
    left, history = screen.cards()
    left = [card for card in (*left, *history) if card.alert.key == read] + [c for c in left if c.alert.key != read]
    rows: list[Row] = [] if left else [_BLANK, (" Listening. Nothing heard yet.", "")]
    while left:
        whole = _whole(screen, left[0], notation, width)
        if look and look.is_offered(left[0]) and not rows:
            whole += [(line, "2") for line in flow(["press l to look for its position on 406 MHz"], width)]
        if rows and len(rows) + len(whole) + len(left) > height:
            break
        rows += [_BLANK, *whole] if rows else whole
        del left[0]
    if left and len(rows) + len(left) < height:
        rows.append(_BLANK)
    room = height - len(rows)
    shown = left if len(left) <= room else left[: max(room - 1, 0)]
    rows += [_brief(screen, card, width) for card in shown]
    if len(shown) < len(left):
        rows.append((f" and {len(left) - len(shown)} more: press n", ""))
    if history and len(rows) + 2 < height:
        rows += [_BLANK, (" History:", "2"), *(row for card in history for row in _past(card, notation, width))]
    return rows[:height]


def _whole(screen: Screen, card: Card, notation: str, width: int) -> list[Row]:
    if card.alert.is_spurs:
        return [_brief(screen, card, width)]
    (word, name), meter, level_db, own = wording.label(card), screen.meter(card), screen.level_db(card), screen.own
    head = flow([f"{word} {name}", *filter(None, [wording.MEANINGS.get(word)]), wording.heard(card.heard)], width)
    groups = []
    if meter:
        peak = [] if meter.peak_db is None else [f"peak {meter.peak_db:.0f}"]
        level = wording.no_level(card, meter) if level_db is None else f"{level_db:.0f} dB {meter.trend}"
        groups.append([_bar(level_db, meter.peak_db, min(width - 4, 40)), level, *peak])
    if place := card.place:
        way = [wording.way(own, *place)] if own else []
        groups.append([wording.position(*place, notation), wording.fix_age(card.fix_age_s, card), *way])
    elif card.alert.word and not card.coarse:
        groups.append(["no position: home on the signal" if card.is_homing else "no position"])
    groups += _estimate(card, own, notation)
    groups.append(wording.about(card) + wording.details(card.report, card.earlier_details))
    if meter:
        groups.append([*wording.reception(meter.signal), *filter(None, [meter.signal.hint])])
    body = [(line, "") for group in groups for line in flow(group, width)]
    return [(line.ljust(width), _STYLES[card.urgency]) for line in head] + body


def _estimate(card: Card, own: Place | None, notation: str) -> list[list[str]]:
    area = area_of(card)
    advice = [wording.advice(*leg)] if (leg := area.advice(own)) else []
    if not area.circle:
        hints = [wording.direction(toward), *advice] if (toward := area.direction_from(own)) else advice
        return [["no estimate yet", *hints]] if hints else []
    way = [f"its middle is {wording.rough_way(own, *area.circle[:2])}"] if own else []
    return [
        [f"{wording.area_word(area)} {wording.circle(*area.circle, notation)}", *wording.doubts(area)],
        way + advice,
    ]


def _brief(screen: Screen, card: Card, width: int) -> Row:
    state, meter, level_db = wording.heard(card.heard), screen.meter(card), screen.level_db(card)
    if meter and level_db is not None:
        arrow = {"rising": "^", "falling": "v", "steady": "="}[meter.trend]
        state = f"{_bar(level_db, meter.peak_db, 8 if width < 60 else 20)} {level_db:4.0f} dB {arrow}"
    return f" {' '.join(wording.label(card)):16} {state}".ljust(width), _STYLES[card.urgency]


def _past(card: Card, notation: str, width: int) -> list[Row]:
    place = [f"then at {wording.position(*card.place, notation)}"] if card.place else []
    return [(line, "2") for line in flow([" ".join(wording.label(card)), wording.heard(card.heard), *place], width)]


def _bar(level_db: float | None, peak_db: float | None, cells: int) -> str:
    """The scale ends at the next 10 dB above the peak, which '|' marks."""
    marks = ["."] * cells
    if peak_db is not None:
        bottom_db = 10 * math.ceil((peak_db + 2) / 10) - BAR_SPAN_DB
        level, peak = (round((db - bottom_db) / BAR_SPAN_DB * cells) for db in (level_db or 0, peak_db))
        filled = 0 if level_db is None else max(level, 0)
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
