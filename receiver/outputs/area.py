"""The circle that a card shows: an estimate, or a coarse position that the beacon has sent."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from hw.gps.coordinates import distance_m
from receiver.search.card import Card, Urgency
from receiver.search.contact import SAME_PLACE_M
from receiver.search.join import Circle
from receiver.search.records import Place

if TYPE_CHECKING:
    from receiver.search.locating.estimator import Direction, Estimate


@dataclass(frozen=True)
class Area:
    """A circle that `is_sent` is a coarse position. A `direction` stands in for a circle that is too wide."""

    card: Card
    circle: Circle | None = None
    disagrees: bool = False
    is_sent: bool = False
    direction: "Direction | None" = None

    @property
    def name(self) -> str:
        return self.card.alert.title

    @property
    def position_off_m(self) -> float | None:
        """From its middle to the position that the beacon sends, if that lies outside."""
        if not self.circle or not self.card.place:
            return None
        off_m = distance_m(*self.circle[:2], *self.card.place)
        return off_m if off_m > self.circle[2] + SAME_PLACE_M else None

    def direction_from(self, own: Place | None) -> "Direction | None":
        return self.card.estimate.direction_from(*own) if own and self.card.estimate and self.direction else None

    def advice(self, own: Place | None) -> tuple[int, float] | None:
        """The true bearing and the length of a leg to walk, where that would help to find it."""
        card = self.card
        is_over = card.is_silent or card.urgency is Urgency.CANCELLED
        if not (own and card.estimate and card.estimate.is_informed) or card.good_place or is_over:
            return None
        return _way_to_learn(card.estimate, round(own[0], 4), round(own[1], 4))

    def as_json(self) -> dict[str, Any]:
        word, (lat, lon, radius_m) = self.card.alert.word, self.circle or (None, None, None)
        sent_lat, sent_lon = self.card.place or (None, None)
        from_lat, from_lon, bearing_deg, spread_deg = self.direction or (None, None, None, None)
        return {
            "event": "estimate",
            "lat": lat and round(lat, 5),
            "lon": lon and round(lon, 5),
            "radius_m": radius_m,
            "name": self.name,
            "id": self.card.alert.id,
            "disagrees": self.disagrees,
            "coarse": self.is_sent,
            "status": word.report.status if word else None,
            "sent_lat": sent_lat,
            "sent_lon": sent_lon,
            "sent_off_m": self.position_off_m and round(self.position_off_m),
            "bearing_deg": bearing_deg,
            "spread_deg": spread_deg,
            "from_lat": from_lat and round(from_lat, 5),
            "from_lon": from_lon and round(from_lon, 5),
        }


def area_of(card: Card, *, always: bool = False) -> Area:
    """Beside a good position it has no circle, unless it is wanted `always`."""
    found = card.estimate
    if card.coarse and not (found and found.circle):
        return Area(card, card.coarse, is_sent=True)
    if found is None or (card.good_place and not always):
        return Area(card)
    return Area(card, found.circle, found.disagrees, direction=found.direction)


def circles_of(cards: Iterable[Card]) -> dict[int, Area]:
    """The areas that an output should have on show, by their transmitter's number."""
    areas = (area_of(card) for card in cards if not card.alert.is_replaced)
    return {area.card.alert.name.number: area for area in areas if area.circle}


def changed(shown: Mapping[int, Area], wanted: Mapping[int, Area]) -> dict[int, Area]:
    """What is new or other than before, and without a circle what has gone."""
    gone = {key: Area(area.card) for key, area in shown.items() if key not in wanted}
    return gone | {key: area for key, area in wanted.items() if key not in shown or _face(shown[key]) != _face(area)}


@lru_cache(maxsize=16)
def _way_to_learn(found: "Estimate", lat: float, lon: float) -> tuple[int, float]:
    from receiver.search.locating.estimator import way_to_learn

    return way_to_learn(found, lat, lon)


def _face(area: Area) -> tuple[object, ...]:
    return area.name, area.circle, area.disagrees, area.card.urgency
