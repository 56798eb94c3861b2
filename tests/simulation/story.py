"""One seed's days: things happen in the world and to the teams, often in the middle of something else."""

import random
from collections import Counter

from oracle import Broken, Oracle, check_debrief
from post import Post
from world import BURSTS_HZ, HOMING_HZ, OTHER_HZ, World

START_S = 1_799_582_400  # 2027-01-10 12:00 UTC
SCENES = 45
HOUR_S = 3600


class Story:
    """`lines` tell what happened. `counts` has the excuses, the extra cards and the extra rings."""

    def __init__(self, seed, folder):
        self.rng = rng = random.Random(seed)
        self.world, self.lines, self.counts = World(rng, START_S), [], Counter()
        names = ["red", "blue", "green"][: rng.choice([1, 1, 1, 2, 3])]
        self.posts = [Post(name, folder, self.world, rng) for name in names]
        self.oracles = {post: Oracle(post, self.world, self.counts) for post in self.posts}
        for sender in self.world.senders:
            self._tell(f"{sender.label} is {sender.kind} {sender.id or ''} at {sender.hz:+.0f} Hz")
        for post in self.posts:
            self._tell(post.description)

    def play(self):
        """Raises Broken."""
        try:
            for _ in range(SCENES):
                for _ in range(self.rng.choice([1, 1, 2, 3])):
                    self.rng.choice([self._in_the_world, self._in_the_air, self._to_a_team])()
                self._wait()
            for post in self.posts:
                post.is_hook_up = True
            self._pass(320)
        except Broken as broken:
            self._tell(f"BROKEN {broken}")
            raise
        finally:
            for post in self.posts:
                post.stop()
        check_debrief(list(self.oracles.values()))

    def _tell(self, text):
        seconds = round(self.world.now_s - START_S)
        self.lines.append(f"{seconds // HOUR_S:3}:{seconds // 60 % 60:02}:{seconds % 60:02}  {text}")

    def _in_the_world(self):
        rng, world = self.rng, self.world
        sender = rng.choice(world.senders)
        active = sender.active
        if not active or active.is_cancelled or rng.random() < 0.1:
            is_self_test = sender.kind in ("sweep", "burst") and not active and rng.random() < 0.4
            active = world.activate(sender, is_self_test)
            self._tell(f"{active} begins: {active.status}, GPS in {active.gps_s - world.now_s} s, fix {active.fix}")
            for post in self.posts:
                if rng.random() < 0.8:
                    self._hear(post, sender, is_weak=False)
        elif sender.kind == "ours" and rng.random() < 0.4:
            world.change_text(active)
            self._tell(f"{active} has a new text")
        elif sender.kind == "ours" and rng.random() < 0.7:
            world.cancel(active)
            self._tell(f"{active} is cancelled")
        else:
            sender.active = None
            self._tell(f"{active} is switched off")

    def _in_the_air(self):
        post, sender = self.rng.choice(self.posts), self.rng.choice(self.world.senders)
        if sender in post.hears:
            del post.hears[sender]
            self._tell(f"{sender.label} fades for {post.name}")
        else:
            self._hear(post, sender, is_weak=sender.kind == "ours" and self.rng.random() < 0.2)

    def _hear(self, post, sender, is_weak):
        if post.is_audio and sender.kind in ("carrier", "burst"):
            return
        post.hears = {one: weak for one, weak in post.hears.items() if one.slot != sender.slot and not post.is_audio}
        post.hears[sender] = is_weak
        self._tell(f"{post.name} can hear {sender.label}{', weakly' * is_weak}")

    def _to_a_team(self):
        rng, post = self.rng, self.rng.choice(self.posts)
        oracle = self.oracles[post]
        self._step(1)
        deeds = [
            lambda: post.restart(rng.choice([2, 5, 30])),
            lambda: post.lose_power(rng.choice([40, 40, 600, 3720])),
            lambda: post.tune(rng.choice([HOMING_HZ, HOMING_HZ, OTHER_HZ, BURSTS_HZ])),
            lambda: post.tune(HOMING_HZ),
            lambda: post.lose_radio(rng.choice([3, 20, 100, 700])),
            post.look,
            post.toggle_hook,
            post.jump,
            post.walk,
            oracle.pick,
            oracle.take_bearing,
            oracle.take_bearing,
            oracle.undo_bearing,
            oracle.silence,
        ]
        if post.is_running and (done := rng.choice(deeds)()):
            self._tell(f"{post.name} {done}")
            oracle.samples = [(at_s, cards) for at_s, cards in oracle.samples if at_s < self.world.now_s]

    def _wait(self):
        rng = self.rng
        if rng.random() < 0.87:
            for _ in range(rng.choice([1, 2, 4, 6, 10, 15, 30, 55])):
                self._step(1)
        else:
            self._pass(seconds := rng.choice([100, 400, 1200, 1200, 2400, 3 * HOUR_S, 8 * HOUR_S, 14 * HOUR_S]))
            self._tell(f"nothing was heard for {seconds} s")

    def _pass(self, seconds):
        """With everything in a fade. The steps grow, since less and less can happen."""
        passed_s = 0
        while passed_s < seconds:
            step_s = min(1 + passed_s // 2, seconds - passed_s)
            self._step(step_s, is_faded=True)
            passed_s += step_s

    def _step(self, seconds, is_faded=False):
        self.world.pass_time(seconds)
        for post in self.posts:
            self.oracles[post].check(post.step(seconds, is_faded))
            for text in post.remarks():
                self._tell(f"{post.name} {text}")
