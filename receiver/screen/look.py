"""The one radio's channel: the searcher's choice, and a look at 406 MHz from there, which returns by itself."""

import math
from collections.abc import Callable
from enum import Enum, auto

from beacon.air.report import Status
from receiver.screen.screen import Screen
from receiver.search.alert import OVER_S, Alert
from receiver.search.card import Card, is_burst_band
from receiver.search.news import News
from receiver.search.records import Item, Listener, Record, Tuned

LOOK_HZ = 406_050_000
LOOK_S = 55  # bursts are at most 52.5 s apart
TUNING_S = 5
REST_S = 300  # before a look that nobody has asked for, since the homing channel is not heard meanwhile
DISTRESS_HZ = (121_500_000, 243_000_000)
_SAME_CHANNEL_HZ = 25_000


class State(Enum):
    HOME = auto()
    GOING = auto()
    THERE = auto()


class Look:
    """`tune` asks the radio for a channel, and may raise ValueError.

    If it `is_automatic`, it looks for each sweep on a distress frequency, until as many beacons have given a position.
    """

    name = "the look at 406 MHz"

    def __init__(self, screen: Screen, tune: Callable[[float], None], is_automatic: bool) -> None:
        self._screen, self._tune, self._is_automatic = screen, tune, is_automatic
        self._default_hz = self._home_hz = screen.time.run.frequency_hz or 0.0
        self._state, self._until_s = State.HOME, screen.clock()  # at home, it rests until then
        self._waiting: list[News] = []  # the sweeps that it looks for
        self._known: set[str | None] = set()  # the beacons whose position it had before

    @property
    def left_s(self) -> int | None:
        there_s = max(math.ceil(self._until_s - self._screen.clock()), 0)
        return {State.HOME: None, State.GOING: LOOK_S, State.THERE: there_s}[self._state]

    def is_offered(self, card: Card) -> bool:
        is_home = self._state is State.HOME and not is_burst_band(self._screen.time.run.frequency_hz)
        return is_home and card.alert.kind == "sweep"

    def stay_on(self, frequency_hz: float) -> None:
        """The searcher has chosen that channel."""
        self._tune(frequency_hz)
        self._enter(State.HOME, TUNING_S)
        self._screen.take(Record(self._screen.time.now(), Tuned(frequency_hz, self._default_hz)))

    def resume(self, tuned: Tuned) -> None:
        """With an earlier run's choice, unless the command line has been changed since."""
        self.stay_on(tuned.frequency_hz if tuned.instead_of_hz == self._default_hz else self._default_hz)

    def toggle(self) -> None:
        """Begins one, or ends it early."""
        if self._state is not State.HOME:
            return self._end("the look at 406 MHz is stopped")
        if is_burst_band(home_hz := self._screen.time.run.frequency_hz or 0.0):
            raise ValueError("the radio is on 406 MHz already")
        self._tune(LOOK_HZ)
        self._home_hz, self._waiting, self._known = home_hz, self._sweeps(), self._placed(OVER_S)
        self._enter(State.GOING, TUNING_S)

    def poll(self) -> None:
        is_over, time = self._screen.clock() >= self._until_s, self._screen.time
        if self._state is State.HOME:
            is_distress = any(abs((time.run.frequency_hz or 0) - hz) <= _SAME_CHANNEL_HZ for hz in DISTRESS_HZ)
            if self._is_automatic and is_over and is_distress and self._sweeps():
                self.toggle()
        elif self._state is State.GOING:
            if time.run.frequency_hz == LOOK_HZ:
                self._enter(State.THERE, LOOK_S)
            elif is_over:
                self._end("the radio did not go to 406 MHz")
        else:
            found = len(self._placed(time.now().run_s) - self._known)
            if is_over or found >= max(len(self._waiting), 1):
                for news in self._waiting[:found]:
                    self._screen.take(news.told(Listener.LOOK, time.now()))
                self._end(self._outcome(found))

    def close(self) -> None:
        """Nothing is open."""

    def _enter(self, state: State, for_s: float) -> None:
        self._state, self._until_s = state, self._screen.clock() + for_s

    def _end(self, why: str) -> None:
        self._enter(State.HOME, REST_S)
        self._tune(self._home_hz)
        self._screen.tell(why)

    def _sweeps(self) -> list[News]:
        news = self._screen.news(Listener.LOOK)
        return [one for one in news if one.card.alert.kind == "sweep" and one.card.is_homing and not one.card.is_silent]

    def _heard(self, within_s: float) -> list[tuple[str | None, bool]]:
        """The 406 MHz beacons that are no self-tests, each with whether it is in distress at an exact place."""
        parts = ((card, part) for card in self._screen.cards()[0] for part in card.alert.parts if part.kind == "burst")
        recent = (part for card, part in parts if part.items and card.since(part.last.last).seconds <= within_s)
        return [(part.id, _is_answer(part)) for part in recent]

    def _placed(self, within_s: float) -> set[str | None]:
        return {hex_id for hex_id, is_fine in self._heard(within_s) if is_fine}

    def _outcome(self, found: int) -> str:
        time = self._screen.time
        if found:
            return "a 406 MHz beacon gave its position; it need not be the one that sweeps"
        if time.t < LOOK_S - TUNING_S:
            return f"the radio gave only {time.t:.0f} s of 406 MHz, which is too little to tell; look again"
        if self._heard(time.now().run_s):
            return "a 406 MHz beacon was heard, but no new distress with an exact position"
        return f"no 406 MHz beacon was heard in {LOOK_S} s; second-generation beacons are not read"


def _is_answer(burst: Alert) -> bool:
    return Item.GOOD_POSITION in burst.items and burst.word is not None and burst.word.status is Status.DISTRESS


def toggle(look: Look | None) -> None:
    """Raises ValueError."""
    if look is None:
        raise ValueError("a look at 406 MHz needs a Pluto or an RTL-SDR, which can be tuned")
    look.toggle()
