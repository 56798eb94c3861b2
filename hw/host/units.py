"""Frequencies and sample rates as people write them."""

import re
from decimal import Decimal

_HERTZ = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?) ?([kmg]?)(?:hz|s/s|sps)?", re.ASCII)


def hertz(text: str) -> float:
    """From 48000, 250k, 121.5M, 2.4e6 or 121.5MHz, in either letter case. Raises ValueError."""
    if not (found := _HERTZ.fullmatch(text.strip().lower().replace("_", ""))):
        raise ValueError(f"{text!r} is not a number of hertz: write it like 48000, 250k, 121.5M or 2.4e6")
    return float(Decimal(found[1]) * 1000 ** " kmg".index(found[2] or " "))


def megahertz(hz: float) -> str:
    return f"{hz / 1e6:.6f}".rstrip("0").rstrip(".")
