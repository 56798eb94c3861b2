"""Figures, which need matplotlib from the `plot` extra."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from hw.host.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def require_writable(path: str) -> None:
    """Refuse before the work rather than after it, and leave a file that is there untouched."""
    target = Path(path)
    if (
        target.is_dir()
        or not target.parent.is_dir()
        or not os.access(target if target.exists() else target.parent, os.W_OK)
    ):
        raise InputError(f"{path} cannot be written: name a file in a folder that exists and is writable")


def new_figure(path: str, width_in: float, height_in: float) -> "Figure":
    """An empty figure that `savefig(path)` will be able to write. It needs no display."""
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path} is not the name of a figure: end it in .png, .svg or .pdf")
    require_writable(path)
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("a plot needs matplotlib: install the 'plot' extra, or run 'pip install matplotlib'") from None
    return Figure(figsize=(width_in, height_in), dpi=90, layout="constrained")
