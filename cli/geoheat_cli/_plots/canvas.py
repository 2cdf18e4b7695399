"""Figures that draw users' text as it is, and saving them."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from geoheat_env._files import atomic_path

_DPI = 130


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def plain(text: str) -> str:
    """Matplotlib reads dollars as maths, and hides a legend entry with a leading underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def png_bytes(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI)
    return buffer.getvalue()


def save_png(figure: Figure, path: Path) -> Path:
    with atomic_path(path) as scratch:
        scratch.write_bytes(png_bytes(figure))
    return path
