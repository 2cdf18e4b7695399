"""What several layouts need."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from geoheat_env.data._reading.cells.dates import month_number
from geoheat_env.data._reading.cells.stamps import is_stamp
from geoheat_env.data._reading.cells.text import clean
from geoheat_env.data._reading.files.sheet import MOST_TITLE_ROWS, Sheet, sample_of

# One of these stands in where a file states no year.
COMMON_YEAR = 2023
LEAP_YEAR = 2024
_WHOLE_NUMBER = re.compile(r"(?P<digits>\d{1,4})(\.0+)?")
_WORD = re.compile(r"[^\W\d]+\.?")


def top_rows(sheet: Sheet, count: int = MOST_TITLE_ROWS) -> Iterator[tuple[int, list[str]]]:
    """The index and the clean cells of each row that may be the header."""
    for index, row in enumerate(sheet.cells[:count]):
        yield index, [clean(cell) for cell in row]


def mostly(column: np.ndarray, condition: Callable[[str], object]) -> bool:
    """Whether more than half of the column's filled cells meet the condition."""
    sample = sample_of(column)
    return sum(bool(condition(cell)) for cell in sample) > len(sample) / 2


def has_stamps(sheet: Sheet) -> bool:
    """Whether the sheet already has a column of stamps."""
    return any(mostly(column, is_stamp) and len(sample_of(column)) > 1 for column in sheet.cells.T)


def in_made_up_year(sheet: Sheet, year: int) -> Sheet:
    """Record that the `year` in the sheet's stamps does not come from the file."""
    note = f"It states no year, so {year} stands in, on a clock without summer time."
    return replace(sheet, has_year=False).with_note(note)


def plain_integer(text: str) -> str:
    """The text "7" for "07" or "7.0". Any other text stays as it is."""
    match = _WHOLE_NUMBER.fullmatch(text)
    return str(int(match["digits"])) if match else text


def plain_month(text: str) -> str:
    """The text "7" for "July", "Jul." or "07". Any other text stays as it is."""
    if _WORD.fullmatch(text):
        return str(month_number(text) or text)
    return plain_integer(text)
