"""Buttons, an LED and a buzzer on GPIO pins, through gpiozero."""

import os
import time
import warnings
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any

RETRY_S = 5
_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm")  # the chip behind the header of a Pi 5, and of the models before it
_MAX_CHIPS = 64


def header_factory() -> Any:
    """Pins on the header's own chip, whatever its number: gpiozero tries only 0 and 4. None leaves it to gpiozero."""
    if os.environ.get("GPIOZERO_PIN_FACTORY", "lgpio").lower() != "lgpio":
        return None
    try:
        import lgpio
    except ImportError:
        return None
    for chip in range(_MAX_CHIPS):
        with suppress(lgpio.error):
            handle = lgpio.gpiochip_open(chip)
            label = lgpio.gpio_get_chip_info(handle)[3]
            lgpio.gpiochip_close(handle)
            if label.startswith(_HEADER_LABELS):
                return _lgpio_factory(chip)
    return None


@cache
def _lgpio_factory(chip: int) -> Any:
    from gpiozero.pins.lgpio import LGPIOFactory

    return LGPIOFactory(chip)


class Panel:
    """Reports levels only: gpiozero's own holds miss a button closed at start-up, and can fire after a release.

    Pins are BCM numbers, by name. A button closes its pin to ground. A pin that fails is named in `faults` and tried
    again, and the others keep working.
    """

    def __init__(self, buttons: Mapping[str, int], outputs: Mapping[str, int], pin_factory: Any = None) -> None:
        self.faults: dict[str, str] = {}
        self._buttons, self._pins, self._factory = buttons, {**buttons, **outputs}, pin_factory
        self._devices: dict[str, Any] = {}
        self._levels: dict[str, bool] = {}
        self._edges: deque[tuple[float, str, bool]] = deque(maxlen=1000)
        self._retry_s = 0.0

    def poll(self) -> list[tuple[float, str, bool]]:
        """(monotonic time, button, closed) for each edge since the last call, and then for each level now."""
        if len(self._devices) < len(self._pins) and time.monotonic() >= self._retry_s:
            for name in self._pins.keys() - self._devices.keys():
                self._open(name)
            self._retry_s = time.monotonic() + RETRY_S
        levels = [self._edges.popleft() for _ in range(len(self._edges))]
        for name in self._buttons.keys() & self._devices.keys():
            try:
                levels.append((time.monotonic(), name, bool(self._devices[name].is_active)))
            except Exception as error:
                self._fail(name, error)
        return levels

    def set(self, name: str, on: bool) -> None:
        """An output that is not fitted is ignored."""
        if name in self._devices and self._levels.get(name) != on:
            try:
                self._devices[name].value = self._levels[name] = on
            except Exception as error:
                self._fail(name, error)

    def close(self) -> None:
        for name in list(self._devices):
            if name not in self._buttons:
                self.set(name, False)  # a pin that is let go of floats, and would stay high for a while
            self._close(name)

    def _open(self, name: str) -> None:
        try:
            import gpiozero

            factory = self._factory or header_factory()
            with warnings.catch_warnings(action="ignore"):  # one for each pin library that it tries
                if name in self._buttons:
                    device = gpiozero.DigitalInputDevice(self._pins[name], pull_up=True, pin_factory=factory)
                    device.when_activated = partial(self._edge, name, True)
                    device.when_deactivated = partial(self._edge, name, False)
                else:
                    device = gpiozero.OutputDevice(self._pins[name], pin_factory=factory)
            self._devices[name] = device
            self.faults.pop(name, None)
        except Exception as error:  # each pin library has exceptions of its own
            self._fail(name, error)

    def _edge(self, name: str, closed: bool) -> None:
        self._edges.append((time.monotonic(), name, closed))

    def _fail(self, name: str, error: Exception) -> None:
        self._close(name)
        self.faults[name] = (
            f"GPIO {self._pins[name]} cannot be used ({error}): on a Raspberry Pi, install python3-lgpio, "
            "join the group gpio, and stop any other user of the pin"
        )

    def _close(self, name: str) -> None:
        self._levels.pop(name, None)
        with suppress(Exception):
            self._devices.pop(name).close()
