"""The six rules, checked against the truth and against what was delivered to a team. It uses no rule of the product's.

A rule is excused only where the events that were delivered cannot tell two activations apart, or where the manual says
what is given up. Each excuse is counted once.
"""

import math
from bisect import bisect
from dataclasses import dataclass, field
from itertools import pairwise

import rig
from world import BURSTS_HZ, HOMING_HZ, degrees

from beacon.air.report import Status
from hw.gps.coordinates import distance_m
from receiver.events import Burst, Gap, Message

REMEMBERED_S = 10.5 * 3600  # twelve hours, less what a clock may be off
NEW_AGAIN_S = 31 * 60
LAG_S = 7 * 60  # of the time of activity that a beacon sends
AT_ONCE_S, FIRST_RETRY_S, RETRY_S, DEAF_S = 2, 15, 300, 60
HOOK_LIMIT = 6  # rings in a row, for one beacon or for all sweeps


class Broken(AssertionError):
    def __init__(self, rule, team, what):
        super().__init__(f"{rule}: {team}: {what}")
        self.rule = rule


@dataclass
class Known:
    """What one team was given of one activation. Each `due` item has the time from which it should be told."""

    first_s: float
    last_s: float = 0.0
    boots: set = field(default_factory=set)
    words: list = field(default_factory=list)  # the time and the report of each message or burst
    places: dict = field(default_factory=dict)  # when each one's fix was taken
    fresh: set = field(default_factory=set)
    place: tuple | None = None
    place_s: float = 0.0
    texts: dict = field(default_factory=dict)  # when each was last heard
    text: str | None = None
    heard_s: list = field(default_factory=list)
    sweep_s: float = 0.0  # when it was last heard as a sweep
    swept_s: float = 0.0
    piece_s: float = 0.0
    due: dict = field(default_factory=dict)
    names: set = field(default_factory=set)


