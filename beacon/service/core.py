"""What the beacon knows and decides: commands and buttons change it, and a report comes out."""

import time
from dataclasses import replace

from beacon.air.report import MAX_PERSONS, Nature, Report, Status
from beacon.service.clock import Clock
from beacon.service.commands import Command
from beacon.service.config import Config
from beacon.service.machine import Action, Button, Event, Machine, Phase
from beacon.service.position import FRESH_S, MOVED_M, Tracker, apart_m
from beacon.service.store import OVERDUE_S, Ration, State, Store

REFRESH_S = 900  # while active, the saved fix's time is at most this much out of date
_REALNESS = {"file": 0, "emulator": 1, None: 2}


class Beacon:
    """`fault` is what was wrong with the saved state. It stands until the next ACTIVATE or CANCEL."""

    def __init__(self, config: Config, identity: Report, store: Store, clock: Clock) -> None:
        self._identity, self._store, self.clock = identity, store, clock
        self._status = Status.DISTRESS if config.distress else Status.TEST
        self._real, self._dry_run = config.distress and not config.file, config.dry_run
        self.fault: str | None = None
        self.battery_percent: int | None = None
        self._saved: State | None = None  # while the file is corrupt
        try:
            self._saved = self._state = store.load()
        except ValueError as error:
            self._state, self.fault = State(), str(error)
        self.was_on_air = self._state.active or self._state.since is not None  # when the service last stopped
        if self._state.active and self._real and not self._state.real:
            self._state = replace(self._state, active=False)
            self.fault = "an exercise was left active, and is not resumed on a distress frequency: ACTIVATE or CANCEL"
        if self._state.active and _REALNESS[self._dry_run] > _REALNESS.get(self._state.dry_run, 0):
            self._state = replace(self._state, active=False)
            self.fault = "a dry run was left active, and is not resumed on a radio: ACTIVATE or CANCEL"
        if not self._state.active:  # it may have been ending when the service stopped
            self._act([Action.FORGET])
        self._ration = Ration()
        self._buttons = {"persons": Button(), "nature": Button()}
        self.machine = Machine(self._state.active)
        self.tracker = Tracker(self._state.position)

    @property
    def busy(self) -> bool:
        """Something is being timed, so the loop should look often."""
        buttons = (self.machine.button, *self._buttons.values())
        return self.machine.phase is Phase.COUNTDOWN or any(button.busy for button in buttons)

    def report(self) -> Report:
        state, position = self._state, self.tracker.position
        return replace(
            self._identity,
            status=Status.CANCELLED if self.machine.phase is Phase.CANCELLING else self._status,
            lat=position.lat if position else None,
            lon=position.lon if position else None,
            altitude_m=position.altitude_m if position else None,
            fix_age_s=self.clock.age_s(position.at) if position else None,
            active_s=self.clock.age_s(state.since) if state.since else None,
            battery_percent=self.battery_percent,
            persons=state.persons,
            injured=state.injured,
            nature=state.nature,
            text=state.text,
        )

    def obey(self, command: Command) -> None:
        if command.verb in ("ACTIVATE", "CANCEL"):
            self._act(self.machine.handle(Event[command.verb], time.monotonic()))
            self.fault = None
        elif command.verb == "POSITION":
            self.tracker.type(command.value[0], command.value[1], self.clock.now())
            self._state = replace(self._state, position=self.tracker.position)
        elif command.verb != "STATUS":
            self._state = replace(self._state, **{command.verb.lower(): command.value})

    def level(self, name: str, closed: bool, now: float) -> int | None:
        """A button's contact. Returns the number that the button has just set, if it has: 0 for unknown."""
        if name == "distress":
            self._act(self.machine.level(closed, now))
            return None
        number = None
        for event in self._buttons[name].update(closed, now):
            choices = [None, *(range(1, MAX_PERSONS + 1) if name == "persons" else Nature)]
            if event is not Event.RELEASE_AFTER_HOLD:
                after = choices.index(getattr(self._state, name) or None) + 1
                number = after % len(choices) if event is Event.PRESS else 0
                self.obey(Command(name.upper(), choices[number]))
        return number

    def tick(self, now: float) -> None:
        self._act(self.machine.tick(now))
        self.tracker.tick(self.clock.boot_s())
        if self._position_is_news() and self._ration.take(now):
            self._state = replace(self._state, position=self.tracker.position)

    def save(self, *, wait: bool = False, last: bool = False) -> None:
        """Only what has changed is written, and any write takes the latest position along."""
        if self._saved is None and self.fault:  # a corrupt file stays, so that the fault outlives a restart
            return
        if self._state != self._saved or (last and self._state.position != self.tracker.position):
            self._saved = self._state = replace(self._state, position=self.tracker.position)
            self._store.save(self._state, OVERDUE_S * wait)

    def _position_is_news(self) -> bool:
        saved, position = self._state.position, self.tracker.position
        if saved is None or position is None or saved == position:
            return saved != position
        lost = self.clock.boot_s() - position.at.boot_s > FRESH_S
        stale = saved.at.boot != position.at.boot or position.at.boot_s - saved.at.boot_s > REFRESH_S
        return lost or apart_m(saved, position) > MOVED_M or (stale and self._state.active)

    def _act(self, actions: list[Action]) -> None:
        for action in actions:
            if action is Action.START:
                self.fault = None
                since = self.clock.now()
                self._state = replace(self._state, active=True, real=self._real, dry_run=self._dry_run, since=since)
            elif action is Action.REVOKE:
                self._state = replace(self._state, active=False)
            elif action is Action.FORGET and self._state.since:  # details given ahead of a distress stay
                self._state = replace(self._state, since=None, injured=None, nature=None, text=None)
