"""A text file of 0s and 1s, for sending without framing."""

import re
from pathlib import Path

import numpy as np

from hw.host.errors import InputError
from hw.host.textfile import read_text

MAX_BYTES = 16_000_000


def read_bits(path: str | Path) -> np.ndarray:
    """White space, commas and semicolons may part the bits, and `#` starts a comment."""
    text = re.sub(r"#.*", "", read_text(Path(path), MAX_BYTES))
    if stray := re.search(r"[^01\s,;]", text):
        line = text.count("\n", 0, stray.start()) + 1
        raise InputError(f"{path}, line {line}: {stray[0]!r} is not a bit: use only 0, 1 and white space")
    if not (bits := re.sub(r"[^01]+", "", text)):
        raise InputError(f"{path} holds no bits: write 0s and 1s into it")
    return np.frombuffer(bits.encode(), np.uint8) - ord("0")
