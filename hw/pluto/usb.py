"""Which Pluto a `usb:` address means. Linux lists them in sysfs, so none has to be opened to find out.

libiio gives one error for no Pluto and for two, and knows a Pluto only by a bus address that changes at each replug.
"""

import re
from contextlib import suppress
from pathlib import Path

from hw.host.errors import DeviceError

DEVICES = Path("/sys/bus/usb/devices")


class UsbAddress:
    """`usb:` is the only Pluto, `usb:serial=1A2B` the one whose serial number ends so, and `usb:1.5.5` the one there.

    Whichever was found first stays the one that is meant, wherever it is plugged in again.
    """

    def __init__(self, uri: str) -> None:
        self._uri, self._wanted = uri, uri.removeprefix("usb:").lower()
        self._serial = ""

    def resolve(self) -> str:
        """The address for libiio, as it is now. Raises DeviceError."""
        if not DEVICES.is_dir() and not self._wanted.startswith("serial="):  # not Linux: libiio must look by itself
            return self._uri
        plutos = _attached()
        found = [uri for uri, serial in plutos.items() if serial and serial == self._serial]
        found = found or [uri for uri, serial in plutos.items() if self._matches(uri, serial)]
        if len(found) == 1:
            self._serial = plutos[found[0]]
            return found[0]
        choices = " or ".join(f"usb:serial={serial}" if serial else uri for uri, serial in plutos.items())
        if found:
            raise DeviceError(f"{len(found)} Plutos fit {self._uri}: choose one, with {choices}")
        cure = f"plug it in, or use {choices}" if plutos else "check its cable, which belongs in the middle socket"
        raise DeviceError(f"no Pluto at {self._uri} is plugged in: {cure}")

    def _matches(self, uri: str, serial: str) -> bool:
        if self._wanted.startswith("serial="):
            return serial.endswith(self._wanted.removeprefix("serial="))
        place = [int(number) for number in re.findall(r"\d+", self._wanted)[:2]]
        return not place or place == [int(number) for number in re.findall(r"\d+", uri)[:2]]


def _attached() -> dict[str, str]:
    """Serial numbers by address. Like libiio, it takes any interface that is named IIO, so that clones count too."""
    plutos = {}
    for name in sorted(DEVICES.glob("*/*/interface")):
        interface, device = name.parent, name.parent.parent
        with suppress(OSError, ValueError):  # unplugged just now
            if _read(name) == "IIO":
                bus, address = (int(_read(device / key)) for key in ("busnum", "devnum"))
                uri = f"usb:{bus}.{address}.{int(_read(interface / 'bInterfaceNumber'), 16)}"
                plutos[uri] = _read(device / "serial").lower() if (device / "serial").exists() else ""
    return plutos


def _read(path: Path) -> str:
    return path.read_text(errors="replace").strip()