class Oracle:
    def __init__(self, post, world, counts):
        self.post, self.world, self.counts = post, world, counts
        self.known, self.samples = {}, []
        self._bearings, self._undone, self._picked = {}, [], None
        self._rings = {"hook": [], "alarm": []}  # each is its time, its activations and its items
        self._excused, self._attempts, self._starts = set(), 0, post.starts
        self._hook_down_s = self._hearing_s = self._deaf_s = self._away_s = self._tuned_s = -math.inf
        self._failures, self._said_deaf, self._cards, self._steps_s = [], False, [], [world.now_s] * 3
        self._bearings_s, self._pick_heard_s = {}, -math.inf  # when their transmitters were last heard
        self._is_looking = False
        self._alike = {}  # until more is delivered
        self._settled = set()  # items that have reached a listener
        self._on_track, self._handovers = {}, set()  # the last activation on each, and pairs that have shared one
        self._chosen_hz, self._is_upgraded = post.chosen_hz, not post.has_old_release

    def check(self, events):
        """After each step."""
        post, now_s = self.post, self.world.now_s
        self._steps_s = [*self._steps_s[1:], now_s]
        if not post.is_running:
            return
        if post.starts != self._starts:
            self._note_start()
        for event in events:
            if not isinstance(event, Gap):
                self._note(event)
        self._cards = cards = post.rig.cards()
        for card in cards:
            self.known[self.whose(card)].names.add(card.name)
            self.check_true(card)
            self._check_age(card)
        self._check_kept(cards)
        self._check_told()
        self._check_radio(events)
        if post.is_time_right and self._is_upgraded and self.world.rng.random() < 0.012:
            self.samples.append((now_s, cards))

    def require(self, rule, holds, what):
        if not holds:
            raise Broken(rule, self.post.name, what() if callable(what) else what)

    def excuse(self, why, *about):
        if (why, *about) not in self._excused:
            self._excused.add((why, *about))
            self.counts[f"excused: {why}"] += 1
        return True

    def whose(self, card):
        return self.world.activations[card.serial]

    # What the searcher does. Each tap may arrive twice.

    def pick(self):
        cards = [card for card in self._cards if card.is_homing and not card.is_history]
        if cards and self._is_upgraded:
            self.post.rig.pick(card := self.world.rng.choice(cards))
            self._picked, self._pick_heard_s = self.whose(card), self.world.now_s - card.heard_s
            return f"picks {card.name}"

    def take_bearing(self):
        cards = [card for card in self._cards if card.takes_bearings and not card.is_history]
        if cards and self._is_upgraded:
            card, true_deg = self.world.rng.choice(cards), float(len(self._bearings) + len(self._undone) + 1)
            if sum(self.post.rig.take_bearing(card, true_deg) for _ in range(self.world.rng.choice([1, 2]))):
                self._bearings[true_deg] = degrees(self.post.own)
                self._bearings_s[true_deg] = self.world.now_s - card.heard_s
                return f"takes the bearing {true_deg} on {card.name}"

    def undo_bearing(self):
        if cards := [card for card in self._cards if card.bearings]:
            card = self.world.rng.choice(cards)
            for _ in range(self.world.rng.choice([1, 2])):
                self.post.rig.undo_bearing(card)
            self._undone.append(true_deg := card.bearings[-1][2])
            del self._bearings[true_deg]
            return f"takes the bearing {true_deg} back"

    def silence(self):
        if calls := self.post.rig.calls():
            for call in calls:
                self._ring("alarm", self._called(call.name, call.serials), call.items)
            self.post.rig.silence()
            return "silences the alarm"

    # What was delivered

    def _note_start(self):
        self._starts, self._failures = self.post.starts, []
        for known in self.known.values():
            known.swept_s -= known.piece_s if known.piece_s >= 4 and self.post.boots not in known.boots else 0
            known.piece_s = 0
            if not self._is_upgraded:  # an old release's alerts count as told
                known.due = dict.fromkeys(known.due, math.inf)
                known.due |= {"sweep": math.inf} if known.swept_s or len(known.heard_s) > 5 else {}
        if not self._is_upgraded:
            self._said_deaf = False
        self._is_upgraded = True

    def _note(self, event):
        now_s, active = self.world.now_s, self.world.activations[round(event.cn0_dbhz)]
        known = self.known.setdefault(active, Known(now_s))
        if isinstance(event, Message | Burst):
            self._note_word(active, known, event)
        elif event.kind == "sweep" and not active.is_self_test:
            self._note_sweep(known, now_s - known.sweep_s)
        if not isinstance(event, Burst):
            last = self._on_track.get(track := (self.post.runs, event.track), active)
            if last is not active and last.sender.shape == active.sender.shape and now_s - self.known[last].last_s < 13:
                self._handovers.add(frozenset((last, active)))
            self._on_track[track] = active
        if isinstance(event, Message | Burst) or now_s - known.last_s > 1:
            self._alike = {}
        known.last_s = now_s
        known.heard_s.append(now_s)
        known.boots.add(self.post.boots)

    def _note_sweep(self, known, silent_s):
        """Only what is heard for longer than a self-test can count."""
        known.sweep_s, known.piece_s = self.world.now_s, known.piece_s + 1 if silent_s <= 1 else 0
        known.swept_s = 0 if silent_s > NEW_AGAIN_S / 4 else known.swept_s
        known.swept_s += 4 if known.piece_s == 4 else known.piece_s > 4
        if known.swept_s >= 10:
            known.due.setdefault("sweep", self.world.now_s)

    def _note_word(self, active, known, event):
        now_s, report = self.world.now_s, event.report
        known.words.append((now_s, event))
        is_fresh = False
        if report.lat is not None:
            place = report.lat, report.lon
            known.places[place] = active.fix_s
            is_fresh = report.radius_m <= 200 if isinstance(event, Burst) else report.fix_age_s == 60
            if is_fresh or isinstance(event, Message) or not known.fresh:
                known.place, known.place_s = place, now_s
            known.fresh |= {place} if is_fresh else set()
        if isinstance(event, Message) and report.text:
            known.text, known.texts[report.text] = report.text, now_s
        if report.status is Status.CANCELLED:
            known.due = {"cancel": known.due.get("cancel", now_s)}
        elif not active.is_self_test:
            for item in ("alert", "position") if is_fresh else ("alert",):
                known.due.setdefault(item, now_s)

    # What no receiver could tell apart

    def alike(self, active):
        """The others that this team cannot tell from it, directly or through a third."""
        if active not in self._alike:
            self._alike[active] = self._find_alike(active)
        return self._alike[active]

    def _find_alike(self, active):
        found, fringe = {active}, [active]
        while fringe:
            one = fringe.pop()
            more = [other for other in self.known if other not in found and self._are_alike(one, other)]
            found.update(more)
            fringe += more
        return found - {active}

    def mixed(self, active):
        """Also those that went before or after it on one track, where nothing marks the end of the first."""
        alike = {active, *self.alike(active)}
        near = {one for one in self.known if self._is_soon_after(one, active) or self._is_soon_after(active, one)}
        return ({one for pair in self._handovers if pair & alike for one in pair} | alike | near) - {active}

    def _is_soon_after(self, one, later):
        """Within what a beacon's time of activity may lag, of a last message that did not give it."""
        if (
            one.sender.kind != "ours"
            or not self._are_tuned_alike(one.sender, later.sender)
            or one.sender.id != later.sender.id
        ):
            return False
        then, now = (self.known[active].words if active in self.known else [] for active in (one, later))
        return bool(then and now) and then[-1][1].report.active_s is None and 0 <= later.began_s - then[-1][0] < LAG_S

    def _sounds_like(self, active):
        """Those with its sweep and frequency that were heard about when it was heard as a sweep."""
        at_s = [self.known[active].sweep_s]
        near = (one for one in self.known if self._are_tuned_alike(one.sender, active.sender) and not one.is_self_test)
        return {one for one in near if _gap_s(self.known[one].heard_s, at_s) < NEW_AGAIN_S} - {active}

    def _are_tuned_alike(self, a, b):
        return a.shape == b.shape and (self.post.is_audio or abs(a.hz - b.hz) < 1600)

    def _are_alike(self, one, other):
        if one not in self.known:
            return False
        one, other = sorted((one, other), key=lambda active: self.known[active].first_s)
        a, b, then, now = one.sender, other.sender, self.known[one], self.known[other]
        if (a.identity and a.identity == b.id) or (b.identity and b.identity == a.id):
            return True  # one beacon, on two frequencies
        if (a.kind == "burst") != (b.kind == "burst") or (a.kind == "carrier") != (b.kind == "carrier"):
            return False
        if a.kind == "burst":
            return a is b and one.is_self_test == other.is_self_test and _bursts_fit(then, now)
        if not self._are_tuned_alike(a, b):
            return False
        if not (then.words and now.words):
            return not (one.is_self_test or other.is_self_test) and _gap_s(then.heard_s, now.heard_s) < NEW_AGAIN_S
        if a is not b:  # twins, which may take turns
            return a.id == b.id
        return _messages_fit(then, now, self.post.blind_boots_s)

    # The rules

    def check_true(self, card):
        active = self.whose(card)
        for what, holds in (
            (card.place, lambda one: card.place in self.known[one].places),
            (card.text, lambda one: card.text in self.known[one].texts),
            (card.status, lambda one: any(word.report.status == card.status for _, word in self.known[one].words)),
        ):
            if what and what != "test" and not holds(active):
                why = "a fact of one that is alike", active, what
                is_excused = why in self._excused or (any(map(holds, self.mixed(active))) and self.excuse(*why))
                self.require("true", is_excused, f"{card.name}, which is {active}, shows {what}")

    def _check_age(self, card):
        active, now_s = self.whose(card), self.world.now_s

        def holds(age_s, since_s):
            """`since_s` gives an activation's true time, or None."""

            def is_true_of(one):
                return age_s >= now_s - (since_s(self.known[one]) or -math.inf) - 0.01

            return is_true_of(active) or any(map(is_true_of, self.mixed(active)))

        if card.is_age_sure:
            self.require("age", holds(card.heard_s, lambda known: known.last_s), lambda: f"{card} is older")
        if card.fix_age_s is not None:
            is_true = holds(card.fix_age_s, lambda known: known.places.get(card.place))
            self.require("age", is_true, lambda: f"the fix of {card} is older")
        if card.text_age_s is not None:
            is_true = holds(card.text_age_s, lambda known: known.texts.get(card.text))
            self.require("age", is_true, lambda: f"the text of {card} is older")

    def _shares_track(self, one, other):
        return self.post.is_audio or one.sender.slot == other.sender.slot or one in self.alike(other)

    def _check_kept(self, cards):
        now_s, places, texts = self.world.now_s, {card.place for card in cards}, {card.text for card in cards}
        for active, known in self.known.items():
            if active.is_self_test:
                continue
            is_lost = known.place and known.place not in places and now_s - known.place_s < REMEMBERED_S
            if is_lost or (known.text and known.text not in texts and now_s - known.texts[known.text] < REMEMBERED_S):
                is_excused = self.mixed(active) and self.excuse("a fact replaced by one that is alike", active)
                self.require("kept", is_excused, f"{known.place if is_lost else known.text} of {active} is gone")
        shown = [bearing for card in cards for bearing in card.bearings]
        for true_deg, place in self._bearings.items():
            found = [bearing for bearing in shown if bearing[2] == true_deg]
            if now_s - self._bearings_s[true_deg] < REMEMBERED_S:
                self.require("kept", len(found) == 1, f"the bearing {true_deg} is there {len(found)} times")
            for lat, lon, _ in found:
                self.require("true", distance_m(lat, lon, *place) < 150, f"the bearing {true_deg} is from elsewhere")
        self.require("kept", not any(bearing[2] in self._undone for bearing in shown), "a bearing has come back")
        if self._picked and now_s - self._pick_heard_s > REMEMBERED_S:
            self._picked = None
        if (picked := self._picked) and self.post.rig.frequency_hz in (HOMING_HZ, BURSTS_HZ):
            chosen = [self.whose(card) for card in cards if card.is_chosen]
            self.require("kept", len(chosen) == 1 and self._shares_track(chosen[0], picked), f"{chosen}, not {picked}")
        self._pick_heard_s = next((now_s - card.heard_s for card in cards if card.is_chosen), self._pick_heard_s)
        if own := self.post.rig.own():
            self.require("true", distance_m(*own, *degrees(self.post.own)) < 900, "the team is shown elsewhere")

    def _called(self, name, serials):
        """The activations that a ring stands for. The hook has only a sweep's name."""
        named = {self.world.activations[serial] for serial in serials}
        if not named or name.startswith("SWEEP"):
            named |= {active for active, known in self.known.items() if name in known.names}
        real = {active for active in named if not active.is_self_test and active.sender.kind != "carrier"}
        self.require("told", real, f"it rings for {name}, which is {named}")
        return real

    def _ring(self, listener, actives, items):
        rings = self._rings[listener]
        if all(any(active in rung and items <= told for _, rung, told in rings) for active in actives):
            self.counts[f"extra rings of the {listener}"] += 1
        self.counts[f"rings of the {listener}"] += 1
        rings.append((self.world.now_s, actives, items))
        for active in actives:  # it stands for the earlier ones too, even if they are told apart later
            for earlier in (one for one in self.alike(active) if self.known[one].first_s < self.known[active].first_s):
                for item in items & self.known[earlier].due.keys():
                    if self._has_reached(listener, earlier, item):
                        self._settled.add((listener, earlier, item))

    def _check_told(self):
        post, now_s = self.post, self.world.now_s
        self._hook_down_s = self._hook_down_s if post.is_hook_up else now_s
        for attempt in post.attempts[self._attempts :]:
            self._note_attempt(attempt)
        self._attempts = len(post.attempts)
        calling = [(now_s, self._called(call.name, call.serials), call.items) for call in post.rig.calls()]
        for active, known in self.known.items():
            for item, due_s in list(known.due.items()):
                if now_s - due_s > REMEMBERED_S or due_s > self._steps_s[0]:
                    continue
                if ("hook", active, item) in self._settled and ("alarm", active, item) in self._settled:
                    continue
                what = f"the {item} of {active} has not reached the"
                self.require("told", self._has_reached("alarm", active, item, calling), f"{what} alarm")
                if self._has_had_time(due_s) and not self._has_reached("hook", active, item):
                    self.require("told", self._is_limited(active), f"{what} hook")

    def _note_attempt(self, attempt):
        fields = attempt.fields
        if not attempt.has_arrived:
            self._failures.append(attempt.at_s)
        elif fields["event"] in ("deaf", "hearing"):
            self._said_deaf = fields["event"] == "deaf"
            self.require("told", not self._said_deaf or self._deaf_s > -math.inf, "it says that it is deaf")
        else:
            serials, items = rig.ring_of(fields)
            actives = self._called(fields["name"], serials)
            both = actives | {one for active in actives for one in self.alike(active) if one.sender.kind == "burst"}
            if any((fields["lat"], fields["lon"]) in self.known[active].fresh for active in both):
                items |= {"position"}
            self._ring("hook", actives, items)

    def _has_had_time(self, due_s):
        """Whether the hook has worked for as long as it may need."""
        works_s = max(due_s, self._hook_down_s, self.post.started_s)
        failing_s = self._failures[-1] - self._failures[0] if self._failures else None
        wait_s = AT_ONCE_S if failing_s is None else FIRST_RETRY_S if failing_s == 0 else RETRY_S
        return self._steps_s[0] >= works_s + wait_s

    def _has_reached(self, listener, active, item, calling=()):
        """An alarm that is still `calling` has, for now."""
        first_s = self.known[active].first_s
        if (listener, active, item) in self._settled:
            return True
        if any(active in rung and item in items and at_s >= first_s for at_s, rung, items in self._rings[listener]):
            self._settled.add((listener, active, item))
            return True
        is_calling = any(active in rung and item in items for _, rung, items in calling)
        return is_calling or self._has_rung_for_another([*self._rings[listener], *calling], active, item)

    def _has_rung_for_another(self, rings, active, item):
        alike = self.alike(active) | (self._sounds_like(active) if item == "sweep" else set())
        later = {one for one in self.mixed(active) if self.known[one].first_s > self.known[active].first_s}
        alike |= later if item in ("position", "cancel") else set()
        first_s = self.known[active].first_s
        if any(alike & rung and (item in items or at_s >= first_s) for at_s, rung, items in rings):
            return self.excuse("no ring for one that is alike", active)
        just_before = {one for one in self.known if self._is_soon_after(one, active)}
        if any(just_before & rung and item in items and at_s > active.began_s - LAG_S for at_s, rung, items in rings):
            return self.excuse("no ring for one that is alike", active)
        return any(math.inf in self.known[one].due.values() for one in alike)

    def _is_limited(self, active):
        def shares_limit(other):
            are_sweeps = all("sweep" in self.known[one].due for one in (active, other))
            return are_sweeps or other.sender.id == active.sender.id

        rung = [at_s for at_s, actives, _ in self._rings["hook"] if any(map(shares_limit, actives))]
        waiting = [other for other, known in self.known.items() if shares_limit(other) and known.due]
        is_busy = sum(self.world.now_s - at_s < 3 * 3600 for at_s in rung) >= HOOK_LIMIT
        is_overtaken = max(len(rung), len(waiting)) >= HOOK_LIMIT and waiting[-1] is not active
        return (is_busy or is_overtaken) and self.excuse("the hook's limit", active)

    def _check_radio(self, events):
        post, now_s = self.post, self.world.now_s
        if post.is_deaf:
            self._deaf_s = now_s
        else:
            self._hearing_s = now_s
        changed_s = max(post.started_s, self._hearing_s if post.is_deaf else self._deaf_s)
        if not post.is_audio and self._has_had_time(changed_s + DEAF_S * post.is_deaf):
            is_told = self._said_deaf == post.is_deaf
            self.require("told", is_told, f"the hook does not know that it is {'deaf' if post.is_deaf else 'hearing'}")
        if post.chosen_hz != self._chosen_hz:
            self._chosen_hz, self._tuned_s = post.chosen_hz, now_s
        was_looking, self._is_looking = self._is_looking, post.rig.is_looking()
        if was_looking or self._is_looking:
            self._away_s = now_s
        elif self._steps_s[0] > max(self._away_s, self._tuned_s, post.started_s):
            self.require("kept", post.rig.frequency_hz == post.chosen_hz, f"it is on {post.rig.frequency_hz} Hz")
        if post.looks and post.chosen_hz == HOMING_HZ and post.rig.frequency_hz != BURSTS_HZ:
            self._check_look()

    def _check_look(self):
        """A sweep that is heard gets a look every few minutes, until a 406 MHz beacon has given a fine position."""
        now_s = self.world.now_s
        if self._steps_s[0] <= max(self._away_s + RETRY_S, self._tuned_s, self.post.started_s):
            return
        fine_s = [
            known.place_s for active, known in self.known.items() if active.sender.kind == "burst" and known.fresh
        ]
        for active, known in self.known.items():
            if active.sender.kind == "sweep" and known.sweep_s == now_s and known.piece_s > 12:
                is_old = any(math.inf in self.known[one].due.values() for one in (active, *self.alike(active)))
                is_answered = is_old or any(now_s - at_s < 2 * REMEMBERED_S for at_s in fine_s)
                self.require("told", is_answered, f"there is no look for {active}")

    def check_same(self):
        """After the search: the replay shows what the screen showed, and the exports hold what was received."""
        post = self.post
        replay = rig.Debriefing([post.log])
        for at_s, live in self.samples if post.is_time_right else []:
            self._compare(at_s, live, replay.cards(at_s))
        points, rows = replay.exports()
        for point in points:
            self.check_true(point)
        shown = {(point.place, point.status) for point in points}
        for card in self._cards:
            if card.place and not (card.is_coarse or card.is_history) and self.whose(card).sender.kind == "ours":
                self.require("same", (card.place, card.status) in shown, f"the map lacks {card}")
                texts = {point.text for point in points if point.place == card.place}
                self.require("same", card.text in texts or not card.text, f"the map lacks the text of {card}")
        for active, known in self.known.items():
            if active.sender.kind == "ours" and known.place:
                self.require("same", known.place in rows, f"the table lacks {known.place} of {active}")
        for active in {self.whose(card) for card in self._cards if card.status}:
            self.counts["cards"] += 1
            self.counts["extra cards"] += sum(self.whose(card) is active for card in self._cards if card.status) - 1

    def _remembered(self, cards, at_s):
        """Without what a live screen may have forgotten."""
        for card in cards:
            bearings = tuple(one for one in card.bearings if at_s - self._bearings_s[one[2]] < REMEMBERED_S)
            text = card.text if (card.text_age_s or 0) < REMEMBERED_S else None
            if (card.status or bearings) and card.heard_s < REMEMBERED_S:
                yield card._replace(bearings=bearings, text=text)

    def _was_joined_live(self, card, live, replayed, at_s):
        """The replay may tell two alerts apart by what the screen had forgotten."""
        active = self.whose(card)
        kin = {active, *self.mixed(active)}
        shown, told_apart = (sum(self.whose(one) in kin for one in cards) for cards in (live, replayed))
        is_old = at_s - self.known[active].first_s > REMEMBERED_S
        return is_old and 0 < shown < told_apart and self.excuse("a replay that remembers more", active)

    def _compare(self, at_s, *both):
        when = f"at {at_s:.0f}"
        live, replayed = (
            sorted(self._remembered(cards, at_s), key=lambda card: (card.name, card.serial, card.heard_s))
            for cards in both
        )
        if len(live) < len(replayed) and any(self._was_joined_live(card, live, replayed, at_s) for card in replayed):
            return
        self.require("same", len(live) == len(replayed), f"{when}, {live} is replayed as {replayed}")
        for one, other in zip(live, replayed, strict=True):
            is_same = all(getattr(one, name) == getattr(other, name) for name in rig.SHOWN)
            is_as_old = math.isclose(one.fix_age_s or -1, other.fix_age_s or -1, abs_tol=0.02)
            is_as_old &= not one.is_age_sure or -0.02 < other.heard_s - one.heard_s < (6 if one.status else 121)
            self.require("same", is_same and is_as_old, f"{when}, {one} is replayed as {other}")


