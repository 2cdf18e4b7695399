"""Figures that draw users' text as it is, and saving them."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING

from geoheat_env._support import PathLike, atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The widths of a picture that stands beside another on a page, and of one that stands alone.
NARROW_INCHES = 5.8
WIDE_INCHES = 9
# Sharp enough for a screen, while a page with its pictures embedded stays small.
_DPI = 130


def new_figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure  # It takes most of a second, which jobs need not pay.

    return Figure(figsize=(width, height), layout="constrained")


def plain(text: str) -> str:
    """Make a user's text safe from Matplotlib's markup."""
    if text.startswith("_"):  # A legend would hide the entry.
        text = " " + text
    return text.replace("$", r"\$")  # Dollars would begin a formula.


def png_bytes(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI)
    return buffer.getvalue()


def save(figure: Figure, path: PathLike) -> Path:
    """Write a figure atomically.

    Args:
        figure: any Matplotlib figure.
        path: SVG or PDF if it ends so, and otherwise PNG.

    Returns:
        The path.

    Raises:
        GeoHeatError: if the file cannot be written.
    """
    suffix = Path(path).suffix.lower().removeprefix(".")
    file_format = suffix if suffix in ("svg", "pdf") else "png"
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=file_format, dpi=_DPI)
    return Path(path)
