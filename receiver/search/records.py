"""What a search is made from. A record is one line of a team's log. Whatever must outlast a restart is one."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from receiver.events import Burst, Gap, Message, Signal
from receiver.search.time import Stamp

Place = tuple[float, float]  # latitude and longitude


class OwnFix(NamedTuple):
    """Where the team was, `age_s` before the record. A typed position has no age.

    While it `is_turning` for a bearing, a level says more of the antenna than of the place.
    """

    place: Place
    altitude_m: float | None = None
    age_s: float | None = None
    heading_deg: float | None = None
    is_turning: bool = False


class Bearing(NamedTuple):
    """Without `true_deg`, it takes back the one with that `key`. Old logs have no keys, and mean the last one.

    One from a turn has a `spread_deg`, within which the truth lies to either side nine times in ten.
    """

    key: str | None
    track: int | None
    true_deg: float | None
    spread_deg: float | None = None


class Item(StrEnum):
    """What can be news: of an alert, and of the watch itself. Logs hold these words."""

    SWEEP = "sweep"
    ALERT = "alert"
    POSITION = "position"
    GOOD_POSITION = "good position"
    CANCEL = "cancel"
    DEAF = "deaf"
    HEARING = "hearing"
    ALIVE = "alive"


class Listener(StrEnum):
    HOOK = "hook"
    ALARM = "alarm"
    LOOK = "look"


class Told(NamedTuple):
    """Those items have reached that listener."""

    listener: Listener
    items: frozenset[Item]


@dataclass(frozen=True)
class Picked:
    """The searcher homes on the record's contact. Without one, the most urgent is on top again."""


class Tuned(NamedTuple):
    """The searcher has chosen that channel, where the command line gave `instead_of_hz`."""

    frequency_hz: float
    instead_of_hz: float


class Dated(NamedTuple):
    """The stamp's clock has said when the computer started."""

    booted_s: float


class Retracted(NamedTuple):
    """The team's own fixes of the last so many seconds were wild."""

    seconds: float


Noted = Signal | Message | Burst | Gap | Bearing | Told | Picked | Tuned | Dated | Retracted | None


class Record(NamedTuple):
    """With no `event`, it only says where the team was.

    `contact` is the key of the contact that it is about. It does not name an alert, since those are worked out anew.
    `name` is what the team's screen called that transmitter.
    """

    stamp: Stamp
    event: Noted
    own: OwnFix | None = None
    contact: str | None = None
    name: str | None = None
