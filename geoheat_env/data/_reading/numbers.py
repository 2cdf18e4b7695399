"""Numbers, as exports spell them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.units import SPELLINGS, UNITS

_BLANK = re.compile(
    r"|-+|[\u2013\u2014?]|nan|na|n/[ae]|n\.a\.|null|none|unknown|unavailable|missing|#[\w/]+[!?]?",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"[€$£]? ?([-+]?(?:\d+(?:[ '\u2019]\d{3})*(?:[.,]\d+)*[.,]?|[.,]\d+)(?:[eE][-+]?\d+)?)"
    rf" ?((?i:{SPELLINGS})|[€$£]|)",
    re.ASCII,
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
}
_OTHER_MARK = {".": ",", ",": "."}
_LARGEST = 1e15


def clean(cell: str) -> str:
    """Without padding, Excel's ="..." wrapper, and typographic forms such as ³."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip("\ufeff\u200b")
    return cell.strip().removeprefix("=").strip("\"' ")


def is_blank(cell: str) -> bool:
    return _BLANK.fullmatch(clean(cell)) is not None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(clean(cell)) is not None


def decimal_marks(cells: Iterable[str]) -> Counter[str]:
    """How often each mark must be a decimal mark, as it cannot separate thousands there."""
    marks: Counter[str] = Counter()
    for cell in cells:
        match = _NUMBER.fullmatch(clean(cell))
        used = [character for character in match[1] if character in ".,"] if match else []
        if not match or not used:
            continue
        if len(used) > 1:
            if _GROUPED[used[0]].fullmatch(match[1]):
                marks[_OTHER_MARK[used[0]]] += 1
        elif not _GROUPED[used[0]].fullmatch(match[1]):
            marks[used[0]] += 1
    return marks


def parse_numbers(
    cells: np.ndarray, rows: np.ndarray, usual_mark: str | None
) -> tuple[np.ndarray, str | None]:
    """The values, with NaN for blanks, and the unit if the cells carry one.

    `usual_mark` is the decimal mark to take where the cells themselves leave it open.
    """
    picked = cells[:: len(cells) // 2000 + 1]
    own = decimal_marks(picked) or decimal_marks(pd.unique(cells[:200_000])[:20_000])
    mark = own.most_common(1)[0][0] if own else usual_mark
    values = _plain_numbers(cells, mark)
    odd = ~(np.abs(values) <= _LARGEST)
    values[odd], unit = _spelled_numbers(cells[odd], rows[odd], mark)
    return values, unit


def _plain_numbers(cells: np.ndarray, mark: str | None) -> np.ndarray:
    """All at once; NaN for whatever is more than digits with that decimal mark."""
    if mark != ".":
        swap = str.maketrans({".": "x", ",": "." if mark else "x"})
        cells = np.array("\0".join(cells).translate(swap).split("\0"), object)
    return np.array(pd.to_numeric(cells, errors="coerce"), float)


def _spelled_numbers(
    cells: np.ndarray, rows: np.ndarray, mark: str | None
) -> tuple[np.ndarray, str | None]:
    codes, distinct = pd.factorize(cells)
    values = np.full(len(distinct), np.nan)
    units = set()

    def refuse(index: int, reason: str) -> GeoHeatError:
        row = rows[np.argmax(codes == index)]
        return GeoHeatError(f"row {row}: {distinct[index][:40]!r} {reason}")

    for index, cell in enumerate(distinct):
        match = _NUMBER.fullmatch(cell) or _NUMBER.fullmatch(clean(cell))
        if match is None:
            if is_blank(cell):
                continue
            raise refuse(index, "is not a number. Correct it, or leave the cell empty.")
        text = match[1].replace(" ", "").replace("'", "")
        if mark is None and ("." in text or "," in text):
            raise refuse(
                index, "may have a decimal or a thousands mark. Pass --decimal point or comma."
            )
        group = _OTHER_MARK[mark or "."]
        if group in text and _GROUPED[group].fullmatch(text):
            text = text.replace(group, "")
        if group in text or text.count(mark or ".") > 1:
            raise refuse(index, f"does not fit the decimal mark {mark!r} of the other values.")
        values[index] = value = float(text.replace(",", "."))
        if abs(value) > _LARGEST:
            raise refuse(index, "is too large for a reading. Correct it, or leave the cell empty.")
        if match[2].lower() in UNITS:
            units.add(UNITS[match[2].lower()])
            if len(units) > 1:
                raise refuse(index, "has another unit than the cells above it.")
    return values[codes], units.pop() if units else None
