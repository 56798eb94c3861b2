"""Samples with the time at which they were on the air. Counting them does not give it, because samples can stop."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray

from hw.host.clock import uptime_s

STALL_S = 2.5  # a pipe that falls this far behind has stalled; rtl_sdr writes in pieces of up to 0.6 s
_SLOWEST = 3  # and so has a radio's pipe that keeps taking this many times longer than real time
_BURST_S = 0.75  # more samples than this at once, after a stall, were waiting somewhere
_SETTLE_S, _NATURAL = 1.0, 1.1  # so long at no more than this many times real time, and the backlog is over


@dataclass(frozen=True)
class Block:
    """`end_s` is when the last sample was on the air: by `uptime_s` if live, or else since the recording began.

    `gap_s` is None if the samples follow on from those before, and otherwise the time that is missing in between.
    A stalled source gives blocks without samples, and their `gap_s` is None until the stall counts as a gap.
    `centre_hz` is given by a recording that knows it, and changes only at a gap.
    """

    samples: NDArray[Any]
    end_s: float
    gap_s: float | None = None
    centre_hz: float | None = None


class Source(Protocol):
    """A file, a pipe or a radio. `total` counts a file's samples. `notify` gets a line for each flaw of the input."""

    name: str
    rate_hz: float
    audio: bool
    frequency_hz: float | None  # the channel
    centre_hz: float | None
    total: int | None
    started_utc_s: float | None
    notify: Callable[[str], None]

    def stream(self) -> Iterator[Block]: ...

    def close(self) -> None: ...


class PipeClock:
    """Dates a pipe's samples, which say nothing of their own time. Never later than the truth, as far as it can tell.

    While they flow, samples are as new as their arrival. After a stall, those that come in a rush have been waiting in
    some buffer since it began, and keep that old time. Once they come at their natural pace again, the time jumps.
    """

    def __init__(
        self, rate_hz: float, clock: Callable[[], float] = uptime_s, busy: Callable[[], float] = time.thread_time
    ) -> None:
        """`busy` counts the time that we spend computing: being slow is no stall."""
        self._rate_hz, self._clock, self._busy = rate_hz, clock, busy
        self._called_s, self._busy_s = clock(), busy()
        self._end_s: float | None = None  # of the last samples that were passed on
        self._behind_s = 0.0  # how far the flow has lately fallen behind the clock
        self._seconds_by_pace = dict.fromkeys(("fast", "natural", "slow"), 0.0)  # of all samples so far
        self._arrived_s = self._called_s
        self._stalled = self._broken = False  # the time is in doubt; and no block has told of the gap yet
        self._held: list[Block] = []
        self._calm_s = self._span_s = 0.0  # spent waiting since the last burst, and since the first block held

    def date(self, samples: NDArray[Any]) -> list[Block]:
        """Call it with what has just been read, and several times a second with no samples while there are none."""
        now_s, length_s = self._clock(), len(samples) / self._rate_hz
        waited_s = now_s - self._called_s - (self._busy() - self._busy_s)
        self._called_s, self._busy_s = now_s, self._busy()
        if self._end_s is None:
            if not length_s:
                return [Block(samples, now_s)]
            self._end_s, self._arrived_s = now_s - max(waited_s, length_s), now_s
        blocks = self._watch(samples, waited_s, length_s)
        if self._stalled:
            blocks += self._catch_up(samples, waited_s)
        elif length_s:
            blocks.append(self._pass(samples, now_s))
        return blocks or [Block(samples[:0], now_s)]

    def finish(self) -> list[Block]:
        """What is still held when the pipe ends, or the next stall begins. In doubt, it is old."""
        held, self._held = self._held, []
        return [self._pass(block.samples, None) for block in held]

    def _watch(self, samples: NDArray[Any], waited_s: float, length_s: float) -> list[Block]:
        """Notices a stall, and gives the block that tells of it."""
        paces = self._seconds_by_pace
        is_radio = paces["natural"] > max(_SETTLE_S, paces["slow"])
        if waited_s > STALL_S:  # we were stopped ourselves, so whatever the pipe holds has waited
            self._behind_s = waited_s
        elif length_s and not is_radio:
            self._behind_s = 0
        elif self._held or not self._broken:
            self._behind_s = max(0, self._behind_s + waited_s - _SLOWEST * length_s)
        if length_s:
            took = (self._called_s - self._arrived_s) / length_s
            paces["fast" if took < 0.5 else "natural" if took < 2 else "slow"] += length_s
            self._arrived_s = self._called_s
        if self._behind_s <= STALL_S:
            return []
        blocks = self.finish()
        self._behind_s, self._broken = 0, True
        is_program = paces["fast"] > STALL_S and paces["natural"] < _SETTLE_S  # its own pause leaves no backlog
        self._stalled |= waited_s > STALL_S or not is_program
        return [*blocks, Block(samples[:0], self._called_s, 0.0)]

    def _catch_up(self, samples: NDArray[Any], waited_s: float) -> list[Block]:
        """Holds samples back until it is plain whether they are part of a rush."""
        assert self._end_s is not None
        self._calm_s = self._calm_s + waited_s if self._held or not self._broken else 0
        self._span_s = self._span_s + waited_s if self._held else 0
        self._held += [Block(samples, self._called_s)] * bool(len(samples))
        held_s = sum(len(block.samples) for block in self._held) / self._rate_hz
        caught_up = self._called_s - self._end_s - held_s < _BURST_S
        if caught_up or held_s > self._calm_s + _BURST_S:
            self._stalled, self._calm_s = not caught_up, 0
            return self.finish()
        if not len(samples) or self._span_s < _SETTLE_S:
            return []
        if (
            held_s - len(self._held[0].samples) / self._rate_hz > _NATURAL * self._span_s
        ):  # a backlog that drains slowly
            return []
        held, self._held = self._held, []
        self._stalled, self._broken = False, True
        return [self._pass(block.samples, block.end_s) for block in held]

    def _pass(self, samples: NDArray[Any], arrived_s: float | None) -> Block:
        """Without a time of arrival, the samples follow on from the last."""
        assert self._end_s is not None
        follows_s = self._end_s + len(samples) / self._rate_hz
        self._end_s = min(follows_s, self._called_s) if arrived_s is None else arrived_s
        gap_s, self._broken = max(0, self._end_s - follows_s) if self._broken else None, False
        return Block(samples, self._end_s, gap_s)
