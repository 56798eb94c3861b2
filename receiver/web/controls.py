"""What the page can do beyond the search: change the radio's channel, and switch the computer off."""

import os
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any

from hw.host.units import hertz
from hw.live.source import LiveSource
from receiver.screen.look import DISTRESS_HZ

TRAINING_HZ = 121_775_000
SHUT_DOWN_VARIABLE = "SAR_SHUT_DOWN_FILE"


class Controls:
    """Any thread may use them. There is no `radio` if the input is a file or a pipe."""

    def __init__(self, radio: LiveSource | None) -> None:
        self._radio, self._training_hz = radio, TRAINING_HZ
        self._shut_down_path = os.environ.get(SHUT_DOWN_VARIABLE)
        if radio and radio.frequency_hz:
            self._remember(round(radio.frequency_hz))

    def state(self) -> dict[str, Any]:
        return {
            "channels": [*DISTRESS_HZ, self._training_hz] if self._radio else [],
            "radio_fault": self._radio and self._radio.fault,
            "can_shut_down": bool(self._shut_down_path),
        }

    def tune(self, text: str) -> int:
        """Gives the frequency. Raises ValueError."""
        if not self._radio:
            raise ValueError("a file or a pipe cannot be tuned: listen to a Pluto or to rtl_tcp")
        self._radio.tune(frequency_hz := typed_hz(text))
        self._remember(frequency_hz)
        return frequency_hz

    def shut_down(self) -> None:
        """It only makes a file, for which a unit of systemd waits. That stops this program in the usual way."""
        if not self._shut_down_path:
            raise PermissionError("shutting down is not allowed here: the installer's --allow-shut-down allows it")
        try:
            Path(self._shut_down_path).touch()
        except OSError as error:
            raise ValueError(f"{self._shut_down_path}: {error.strerror}; log in, and run 'sudo poweroff'") from None

    def _remember(self, frequency_hz: int) -> None:
        if frequency_hz not in DISTRESS_HZ:
            self._training_hz = frequency_hz


def typed_hz(text: str) -> int:
    """Megahertz, with a point or a comma, or anything that --frequency takes. Raises ValueError."""
    text = unicodedata.normalize("NFKC", text).replace(",", ".").strip()
    for unit in ("", "M"):
        with suppress(ValueError, OverflowError):
            if (frequency_hz := round(hertz(text + unit))) >= 1e6:
                return frequency_hz
    raise ValueError("that is no frequency: type it in MHz, such as 121.775")
