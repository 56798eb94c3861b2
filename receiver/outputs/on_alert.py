"""Tells a program the news, as JSON on its standard input. What has arrived is logged, and all else is tried again."""

import json
import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from receiver.outputs import Output, wording
from receiver.screen.screen import Screen
from receiver.search.news import News
from receiver.search.records import Item, Listener, Record, Told

FIRST_RETRY_S, LONGEST_RETRY_S = 10.0, 240.0
PARTING_S = 5.0
MAX_RUNNING = 8
# Each beacon, and all sweeps together, may be told of so many times at once, and then once in each pause.
AT_ONCE, PAUSE_S = 6, 600.0
DEAF_S, DAY_S = 30.0, 86_400
_EVENTS = {Item.SWEEP: "alert", Item.ALERT: "alert", Item.CANCEL: "cancel"}  # any other is a position
_BLANK = dict.fromkeys(("name", "status", "lat", "lon", "radius_m", "fix_age_s", "hex_id", "text"))
_WATCH = ""  # in place of a beacon's name

Start = Callable[[bytes], Callable[[], bool]]  # it gives what says whether that has arrived. Both may raise OSError


class _Letter(NamedTuple):
    """`told` is to be logged once it has arrived. `who` is whose allowance it uses."""

    data: bytes
    told: list[Record]
    who: str


@dataclass
class _Queue:
    """One transmitter's letters go one after the other, so that the last is its last word."""

    letters: list[_Letter] = field(default_factory=list)
    has_arrived: Callable[[], bool] | None = None
    retry_s: float = -math.inf
    pause_s: float = FIRST_RETRY_S


class OnAlert(Output):
    """If it `is_watch`, it tells when the samples stop and return. If it `says_alive`, it does so once a day."""

    def __init__(
        self, screen: Screen, name: str, start: Start, notation: str, *, is_watch: bool, says_alive: bool = False
    ) -> None:
        self.name, self._screen, self._start, self._notation = name, screen, start, notation
        self._is_watch, self._says_alive = is_watch, says_alive
        self._queues = defaultdict[str, _Queue](_Queue)  # by name
        self._rested_s: dict[str, float] = {}  # when each one's allowance is whole again
        self._looked_s = -math.inf

    def update(self) -> None:
        """After a failure the news is worked out anew, so nothing is told that is no longer true."""
        self._looked_s = now_s = self._screen.clock()
        under_way = [told for queue in self._queues.values() for letter in queue.letters for told in letter.told]
        by_name = defaultdict[str, list[News]](list)
        for news in self._screen.news(Listener.HOOK, under_way):
            by_name[news.card.alert.title].append(news)
        for name, waiting in by_name.items():
            if now_s >= self._queues[name].retry_s:
                self._post(name, [self._letter(news) for news in waiting])
        queue = self._queues[_WATCH]
        if now_s >= queue.retry_s and not queue.letters and (item := self._news_of_watch()):
            self._post(_WATCH, [self._letter_of_watch(item)])
        self._deliver()

    def tick(self, block: object) -> None:
        if self._screen.clock() - self._looked_s >= 1:
            self.update()
        self._deliver()

    def close(self) -> None:
        """Each last word is sent, even if there is no time to see it arrive."""
        until_s = time.monotonic() + PARTING_S
        while any(queue.letters for queue in self._queues.values()) and time.monotonic() < until_s:
            time.sleep(0.01)
            self._deliver()
        for queue in self._queues.values():
            if len(queue.letters) > bool(queue.has_arrived):
                self._start(queue.letters[-1].data)

    def _post(self, name: str, letters: list[_Letter]) -> None:
        """If the allowance has no room for all, the last word stands for those before it."""
        now_s = self._screen.clock()

        def room(letter: _Letter) -> float:
            return AT_ONCE - max(self._rested_s.get(letter.who, now_s) - now_s, 0) / PAUSE_S

        if any(room(letter) < len(letters) for letter in letters):
            letters = [letters[-1]._replace(told=[told for letter in letters for told in letter.told])]
        for letter in (letter for letter in letters if room(letter) >= 1):
            self._rested_s[letter.who] = max(self._rested_s.get(letter.who, now_s), now_s) + PAUSE_S
            self._queues[name].letters.append(letter)

    def _deliver(self) -> None:
        failure = None
        for queue in self._queues.values():
            try:
                self._send(queue)
            except OSError as error:
                for letter in queue.letters:
                    self._rested_s[letter.who] -= PAUSE_S
                queue.letters, queue.has_arrived, failure = [], None, error
                queue.retry_s, queue.pause_s = (
                    self._screen.clock() + queue.pause_s,
                    min(2 * queue.pause_s, LONGEST_RETRY_S),
                )
        if failure:
            raise OSError(f"{failure}, so it is tried again")

    def _send(self, queue: _Queue) -> None:
        while queue.letters:
            if queue.has_arrived is None:
                if sum(bool(one.has_arrived) for one in self._queues.values()) >= MAX_RUNNING:
                    return
                queue.has_arrived = self._start(queue.letters[0].data)
            if not queue.has_arrived():
                return
            queue.has_arrived, queue.pause_s = None, FIRST_RETRY_S
            for told in queue.letters.pop(0).told:
                self._screen.take(told._replace(stamp=self._screen.time.now()))

    def _news_of_watch(self) -> Item | None:
        screen, last = self._screen, self._screen.search.told_of_watch
        if screen.is_holding or screen.time.replay:
            return None
        said_deaf = last is not None and last.event == Told(Listener.HOOK, frozenset([Item.DEAF]))
        is_due = self._says_alive and (last is None or screen.age(last.stamp).seconds >= DAY_S)
        if self._is_watch and screen.time.unfed_s >= DEAF_S:
            return Item.DEAF if is_due or not said_deaf else None
        if screen.time.fed_s is None:
            return None
        return Item.HEARING if said_deaf else Item.ALIVE if is_due else None

    def _letter(self, news: News) -> _Letter:
        card, alert, report = news.card, news.card.alert, news.card.report
        lat, lon = alert.fix.place if alert.fix else (None, None)
        fields = {
            "name": alert.title,
            "status": alert.word.status if alert.word else "sweep",
            "frequency_hz": alert.last.last.run.frequency_hz,
            "lat": lat,
            "lon": lon,
            "radius_m": alert.fix.radius_m if alert.fix else None,
            "fix_age_s": card.fix_age_s and math.ceil(card.fix_age_s),
            "hex_id": card.burst.hex_id if card.burst else None,
            "text": report.text if report else None,
        }
        event = next((_EVENTS[item] for item in news.items if item in _EVENTS), "position")
        data = self._data(event, wording.summary(card, self._notation), fields)
        who = f"{alert.id} {card.urgency}" if alert.word else "sweeps"
        return _Letter(data, [news.told(Listener.HOOK, self._screen.time.now())], who)

    def _letter_of_watch(self, item: Item) -> _Letter:
        now = self._screen.time.now()
        fields = _BLANK | {"frequency_hz": now.run.frequency_hz}
        data = self._data(item, wording.watch(item, now.run.frequency_hz), fields)
        return _Letter(data, [Record(now, Told(Listener.HOOK, frozenset([item])))], item)

    def _data(self, event: str, summary: str, fields: dict[str, Any]) -> bytes:
        time = self._screen.time
        told = {"event": event, "summary": "REPLAY " * time.replay + summary, "time": wording.utc(time.utc_s())}
        return json.dumps(told | fields | {"replay": time.replay}).encode() + b"\n"
