"""From the readings of some contacts to the estimator's observations, without pooling the same readings twice."""

from collections.abc import Sequence
from typing import NamedTuple

from receiver.search.card import Card
from receiver.search.locating.evidence import Evidence, LineOfBearing, Observations, Reading
from receiver.search.records import Bearing
from receiver.search.search import Search
from receiver.search.time import Run, dated


class Stretch(NamedTuple):
    """So many of one contact's readings. Their times count from `origin_s`."""

    run: Run
    origin_s: float
    readings: Sequence[Reading]
    size: int


class Findings(NamedTuple):
    """All that one team has gathered of one transmitter. Another thread may read it while the search goes on."""

    stretches: tuple[Stretch, ...]
    bearings: tuple[LineOfBearing, ...]

    @property
    def size(self) -> int:
        return sum(stretch.size for stretch in self.stretches)


def findings_of(card: Card, search: Search) -> Findings:
    """A run's times are as even as its samples, but dated by its best clock, so that they compare between runs."""
    origins_s: dict[Run, float] = {}
    stretches, bearings = [], []
    for contact in card.alert.sought:
        if readings := search.readings.get(contact.serial):
            first = dated(contact.first, search.dates)
            origin_s = origins_s.setdefault(first.run, 0 if first.utc_s is None else first.utc_s - first.run_s)
            stretches.append(Stretch(first.run, origin_s, readings, len(readings)))
    for record in (record for record in card.bearings if record.stamp.run.team == search.team):
        event, stamp = record.event, dated(record.stamp, search.dates)
        assert isinstance(event, Bearing) and event.true_deg is not None and record.own
        bearings.append(LineOfBearing(stamp.utc_s or stamp.run_s, *record.own.place, event.true_deg, event.spread_deg))
    return Findings(tuple(stretches), tuple(bearings))


class Pool:
    """It starts afresh unless the findings go on from those that it had before."""

    def __init__(self) -> None:
        self._evidence, self._pooled = Evidence(None), list[Stretch]()

    @property
    def changes(self) -> int:
        """It counts up whenever the readings have more to say."""
        return self._evidence.changes

    def observations(self, findings: Findings) -> Observations:
        if not self._goes_on(findings.stretches):
            self._evidence, self._pooled = Evidence(None), []
        for at, stretch in enumerate(findings.stretches):
            if at == len(self._pooled):
                if not self._pooled or self._pooled[-1].run is not stretch.run:
                    self._evidence.restart(stretch.run.frequency_hz)
                self._pooled.append(stretch._replace(size=0))
            for reading in stretch.readings[self._pooled[at].size : stretch.size]:
                self._evidence.add(reading._replace(at_s=stretch.origin_s + reading.at_s))
            self._pooled[at] = stretch
        return self._evidence.observations(findings.bearings)

    def _goes_on(self, stretches: Sequence[Stretch]) -> bool:
        pairs = zip(self._pooled, stretches, strict=False)
        are_same = all(old.readings is new.readings and old.origin_s == new.origin_s for old, new in pairs)
        return are_same and len(stretches) >= len(self._pooled)
