"""The field and the debrief tell the same story of a random search: `listen`, `locate`, `export` and `replay`."""

import json
import random
from collections import Counter
from typing import NamedTuple

import pytest
from search_kit import (
    HOUR_S,
    Post,
    Sender,
    carrier,
    estimate_once,  # noqa: F401
    exported,
    locate,
    loop,
    replayed,
    sweep,
    title,
)

from beacon.air.report import Status
from hw.gps.coordinates import distance_m
from hw.host.clock import TimeSource
from receiver.events import Sweep
from receiver.search.card import FORGET_S

SHAPES = [Sweep(500.0, 1400.0, 3.0, "down"), Sweep(400.0, 1300.0, 3.8, "up")]
UNDECODED = ("SWEEP", "CARRIER", "DATA")


class Told(NamedTuple):
    status: str | None = None
    place: tuple | None = None


class RandomSearch:
    """In a `plain` one, every transmitter has a crystal and a valley of its own, so there is one right story.

    In the others they share frequencies and places, or come in a radio's audio, and clocks go wrong. A team that
    `drives` gets estimates.
    """

    def __init__(self, seed, log, *, plain, drives=False):
        self.random = rng = random.Random(f"{seed} {plain} {drives}")
        self.plain, self.drives, self.is_audio = plain, drives, not plain and rng.random() < 0.25
        self.post = Post(log, own=(300, 0) if drives else None, seed=seed, **self._clock())
        self.post.gps_wrong_s = 0 if drives else None
        self.senders = self._senders(rng.randint(1, 2) if drives else rng.randint(2, 5))
        self.heard = []  # in the order in which they first were
        self.alerts = {sender: [] for sender in self.senders}  # the last word of each
        self._is_new = set(self.senders)
        self._way = iter(loop((0, 0)) * 10)
        for _ in range(rng.randint(5, 9)):
            self._listen()
            self._happen()
        self._listen()

    def truth(self):
        story, calls = {}, Counter()
        for sender in (one for one in self.heard if one.kind == "data"):
            calls[call := sender.id or "no ID"] += 1
            story[call if calls[call] == 1 else f"{call}/{calls[call]}"] = self.alerts[sender]
        return story

    def _clock(self):
        """After a reboot without a clock, each beacon has a new alert."""
        source = self.random.choice([TimeSource.NETWORK, TimeSource.SYSTEM])
        return {"source": TimeSource.NETWORK if self.plain else source}

    def _senders(self, count):
        rng, senders = self.random, []
        for slot in rng.sample(range(-3, 4), count):
            hz = 2000.0 * slot + rng.randint(-100, 100) if self.plain else rng.choice([0.0, 80.0, 2500.0])
            place = (rng.uniform(-100, 100), slot * (40 if self.drives else 6000 if self.plain else 400))
            kind = rng.choice(["data"] * 5 + ["sweep", "sweep", "sweep" if self.is_audio else "carrier"])
            if kind == "data":
                sender = Sender(place, hz, rng.choice(["TRAIN1", "TRAIN1", "TRAIN1", None, None, f"N{slot + 3}"]))
                sender.status, sender.began_s = rng.choice([Status.DISTRESS, Status.TEST]), self.post.utc_s - HOUR_S
                may_be_lost = not self.plain or self.drives or sender.id not in ("TRAIN1", None)
                sender.says = None if may_be_lost and rng.random() < 0.4 else ()
            else:
                sender = sweep(place, hz, rng.choice(SHAPES)) if kind == "sweep" else carrier(hz)
            sender.hz = None if self.is_audio else sender.hz
            senders.append(sender)
        return senders

    def _listen(self):
        senders = [one for one in self.senders if self.random.random() < 0.6]
        senders = [self.random.choice(self.senders)] if self.is_audio else senders
        seconds = self.random.randint(8 if self.plain else 1, 50 if self.drives else 25)
        if self.drives:
            self.post.drive([next(self._way) for _ in range(seconds)], *senders)
        else:
            self.post.hear(seconds, *senders)
        for sender in senders:
            self.heard += [sender] * (sender not in self.heard)
            kept = self.alerts[sender] if sender in self._is_new else self.alerts[sender][:-1]
            self.alerts[sender] = [*kept, Told(sender.status.value, sender.position)]
            self._is_new.discard(sender)

    def _happen(self):
        rng, post = self.random, self.post
        sender = rng.choice(self.senders)
        what = rng.choice(["cancel", "new status", "hidden anew", "walk", "gap", "restart", "reboot", "silence"])
        if what == "cancel":
            sender.status = Status.CANCELLED
        elif what == "new status":
            sender.status = Status.TEST if sender.status is Status.DISTRESS else Status.DISTRESS
            self._begin(sender)
        elif what == "hidden anew" and post.utc_s - (sender.began_s or post.utc_s) >= HOUR_S:
            post.hear(70)
            sender.place = (sender.place[0] + rng.uniform(300, 900), sender.place[1])
            sender.status = Status.TEST if sender.status is Status.CANCELLED else sender.status
            self._begin(sender)
        elif what == "walk":
            sender.place = (sender.place[0] + rng.uniform(-30, 30), sender.place[1])
        elif what == "gap":
            post.gap(rng.choice([1, 20, 90]))
        elif what == "restart":
            post.restart(rng.choice([2, 30, 200]))
        elif what == "reboot":
            wrong_s = 0 if self.plain else rng.choice([0, -HOUR_S, HOUR_S])
            after_s = 60 if self.plain else rng.choice([60, 60, 2 * HOUR_S])
            post.reboot(after_s, **({"wrong_s": wrong_s} if wrong_s else self._clock()))
        else:
            post.hear(rng.choice([5, 15, 70]))

    def _begin(self, sender):
        """In a plain search every alert is heard, or nothing might tell the next from the one before."""
        sender.began_s = self.post.utc_s
        self._is_new.add(sender)
        if self.plain:
            self.post.hear(8, sender)
            self.heard += [sender] * (sender not in self.heard)
            self.alerts[sender].append(Told(sender.status.value, sender.position))
            self._is_new.discard(sender)


