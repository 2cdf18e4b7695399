"""The parts of a page that needs no other file. Every text that is passed in is escaped."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from geoheat_studies.plots._canvas import png_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def document(title: str, body: str) -> str:
    """A whole page with its style. `body` is HTML already."""
    style = Path(__file__).with_name("page.css").read_text()
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style></head>"
        f"<body><h1>{escape(title)}</h1>{body}</body></html>\n"
    )


def block(heading: str, caption: str, content: str) -> str:
    """A heading, a caption that may be empty, and `content`, which is HTML already."""
    return f"<h3>{escape(heading)}</h3>{paragraphs([caption])}{content}"


def paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts if text)


def bullets(texts: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f"<ul>{items}</ul>" if items else ""


def pictures(figures: dict[str, Figure]) -> str:
    """The figures side by side, embedded as PNG. Each key is a picture's alternative text."""
    images = []
    for description, figure in figures.items():
        data = base64.b64encode(png_bytes(figure)).decode()
        images.append(f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">')
    return f'<div class="pictures">{"".join(images)}</div>'
