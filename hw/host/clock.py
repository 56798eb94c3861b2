"""The clock by which ages are measured."""

import time


def uptime_s() -> float:
    """Monotonic time that, on Linux, also counts while a laptop sleeps."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