def current(cards):
    return [card for card in cards if not card["name"].endswith("(earlier alert)")]


def on_page(page):
    """The story, and the circles. Of history, a page gives only the titles."""
    story, circles = {}, {}
    for card in current(page["contacts"]):
        name = title(card) if card["name"].startswith("#") else card["name"]
        assert name not in story
        status = None if card["word"] in UNDECODED else card["word"].lower()
        story[name] = Told(status, card["place"] and (card["place"]["lat"], card["place"]["lon"]))
        if card["estimate"]:
            circles[name] = card["estimate"]
    return story, circles


def past_titles(page):
    return set(map(title, current(page["history"])))


def titled(name, told):
    return f"{told.status.upper()} {name}" if told.status else name if "#" in name else f"DATA {name}"


def by_locate(log):
    lines = locate(log)
    story = {one["name"]: Told(one["status"], one["sent_lat"] and (one["sent_lat"], one["sent_lon"])) for one in lines}
    assert len(story) == len(lines)
    return story, {one["name"]: one for one in lines if one["radius_m"]}


def by_table(log):
    """Each transmitter's messages, and the circles."""
    rows = exported("csv", log)
    messages = {row["name"]: [] for row in rows if row["what"] == "first heard"}
    for row in (row for row in rows if row["what"] == "message"):
        place = (float(row["lat"]), float(row["lon"])) if row["lat"] else None
        messages[row["name"]].append(Told(row["status"], place))
    return messages, {row["name"]: row for row in rows if row["what"] == "ESTIMATE"}


def by_map(log):
    """Each beacon's alerts that have a position, and the circles."""
    alerts, circles = {}, {}
    for feature in (one for one in exported("geojson", log) if one["geometry"]["type"] == "Point"):
        fields, (lon, lat) = feature["properties"], feature["geometry"]["coordinates"]
        name = fields["name"].split(" ", 1)[1]
        if fields.get("estimate"):
            circles[name.split(" within ")[0]] = fields | {"lat": lat, "lon": lon}
        else:
            alerts.setdefault(name, []).append(Told(fields["status"], (lat, lon)))
    return alerts, circles


