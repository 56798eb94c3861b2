"""What the LED and the buzzer show."""

from enum import Enum

from beacon.service.machine import Phase

SLOT_S = 0.25
_BUZZ_EVERY = 8  # rounds of a pattern


class Pattern(Enum):
    """A round of 2 s, a slot to a character."""

    IDLE = "#......."
    NO_FIX = "#.#....."
    FAULT = "####...."
    COUNTDOWN = "#.#.#.#."
    WAITING = "#.#.#..."
    EXERCISE = "###.###."
    TRANSMITTING = "########"
    TRANSMITTING_IMPAIRED = "#######."
    LET_GO = "........"
    CANCELLING = "##..##.."


def choose(
    phase: Phase, *, on_air: bool, has_fix: bool, fault: bool, let_go: bool, is_exercise: bool = False
) -> Pattern:
    """A lesser fault never hides that the signal is going out, or is about to."""
    if phase is Phase.IDLE:
        return Pattern.FAULT if fault else Pattern.IDLE if has_fix else Pattern.NO_FIX
    if phase in (Phase.COUNTDOWN, Phase.CANCELLING):
        return Pattern[phase.name]
    if let_go:
        return Pattern.LET_GO
    if not on_air:
        return Pattern.FAULT
    if phase is Phase.WAITING:
        return Pattern.WAITING
    if fault or not has_fix:
        return Pattern.TRANSMITTING_IMPAIRED
    return Pattern.EXERCISE if is_exercise else Pattern.TRANSMITTING


class Indicator:
    def __init__(self) -> None:
        self._pattern, self._start = Pattern.IDLE, 0
        self._count, self._count_start = "", 0

    def count(self, flashes: int, now: float) -> None:
        """Answer a button that sets a number: a dark second, then as many flashes."""
        self._count, self._count_start = "...." + "#." * flashes + "....", int(now / SLOT_S)

    def levels(self, pattern: Pattern, now: float, is_quiet: bool = False) -> tuple[bool, bool]:
        """The LED's and the buzzer's. The buzzer repeats a pattern only now and then, and is quiet when idle.

        If it `is_quiet`, as a hidden beacon must be, it only answers the buttons.
        """
        slot = int(now / SLOT_S)
        if pattern is not self._pattern:
            self._pattern, self._start = pattern, slot
        urgent = pattern in (Pattern.COUNTDOWN, Pattern.LET_GO)
        if not urgent and 0 <= slot - self._count_start < len(self._count):
            lit = self._count[slot - self._count_start] == "#"
            return lit, lit
        rounds, place = divmod(slot - self._start, len(pattern.value))
        lit = pattern.value[place] == "#"
        sounds = urgent or (pattern is not Pattern.IDLE and not is_quiet and rounds % _BUZZ_EVERY == 0)
        return lit, pattern is Pattern.LET_GO or (lit and sounds)
