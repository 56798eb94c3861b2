"""The search that some logs make, as one list of cards."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from hw.host.clock import TimeSource
from hw.host.errors import printable
from receiver.outputs import wording
from receiver.search.alert import Alert
from receiver.search.card import Card, age, cards_of
from receiver.search.contact import SAME_PLACE_M, Word
from receiver.search.join import Circle, of_teams, utc_s
from receiver.search.locating.estimator import Estimate, estimate
from receiver.search.locating.pool import Pool, findings_of
from receiver.search.records import Record
from receiver.search.search import Search
from receiver.search.time import PROOFS, Span, Stamp, dated

Moments = Mapping[int, tuple[Search, Stamp]]  # by team: its search at some time, and that time


class Mark(NamedTuple):
    """`what` is "first heard" or "first decoded". `serial` is its contact's."""

    stamp: Stamp
    what: str
    name: str
    serial: int


class Debrief:
    """`teams` are named after their logs. `cards` are as at the logs' `ends`, with the most heard first.

    `clocks` has the sources that dated what each team heard. `estimates_all` takes in beacons with a good position.
    """

    def __init__(self, paths: Sequence[str], records: Iterable[Record], *, estimates_all: bool = False) -> None:
        stems = [os.path.splitext(os.path.basename(path.removesuffix(".gz")))[0] for path in paths]
        self.teams = [
            printable(stem if stems.count(stem) == 1 else path) for stem, path in zip(stems, paths, strict=True)
        ]
        self.searches = [Search(team) for team in range(len(paths))]
        self.ends: dict[int, tuple[Search, Stamp]] = {}
        for record in records:
            self.searches[team := record.stamp.run.team].take(record)
            self.ends[team] = self.searches[team], record.stamp
        self.dates = {boot: known for search in self.searches for boot, known in search.dates.items()}
        self.clocks: list[set[TimeSource | None]] = []
        for search in self.searches:
            search.put_in_order()
            self.clocks.append({self.dated(alert.last.last).source for alert in search.alerts()})
        self._circles: dict[int, Circle | None] = {}  # by the serial of an alert's first contact
        self._estimates: dict[object, Estimate | None] = {}
        cards = (self.estimated(card, self.ends, always=estimates_all) for card in self.cards_at(self.ends))
        self.cards = sorted(cards, key=lambda card: (card.alert.kind == "carrier", -card.alert.heard_s))

    def cards_at(self, moments: Moments) -> list[Card]:
        """All those teams' together, without estimates."""
        teams = [[one for one in search.alerts() if _is_listed(one)] for search, _ in moments.values()]
        return _cards(of_teams(teams, self.teams, self.dates, self._circle), moments)

    def estimated(self, card: Card, moments: Moments, *, always: bool = False) -> Card:
        """With the estimate of all that those teams have gathered."""
        if not card.is_homing or (card.good_place and not always):
            return card
        findings = [findings_of(card, search) for search, _ in moments.values()]
        key = card.alert.key, *((one.size, one.bearings) for one in findings if one.size or one.bearings)
        if key not in self._estimates:
            pools = [Pool() for _ in findings]
            observations = [pool.observations(one) for pool, one in zip(pools, findings, strict=True)]
            has_moved = sum(pool.changes for pool in pools) > 1 or card.bearings
            self._estimates[key] = estimate(observations) if has_moved else None
        return replace(card, estimate=self._estimates[key])

    def dated(self, stamp: Stamp) -> Stamp:
        return dated(stamp, self.dates)

    def decoded(self) -> list[Card]:
        """The oldest first."""
        cards = (card for card in self.cards if card.alert.word)
        return sorted(cards, key=lambda card: (utc_s(card.alert.contacts[0].first, self.dates), card.alert.key))

    def words(self, alert: Alert) -> list[tuple[int, Word]]:
        """What was news to its team, each with its contact's serial."""
        contacts = [(self.searches[one.first.run.team], one.serial) for part in alert.parts for one in part.contacts]
        words = [(serial, word) for search, serial in contacts for word in search.words.get(serial, ())]
        return sorted(words, key=lambda pair: utc_s(pair[1].stamp, self.dates)) if alert.others else words

    def walkers(self) -> list[tuple[int, str]]:
        """The teams that have moved, by number and by name."""
        return [(team, name) for team, name in enumerate(self.teams) if len(self.searches[team].path) > 1]

    def team_of(self, stamp: Stamp) -> str:
        return self.teams[stamp.run.team]

    def marks(self) -> list[Mark]:
        """Of each alert and each team, in the order of time. A bare carrier gets none."""
        marks = []
        for alert in (card.alert for card in self.cards if card.alert.kind != "carrier"):
            for part in alert.parts:
                is_guess = alert.id and not part.id  # a team that has not decoded it has only its sweep
                first = next(one for one in (*part.earlier, *part.contacts) if not one.opening or one in part.contacts)
                marks.append(Mark(first.first, "first heard", "probably " * bool(is_guess) + alert.title, first.serial))
                words = [(one.opening.stamp, one.serial) for one in part.contacts if one.opening]
                marks += [Mark(stamp, "first decoded", alert.title, serial) for stamp, serial in words[:1]]
        return sorted(marks, key=lambda mark: utc_s(mark.stamp, self.dates))

    def doubts(self) -> Iterator[str]:
        """What a reader must be warned of."""
        twins = {card.alert.title: card.alert for card in self.decoded() if card.alert.id and card.alert.name.twin > 1}
        yield from map(wording.twins, twins.values())
        rivals: dict[str, list[str]] = {}
        for alert in (card.alert for card in self.decoded() if card.alert.name.team):
            rivals.setdefault(alert.title, []).append(f"{wording.word(alert)} by {alert.name.team}")
        for name, told in rivals.items():
            yield f"{name} was last heard as {', and as '.join(told)}; the clocks cannot say which is newer"
        unsure = [name for name, used in zip(self.teams, self.clocks, strict=True) if used - set(PROOFS)]
        if unsure and len(self.teams) > 1:
            yield f"the clock of {', '.join(unsure)} is not known to be right, so the teams' times may not compare"

    def _circle(self, alert: Alert) -> Circle | None:
        """Where one team has it in the end. A mere direction rules nothing out."""
        if alert.key not in self._circles:
            team = alert.last.last.run.team
            (card,) = _cards([self.searches[team].alert_with(alert.key) or alert], end := {team: self.ends[team]})
            found = self.estimated(card, end).estimate
            circle = found.circle if found else None
            self._circles[alert.key] = (*card.good_place, SAME_PLACE_M) if card.good_place else circle
        return self._circles[alert.key]


def _is_listed(alert: Alert) -> bool:
    return not alert.is_spurs and bool(alert.word or not alert.is_replaced)


def _cards(alerts: Sequence[Alert], moments: Moments) -> list[Card]:
    """Each age is by its own team's clock."""

    def since(then: Stamp) -> Span:
        search, now = moments[then.run.team]
        return age(then, now, search.dates)

    return cards_of(alerts, since, (one for search, _ in moments.values() for one in search.bearings.values()), {})
