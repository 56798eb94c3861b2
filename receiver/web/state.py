"""The screen as the page gets it. Ages are numbers, which the page counts on by itself; the rest is in words."""

import base64
import math
from itertools import pairwise
from typing import Any

from hw.gps.coordinates import bearing_deg, distance_m
from hw.host.errors import printable
from receiver.outputs import wording
from receiver.outputs.area import Area, area_of
from receiver.outputs.sound import pitch_hz
from receiver.screen.look import Look
from receiver.screen.screen import Screen
from receiver.screen.turn import Step, Turn
from receiver.search.alert import RECENT_S, Alert
from receiver.search.card import Card, Urgency
from receiver.search.locating.estimator import HEAT_RADII
from receiver.search.news import News
from receiver.search.records import Bearing, Item, Listener, Place

MAX_HISTORY = 20
MAX_CONTACTS = 500  # of one card, whose levels and trails the map shows
_LEVEL_STEPS = 120


def state(screen: Screen, heading: list[str], past: str, look: Look | None = None) -> dict[str, Any]:
    """`past` names the paths that go with it."""
    (cards, history), top = screen.cards(), screen.top()
    shown = lists(cards, history, screen.own)
    for card, fields in zip(cards, shown["contacts"], strict=True):
        fields |= _reception(screen, card)
    return shown | {
        "now_s": screen.clock(),
        "is_replay": screen.time.replay,
        "unfed_s": screen.time.unfed_s,
        "past": past,
        "heading": heading,
        "notices": list(dict.fromkeys(screen.fresh_notices()))[-3:],
        "news": [call(news) for news in screen.news(Listener.ALARM)],
        "own": screen.own and _place(*screen.own),
        "frequency_hz": screen.time.run.frequency_hz,
        "own_source": screen.searcher.source.name.lower(),
        "variation_deg": screen.searcher.variation_deg,
        "turn": _turn(screen.turn) if screen.turn else None,
        "levels": _last_minute(screen, top),
        "homed_on": top and top.alert.key,
        "look": look and {"left_s": look.left_s, "is_offered": any(map(look.is_offered, cards[:1]))},
    }


def meter(screen: Screen) -> dict[str, Any]:
    """Of the transmitter on top."""
    top = screen.top()
    gauge, level_db = screen.meter(top), screen.level_db(top)
    fields = {"now_s": screen.clock(), "level_db": level_db, "peak_db": gauge and gauge.peak_db}
    if gauge and level_db is not None:
        return fields | {"trend": gauge.trend, "pitch_hz": pitch_hz(level_db)}
    return fields | {"no_level": wording.no_level(top, gauge)}


def lists(cards: list[Card], history: list[Card], own: Place | None) -> dict[str, list[dict[str, Any]]]:
    """All that the live page and a replay both show."""
    return {
        "contacts": [contact(card, own, card is cards[0]) for card in cards],
        "history": [contact(card, own, False) | {"heard": wording.heard(card.heard)} for card in history[:MAX_HISTORY]],
    }


def contact(card: Card, own: Place | None, is_top: bool) -> dict[str, Any]:
    (word, name), area, report, ages = wording.label(card), area_of(card), card.report, card.earlier_details
    advice, direction = area.advice(own), area.direction_from(own)
    return {
        "number": card.alert.key,
        "numbers": [one.serial for one in card.alert.sought[-MAX_CONTACTS:]],
        "word": word,
        "name": name,
        "meaning": wording.MEANINGS.get(word),
        "rank": card.urgency,
        "is_chosen": card.is_chosen,
        "can_be_picked": card.is_homing and not (card.is_history or card.other_channel_hz),
        "heard_s": card.heard.seconds if math.isfinite(card.heard.seconds) else 0,
        "is_age_sure": card.heard.is_sure,
        "fix_age_s": card.fix_age_s,
        "place": card.place and _place(*card.place),
        "way": _way(own, card.place) if own and card.place else None,
        "trails": [_trail(part) for part in card.alert.parts],
        "reception": [],
        "level_db": None,
        "estimate": _estimate(area, own, is_top),
        "direction": direction and {"text": wording.direction(direction), **direction._asdict()},
        "advice": advice and {"text": wording.advice(*advice), "bearing_deg": advice[0]},
        "takes_bearings": card.takes_bearings,
        "bearings": [
            [*record.own.place, record.event.true_deg, record.event.spread_deg, record.event.key]
            for record in card.bearings
            if record.own and isinstance(record.event, Bearing)
        ],
        "people": wording.about(card),
        "unknown_age": wording.fix_age(None, card),
        "text": printable(report.text or "") if report else "",
        "text_heard": wording.heard(ages["text"]) if "text" in ages else None,
        "details": wording.details(report, ages, with_text=False),
    }