def _gap_s(these_s, those_s):
    ends = ((at_s, bisect(these_s, at_s)) for at_s in (those_s[0], those_s[-1]))
    return min(abs(near_s - at_s) for at_s, at in ends for near_s in these_s[max(at - 1, 0) : at + 1])


def _messages_fit(then, now, boots_s):
    """Whether one beacon's later activation, as far as it was heard, could be the earlier one going on.

    What was heard on the other side of a reboot without a clock proves no time. Nor does what follows a long
    silence say whose the words before that were.
    """
    (last_s, last), (back_s, back) = then.words[-1], now.words[0]
    if back.report.status not in (last.report.status, Status.CANCELLED) or back_s - last_s > 13 * 3600:
        return False
    if then.places and back.report.lat is None and back.report.status is not Status.CANCELLED:
        return False
    since_s = max([back_s - REMEMBERED_S, *(at_s for at_s in boots_s if at_s <= last_s)])
    recent = [(at_s, word) for at_s, word in then.words if at_s >= min(since_s, last_s)]
    began_s = min(at_s - (word.report.active_s or 0) for at_s, word in recent)
    returns_s = [at_s for (before_s, _), (at_s, _) in pairwise(now.words) if at_s - before_s > NEW_AGAIN_S]
    until_s = min((at_s for at_s in (*boots_s, *returns_s) if at_s > back_s), default=math.inf)
    timed = [(at_s, word.report.active_s) for at_s, word in now.words if at_s < until_s]
    timed = [(at_s, active_s) for at_s, active_s in timed if active_s is not None]
    return not timed or timed[-1][0] - timed[-1][1] < began_s + 8 * 60


