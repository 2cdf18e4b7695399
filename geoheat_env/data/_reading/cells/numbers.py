"""Numbers, as exports spell them."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.packed import as_bytes, factorize, spread_sample
from geoheat_env.data._reading.cells.text import clean, is_blank
from geoheat_env.data._reading.cells.units import UNIT_BY_SPELLING, UNIT_PATTERN

# Such as "-1.5", "1 234,5 kWh", "$0.12" or "3e-4".
_NUMBER = re.compile(
    rf"""
    [€$£]? [ ]?
    (?P<number>
        [-+]?
        (?: \d+ (?:[ '\u2019]\d{{3}})*    # digits, perhaps in groups: 1 234 or 1'234
            (?:[.,]\d+)* [.,]?            # marks, for decimals or for thousands
          | [.,]\d+                       # or only decimals: .5
        )
        (?:[eE][-+]?\d+)?
    )
    [ ]? (?P<unit> (?i:{UNIT_PATTERN}) | [€$£] | )
    """,
    re.ASCII | re.VERBOSE,
)
# The numbers in which a mark can separate thousands: 1.234.567,8 and 1,234,567.8.
_THOUSANDS_WITH = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
}
_OTHER_MARK = {".": ",", ",": "."}
# No meter reads more, and a float holds every whole number up to this exactly.
_LARGEST_VALUE = 1e15
# A small sample usually shows the decimal mark. If not, the first rows are searched more fully.
_SAMPLE_CELLS = 2000
_MOST_SEARCHED_CELLS = 200_000
_MOST_SEARCHED_TEXTS = 20_000
# So many cells stay in the processor's cache while their digits are added up.
_CELLS_PER_BLOCK = 16_384
# One for every count of decimals that a byte can hold.
_POWERS_OF_TEN = 10.0 ** np.arange(256)
_MOST_QUOTED_CHARACTERS = 40


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with or without a unit or a currency."""
    return _NUMBER.fullmatch(clean(cell)) is not None


def decimal_marks(cells: Iterable[str]) -> Counter[str]:
    """For the point and the comma, how many of the cells prove it to be the decimal mark."""
    counts: Counter[str] = Counter()
    for cell in cells:
        match = _NUMBER.fullmatch(clean(cell))
        if match and (mark := _proven_decimal_mark(match["number"])):
            counts[mark] += 1
    return counts


def _proven_decimal_mark(number: str) -> str | None:
    """The point for 1.5 and 1,234.5, the comma for 1.234.567, and None for 1.234."""
    marks = [character for character in number if character in ".,"]
    if not marks:
        return None
    may_be_thousands = _THOUSANDS_WITH[marks[0]].fullmatch(number)
    if len(marks) == 1:
        return None if may_be_thousands else marks[0]
    return _OTHER_MARK[marks[0]] if may_be_thousands else None


def parse_numbers(
    cells: np.ndarray, row_numbers: np.ndarray, default_mark: str | None
) -> tuple[np.ndarray, str | None]:
    """The values of a packed column, with NaN for blanks, and the unit if the cells carry one.

    Args:
        cells: the packed column.
        row_numbers: each cell's row in the file, for messages.
        default_mark: the decimal mark to take if the cells themselves leave it open.
    """
    mark = _decimal_mark_of(cells) or default_mark
    values = plain_numbers(cells, mark)
    needs_pattern = np.isnan(values) | (np.abs(values) > _LARGEST_VALUE)
    spelled, unit = _spelled_numbers(cells[needs_pattern], row_numbers[needs_pattern], mark)
    values[needs_pattern] = spelled
    return values, unit


def _decimal_mark_of(cells: np.ndarray) -> str | None:
    counts = decimal_marks(spread_sample(cells, _SAMPLE_CELLS))
    if not counts:
        texts = factorize(cells[:_MOST_SEARCHED_CELLS]).texts
        counts = decimal_marks(texts[:_MOST_SEARCHED_TEXTS])
    return max(counts, key=lambda mark: counts[mark], default=None)


def plain_numbers(cells: np.ndarray, mark: str | None) -> np.ndarray:
    """The fast path for a packed column: NaN for all but a minus, digits and one decimal mark."""
    blocks = np.array_split(as_bytes(cells), len(cells) // _CELLS_PER_BLOCK + 1)
    return np.concatenate([_from_digits(block.T.copy(), mark) for block in blocks])


def _from_digits(characters: np.ndarray, mark: str | None) -> np.ndarray:
    """Add up the digits of all cells at once. `characters` are bytes, (width, cells)."""
    digits = characters - ord("0")  # Bytes wrap around, so every other character gives over 9.
    is_digit = digits < 10
    is_mark = characters == ord(mark) if mark else np.zeros_like(is_digit)
    is_negative = characters[0] == ord("-")
    is_other = ~is_digit & ~is_mark & (characters != 0)
    is_other[0] &= ~is_negative

    # 12.34 becomes the mantissa 1234, with 2 decimals.
    mantissa = np.zeros(len(is_negative))
    decimals = np.zeros(len(is_negative), np.uint8)
    marks_seen = np.zeros(len(is_negative), np.uint8)
    for position in np.flatnonzero(characters.any(axis=1)):
        # The factor is 10 at a digit and 1 elsewhere. Arithmetic is faster here than np.where.
        factor = 1 + 9 * is_digit[position].view(np.uint8)
        mantissa = mantissa * factor + digits[position] * is_digit[position]
        decimals += is_digit[position] & (marks_seen > 0)
        marks_seen += is_mark[position]

    values = np.where(is_negative, -mantissa, mantissa) / _POWERS_OF_TEN[decimals]
    is_plain = is_digit.any(axis=0) & ~is_other.any(axis=0) & (marks_seen <= 1)
    return np.where(is_plain, values, np.nan)


class _CellError(Exception):
    """What is wrong with a cell, in words that follow its text."""


def _spelled_numbers(
    cells: np.ndarray, row_numbers: np.ndarray, mark: str | None
) -> tuple[np.ndarray, str | None]:
    """The slow path, which takes every spelling but parses each distinct cell only once."""
    codes, texts = factorize(cells)
    values = np.full(len(texts), np.nan)
    column_unit = None
    for code, text in enumerate(texts):
        try:
            values[code], unit = _value_and_unit(text, mark)
            if unit and column_unit and unit != column_unit:
                raise _CellError("has another unit than the cells above it.")
        except _CellError as fault:
            row = row_numbers[np.argmax(codes == code)]
            raise GeoHeatError(f"row {row}: {text[:_MOST_QUOTED_CHARACTERS]!r} {fault}") from None
        column_unit = column_unit or unit
    return values[codes], column_unit


def _value_and_unit(cell: str, mark: str | None) -> tuple[float, str | None]:
    match = _NUMBER.fullmatch(cell) or _NUMBER.fullmatch(clean(cell))
    if match is None:
        if is_blank(cell):
            return np.nan, None
        raise _CellError("is not a number. Correct it, or leave the cell empty.")

    number = match["number"].replace(" ", "").replace("'", "")
    if mark is None and ("." in number or "," in number):
        raise _CellError("may have a decimal or a thousands mark. Pass --decimal point or comma.")
    decimal_mark = mark or "."
    thousands_mark = _OTHER_MARK[decimal_mark]
    if thousands_mark in number and _THOUSANDS_WITH[thousands_mark].fullmatch(number):
        number = number.replace(thousands_mark, "")
    if thousands_mark in number or number.count(decimal_mark) > 1:
        raise _CellError(f"does not fit the decimal mark {mark!r} of the other values.")

    value = float(number.replace(",", "."))
    if abs(value) > _LARGEST_VALUE:
        raise _CellError("is too large for a reading. Correct it, or leave the cell empty.")
    return value, UNIT_BY_SPELLING.get(match["unit"].lower())