def has_gone_back(log):
    with open(log) as file:
        times = [line["time"] for line in map(json.loads, file) if line["event"] == "message"]
    return times != sorted(times)


def assert_same_page(page, story, may_lack=()):
    shown, _ = on_page(page)
    assert shown == {name: told for name, told in story.items() if name in shown}
    rest = {titled(name, told) for name, told in story.items() if name not in shown}
    assert rest - set(may_lack) <= past_titles(page) <= rest


def assert_same_circle(one, other):
    (lat, lon, radius_m), (other_lat, other_lon, other_m) = (
        [float(circle[name]) for name in ("lat", "lon", "radius_m")] for circle in (one, other)
    )
    assert distance_m(lat, lon, other_lat, other_lon) < 0.1 * radius_m
    assert other_m == pytest.approx(radius_m, rel=0.1)


def assert_one_story(search):
    """Gives that story, each beacon's alerts on the map, and the circles."""
    post = search.post
    post.think()
    live = post.page()
    forgotten = [
        one.title for one in post.screen.search.alerts() if post.screen.card(one.key).heard.seconds >= FORGET_S
    ]
    log = post.stop()
    (story, located), (table, table_circles), (alerts, circles) = by_locate(log), by_table(log), by_map(log)
    afterwards = replayed(log)

    for page in (live, afterwards):
        assert_same_page(page, story, may_lack=[name for name in forgotten if not story[name].status])
    assert set(table) == {name for name in story if not name.startswith("CARRIER")}
    assert {name for name in table if table[name]} == {name for name in story if story[name].status} >= set(alerts)
    newest = slice(None) if has_gone_back(log) else slice(-1, None)  # tables and maps are sorted by the clock
    for name, told in story.items():
        if told.status:
            assert told.status in [one.status for one in table[name][newest]]
            assert told.place in [one.place for one in table[name] if one.place or not told.place][newest]
        if told.place:
            assert told in alerts[name][newest]

    assert set(table_circles) == set(circles) <= set(located)
    assert {name for name in located if not story[name].place} <= set(circles)
    for shown, shown_circles in (on_page(live), on_page(afterwards)):
        wanted = {name for name in circles if name in shown and not name.startswith("CARRIER")}
        assert wanted <= set(shown_circles) <= set(circles)
        for name, circle in shown_circles.items():
            assert_same_circle(circles[name], circle)
    for name, circle in circles.items():
        assert_same_circle(circle, located[name])
        assert_same_circle(circle, table_circles[name])
    return story, alerts, circles


@pytest.mark.parametrize("seed", [*range(30), 358, 695])
def test_all_tell_the_truth_of_a_plain_search(seed, tmp_path):
    search = RandomSearch(seed, tmp_path / "team.jsonl", plain=True)
    story, alerts, _ = assert_one_story(search)
    truth = search.truth()
    assert {name: told for name, told in story.items() if told.status} == {name: truth[name][-1] for name in truth}
    assert alerts == {name: told for name, told in truth.items() if told[-1].place}
    others = [name.split()[0].lower() for name, told in story.items() if not told.status]
    assert sorted(others) == sorted(sender.kind for sender in search.heard if sender.kind != "data")


@pytest.mark.parametrize("seed", [*range(30), 58, 85, 344])
def test_all_tell_one_story_of_a_tangled_search(seed, tmp_path):
    search = RandomSearch(seed, tmp_path / "team.jsonl", plain=False)
    story, _, _ = assert_one_story(search)
    assert story or not search.heard


@pytest.mark.parametrize("seed", range(5))
def test_all_draw_the_same_circles_after_a_drive(seed, tmp_path):
    assert_one_story(RandomSearch(seed, tmp_path / "team.jsonl", plain=False, drives=True))