def _bursts_fit(then, now):
    (last_s, _), (back_s, back) = then.words[-1], now.words[0]
    if then.places and back.report.lat is None and len(back.message) == 30:
        return False
    if back_s - last_s < NEW_AGAIN_S:
        return True
    if not (then.place and now.place):
        return False
    return distance_m(*then.place, *now.place) < 0.6 * (back_s - last_s) + 400 + (
        0 if then.fresh and now.fresh else 15e4
    )


def check_debrief(oracles):
    for oracle in oracles:
        oracle.check_same()
    if len(oracles) > 1:
        together = rig.Debriefing([oracle.post.log for oracle in oracles])
        points, rows = together.exports()
        for card in [*together.cards(None), *points]:
            active = oracles[0].whose(card)
            sources = [one for oracle in oracles for one in (active, *oracle.alike(active))]
            told = [oracle.known[one] for oracle in oracles for one in sources if one in oracle.known]
            is_true = (not card.place or any(card.place in known.places for known in told)) and (
                not card.text or any(card.text in known.texts for known in told)
            )
            if not is_true:  # no one team has heard both, and the teams' frequencies do not compare
                namesakes = [one for one in oracles[0].world.activations.values() if one.sender.id == active.sender.id]
                heard = [oracle for oracle in oracles if any(one in oracle.known for one in namesakes)]
                is_excused = (
                    len(namesakes) > 1 and len(heard) > 1 and oracles[0].excuse("namesakes in two logs", active)
                )
                oracles[0].require("true", is_excused, f"all teams' {card} has another's fact")
        for oracle in oracles:
            for active, known in oracle.known.items():
                if active.sender.kind == "ours" and known.place:
                    oracle.require("same", known.place in rows, f"all teams' table lacks {known.place} of {active}")
