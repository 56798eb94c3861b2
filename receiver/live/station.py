"""The running receiver's middle: events become records for the screen, and each output is told.

No failure of an input or an output reaches reception, or another one.
"""

import contextlib
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Protocol

from hw.host.clock import Clock
from hw.host.errors import note_fault, warn
from hw.samples.stream import Block, Source
from receiver.events import INSTANT_S, Bits, Event, Gap, Instant, Message, Signal
from receiver.live.thinning import Thinning
from receiver.outputs import Output, wording
from receiver.screen.screen import Screen
from receiver.screen.timekeeper import STEP_S, Timekeeper
from receiver.search.news import reminders
from receiver.search.records import Dated, Record

REPEAT_S = 60.0  # between two notices of one failure, and between two looks for what to record again
# A level rests on the samples of so many seconds before it. For a signal these are its own spectrum, and the tick
# before that, which the carrier's filter reaches into. For an instant they are its window, and what waits for the next.
SIGNAL_SPAN_S, INSTANT_SPAN_S = 1.8, 3 * INSTANT_S


class Input(Protocol):
    """Beside the samples: the searcher's GPS, the estimator, the look at 406 MHz, and the log of earlier runs."""

    name: str

    def poll(self) -> None: ...
    def close(self) -> None: ...


class Station:
    """`failed` says that the log or the recording is not complete. `swept` says that more than carriers was heard.

    Notices go to `tell`. If there is an `only` output, its failure ends reception.
    """

    def __init__(self, source: Source, clock: Clock | None = None) -> None:
        self.time = Timekeeper(clock or Clock(), source.frequency_hz, source.total is not None, source.started_utc_s)
        self.screen = Screen(self.time)
        self.inputs: list[Input] = []
        self.outputs: list[Output] = []
        self.only: Output | None = None
        self.failed = self.swept = self.interrupted = False
        self.tell: Callable[[str], None] = warn
        self._rate_hz, self._thinning = source.rate_hz, Thinning(self.screen.take)
        self._samples = self._revision = 0
        self._reminded_s = -math.inf
        self._stepping_t = -math.inf  # where in the input the radio's gain was last not known
        self._told_s: dict[str, float] = {}
        source.notify = self.notify
        self._note_date()

    def stop(self) -> None:
        self.interrupted = True

    def publish(self, events: Iterable[Event]) -> None:
        """Events of the samples so far. A signal is held back if a step of the gain may have thrown its level."""
        for event in events:
            self.time.reach(event.t)
            if isinstance(event, Signal) and event.t < self._stepping_t + SIGNAL_SPAN_S:
                continue
            if not isinstance(event, Bits):
                self._hear(Record(self.time.stamp(event.t), event, self.screen.own_fix(event.t)))
            if isinstance(event, Gap):
                self.time.skip(event.seconds)
            for output in self.outputs:
                self._try(output, output.event, event)

    def monitor(self, block: Block, instants: Iterable[Instant]) -> None:
        """What a monitor has made of the next block. `advance` follows, with the same block."""
        for instant in instants:
            self.time.reach(self._date(block))
            if self.time.t < self._stepping_t + INSTANT_SPAN_S:
                instant = replace(instant, track=None)  # its sound goes on, but its level is nobody's
            self.screen.take_instant(instant)
            for output in self.outputs:
                self._try(output, output.hear, instant)

    def advance(self, block: Block, events: Iterable[Event]) -> None:
        """The next block, and the events that it gave."""
        t = self._date(block)
        self._samples += len(block.samples)
        self.publish(events)
        self.time.reach(t)
        self.poll()
        for output in self.outputs:
            self._try(output, output.tick, block)
        self._spread()

    def poll(self) -> None:
        for one in self.inputs:
            self._try(one, one.poll)
        if (step_s := self.time.follow_clock()) is not None:
            self._note_date()
            if abs(step_s) >= STEP_S:
                self.notify(wording.clock_step(step_s, self.time.source))
        if self.screen.turn:
            self.screen.turn.advance(self.time.t, self.screen.own)
        self._thinning.offer(Record(now := self.time.now(), None, self.screen.own_fix(self.time.t)))
        if self.screen.clock() - self._reminded_s >= REPEAT_S:
            self._reminded_s = self.screen.clock()
            for record in list(reminders(self.screen.search, now)):
                self.screen.take(record)
        self._spread()

    def begin_run(self, frequency_hz: float) -> None:
        """The source has gone to that channel, and the last events of the old one have been published."""
        self._end_run()
        self.screen.begin_run(frequency_hz)
        self._samples, self._stepping_t = 0, -math.inf
        for output in self.outputs:
            self._try(output, output.begin_run)
        self.notify(f"now listening on {wording.channel(frequency_hz)}")

    def notify(self, text: str) -> None:
        self.screen.tell(text)
        self.tell(text)

    def close(self) -> None:
        """The view goes first, so that later complaints can be seen. The log goes last, and so has it all."""
        self.tell = warn
        with contextlib.ExitStack() as stack:
            parts: list[Input | Output] = [*self.inputs, *self.outputs]
            for part in sorted(parts, key=lambda part: not getattr(part, "vital", False)):
                stack.callback(self._close, part)
            self._end_run()

    def _close(self, part: Input | Output) -> None:
        self.outputs = [output for output in self.outputs if output is not part]
        self._try(part, part.close)
        self._spread()

    def _end_run(self) -> None:
        self._thinning.end_run()
        self._spread()

    def _note_date(self) -> None:
        if not self.time.replay:
            self.screen.take(Record(self.time.now(), Dated(self.time.booted_utc_s)))

    def _hear(self, record: Record) -> None:
        event = record.event
        self.swept |= not isinstance(event, Gap) and getattr(event, "kind", None) != "carrier"
        self._thinning.offer(record)
        if isinstance(event, Signal):
            self.screen.take_signal(record, event)
        alert = self.screen.alert_on(event.track) if isinstance(event, Message) else None
        if alert and alert.id and alert.name.twin > 1:
            self._notify_seldom(wording.twins(alert), math.inf)
        self._spread()

    def _spread(self) -> None:
        for record in self.screen.hand_over():
            for output in self.outputs:
                self._try(output, output.record, record)
        if self._revision != self.screen.revision:
            self._revision = self.screen.revision
            for output in self.outputs:
                self._try(output, output.update)

    def _date(self, block: Block) -> float:
        """Takes note of the next block, and gives where in the input it ends."""
        t = (self._samples + len(block.samples)) / self._rate_hz
        if len(block.samples):
            self.time.date(t, block.end_s)
        if block.gain_stepping:
            self._stepping_t = t
            self.screen.withhold_levels()
        return t

    def _notify_seldom(self, text: str, every_s: float) -> None:
        if text not in self._told_s or self.screen.clock() - self._told_s[text] >= every_s:
            self._told_s[text] = self.screen.clock()
            self.notify(text)

    def _try(self, part: Input | Output, call: Callable[..., None], *arguments: Any) -> None:
        try:
            call(*arguments)
        except Exception as error:
            if part is self.only and not isinstance(error, TimeoutError):  # nothing is left to listen for
                raise
            note_fault(error)
            self.failed |= isinstance(part, Output) and part.vital
            self._notify_seldom(
                f"{part.name}: {getattr(error, 'strerror', None) or error}; reception goes on", REPEAT_S
            )
