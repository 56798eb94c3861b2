"""What the running receiver tells, with one small module for each output. An output only reads the search."""

from hw.samples.stream import Block
from receiver.events import Event, Instant
from receiver.search.records import Record


class Output:
    """An output may raise anything: `listen` tells the user and carries on.

    If a `vital` output has failed, something is missing from the disk, and `listen` ends with status 1.
    """

    name = "output"
    vital = False

    def event(self, event: Event) -> None:
        """Called once the search has taken the event in."""

    def record(self, record: Record) -> None:
        """Called for each record that the search has taken."""

    def update(self) -> None:
        """Called when the cards may have changed, other than by growing older."""

    def hear(self, instant: Instant) -> None:
        """Called ten times a second if there is a monitor, before the receiver has had those samples."""

    def tick(self, block: Block) -> None:
        """Called after each block of samples, and with empty blocks while the source stalls."""

    def begin_run(self) -> None:
        """Called after a change of channel. The input's time and the tracks' numbers have begun anew."""

    def close(self) -> None:
        """Called once, however `listen` ends."""
