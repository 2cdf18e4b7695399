"""Numbers and units, as exports spell them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError, unknown

KW_PER_UNIT = {"kW": 1.0, "W": 1e-3, "MW": 1e3}
KWH_PER_UNIT = {"kWh": 1.0, "Wh": 1e-3, "MWh": 1e3, "MJ": 1 / 3.6, "GJ": 1e3 / 3.6}
UNITS = {unit.lower(): unit for unit in (*KW_PER_UNIT, *KWH_PER_UNIT, "m3")}

_BLANK = re.compile(
    r"|-+|[\u2013\u2014?]|nan|na|n/a|n\.a\.|null|none|unknown|unavailable|missing|#[\w/]+[!?]?",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"[€$£]? ?([-+]?(?:\d+(?:[ '\u2019]\d{3})*(?:[.,]\d+)*[.,]?|[.,]\d+)(?:[eE][-+]?\d+)?)"
    r" ?((?i:[km]?wh?|[mg]j|m3)|[€$£]|)",
    re.ASCII,
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
}
_OTHER_MARK = {".": ",", ",": "."}
_CURRENCY = r"(?<![a-z])(eur|euros?|usd|gbp|dkk|sek|nok|chf|ct|cents?)(?![a-z])|[€$£]"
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


def named_unit(name: str, flag: str = "--unit") -> str:
    if (unit := UNITS.get(clean(name).lower())) is None:
        raise unknown(flag, name, UNITS.values())
    return unit


def names_money(label: str) -> bool:
    return re.search(_CURRENCY, label.lower()) is not None


def unit_in(label: str) -> str | None:
    """The unit of power, energy or volume that a heading states, if it states just one."""
    text = clean(label).lower().replace("m^3", "m3")
    if names_money(text):
        return None
    found = set()
    for match in re.finditer(r"(?<![^\W_])([km]?wh?|[mg]j|m3)(?![^\W_])", text):
        before, after = text[: match.start()], text[match.end() :]
        if re.match(r"\s*/|[ _]*(per[ _]|m-?2|h\b)", after) or re.search(r"(/|per)[ _]*$", before):
            return None  # Part of another unit, such as W/m2 or m3/h.
        if re.search(r"(?<![\w.])(10+|0[.,]0*1) ?[x*]? ?$|[x*] ?10+ ?$", before):
            return None  # A multiple, such as 100 Wh.
        if match[1] != "w" or re.match(r"$|\s*[])]", after):
            found.add(UNITS[match[1]])
    return found.pop() if len(found) == 1 else None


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
    codes, distinct = pd.factorize(cells)
    own = decimal_marks(distinct[:: len(distinct) // 2000 + 1])
    mark = own.most_common(1)[0][0] if own else usual_mark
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