def call(news: News) -> dict[str, Any]:
    """An alarm, or else a chime. By its `name` a page silences it, also where it may not tell the receiver so."""
    card, items = news
    alarming = items & {Item.ALERT, Item.SWEEP} if card.urgency in (Urgency.DISTRESS, Urgency.SWEEP) else None
    is_alarm, name = bool(alarming), f"{card.alert.contacts[0].key} {' '.join(sorted(alarming or items))}"
    return {
        "name": name,
        "is_alarm": is_alarm,
        "text": " ".join(wording.label(card)) if is_alarm else wording.news(*news),
    }


def _reception(screen: Screen, card: Card) -> dict[str, Any]:
    if not (gauge := screen.meter(card)):
        return {}
    level_db, signal = screen.level_db(card), gauge.signal
    reception = [] if level_db is None else [*wording.reception(signal), *filter(None, [signal.hint])]
    return {"reception": reception, "level_db": level_db, "offset_hz": signal.offset_hz}


def _trail(alert: Alert) -> list[int]:
    """The contacts since its position last leapt."""
    since = max(alert.leaps, default=0)
    return [one.serial for one in alert.contacts[-MAX_CONTACTS:] if one.serial >= since and "fix" in one.facts]


def _turn(turn: Turn) -> dict[str, Any] | None:
    fields = {"step": turn.step, "words": turn.words, "found": turn.found, "key": turn.key}
    return None if turn.step is Step.OVER else fields | {"share": turn.share, "pattern": turn.pattern()}


def _place(lat: float, lon: float) -> dict[str, Any]:
    return {"lat": lat, "lon": lon, "texts": [wording.position(lat, lon, notation) for notation in wording.NOTATIONS]}


def _estimate(area: Area, own: Place | None, with_heat: bool) -> dict[str, Any] | None:
    if not area.circle:
        return None
    (lat, lon, radius_m), found = area.circle, None if area.is_sent else area.card.estimate
    return _place(lat, lon) | {
        "word": wording.area_word(area),
        "radius_m": radius_m,
        "radius": wording.radius(radius_m),
        "doubt": "; ".join(wording.doubts(area)),
        "way": own and wording.rough_way(own, lat, lon),
        "bearing_deg": round(bearing_deg(*own, lat, lon)) if own else None,
        "heat": base64.b64encode(found.heat.tobytes()).decode() if found and with_heat else None,
        "heat_radii": HEAT_RADII,
    }


def _way(start: tuple[float, float], end: tuple[float, float]) -> dict[str, Any]:
    if (metres := distance_m(*start, *end)) < wording.NEAR_M:
        return {"distance": f"< {wording.NEAR_M} m", "bearing_deg": None}
    return {"distance": wording.distance(metres), "bearing_deg": round(bearing_deg(*start, *end)) % 360}


def _last_minute(screen: Screen, card: Card | None) -> list[float | None]:
    """The highest level in each step, oldest first."""
    steps: list[float | None] = [None] * (_LEVEL_STEPS if card else 0)
    if gauge := screen.meter(card):
        now_s = gauge.heard.run_s + screen.age(gauge.heard).seconds
        for at_s, level_db in gauge.levels:
            if (back := int(max(now_s - at_s, 0) / RECENT_S * _LEVEL_STEPS)) < _LEVEL_STEPS:
                held_db = steps[-1 - back]
                steps[-1 - back] = level_db if held_db is None else max(held_db, level_db)
    # A transmitter that is not on top has a level only in each tick.
    return [before if level_db is None else level_db for before, level_db in pairwise([None, *steps])]
