"""The battery's level, from Linux's power_supply class."""

from contextlib import suppress
from pathlib import Path


def battery_percent(root: Path = Path("/sys/class/power_supply")) -> int | None:
    """The first battery that powers this computer, or None without one."""
    for supply in sorted(root.glob("*")):
        kind, scope, present, capacity = (_read(supply / name) for name in ("type", "scope", "present", "capacity"))
        # A wireless mouse has a battery too: its scope is "Device".
        if kind in ("Battery", "UPS") and scope != "Device" and present != "0" and capacity.isdecimal():
            return min(int(capacity), 100)
    return None


def _read(path: Path) -> str:
    with suppress(OSError, ValueError):
        return path.read_text().strip()
    return ""
