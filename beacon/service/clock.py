"""How long ago something was, on a computer that has no clock of its own."""

import time
import uuid
from dataclasses import dataclass
from pathlib import Path

_ROLLOVER_S = 1024 * 7 * 86400  # a GPS receiver's calendar may be off by any multiple of this
_PLAUSIBLE_S = 90 * 86400
_SYNCHRONIZED = Path("/run/systemd/timesync/synchronized")


@dataclass(frozen=True)
class Moment:
    """`boot_s` is the time since the boot named `boot`. `utc_s` is given only if it was really known."""

    boot: str
    boot_s: float
    utc_s: float | None = None


class Clock:
    """The system's date counts only once a time server has set it: a Pi boots with the date at which it shut down."""

    def __init__(self) -> None:
        try:
            self.boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        except OSError:
            self.boot = str(uuid.uuid4())
        self._known_s: float | None = None  # UTC at boot
        self._guessed_s: float | None = None

    def boot_s(self) -> float:
        return time.clock_gettime(time.CLOCK_BOOTTIME)

    def learn(self, utc_s: float, *, from_fix: bool) -> None:
        """Without a fix, a receiver gives the time of its backup clock, or else some date from its firmware."""
        if from_fix:
            self._known_s = utc_s - self.boot_s()
        else:
            self._guessed_s = utc_s - self.boot_s()

    def now(self) -> Moment:
        boot_s = self.boot_s()
        if self._known_s is not None:
            return Moment(self.boot, boot_s, self._known_s + boot_s)
        return Moment(self.boot, boot_s, time.time() if _SYNCHRONIZED.exists() else None)

    def age_s(self, moment: Moment) -> float | None:
        """None when nothing tells for how long the power was off."""
        if moment.boot == self.boot:
            return age_s if (age_s := self.boot_s() - moment.boot_s) >= 0 else None
        now = self.now()
        utc_s = self._guessed_s + now.boot_s if now.utc_s is None and self._guessed_s is not None else now.utc_s
        if utc_s is None or moment.utc_s is None:
            return None
        age_s = (utc_s - moment.utc_s) % _ROLLOVER_S
        return age_s if now.boot_s <= age_s <= _PLAUSIBLE_S else None
