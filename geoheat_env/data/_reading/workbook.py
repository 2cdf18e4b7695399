"""A spreadsheet's sheets, as text cells."""

import datetime
import io
import re
import zipfile

import numpy as np
import python_calamine

from geoheat_env._support import GeoHeatError, unknown
from geoheat_env.data._reading.sheet import Sheet
from geoheat_env.data._reading.source import ZIP, check_shape

_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_MOST_STRAYS = 20
# A few cells beyond so many empty rows or columns are no part of the table.
_EMPTY_ROWS, _EMPTY_COLUMNS = 5000, 100


def read_workbook(raw: bytes, sheet: str | None) -> list[Sheet]:
    try:
        raw, notes = _without_strays(raw) if raw.startswith(ZIP) else (raw, ())
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if sheet is not None and sheet not in book.sheet_names:
            raise unknown("--sheet", sheet, book.sheet_names)
        contents = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in ([sheet] if sheet else book.sheet_names)
        }
    except (GeoHeatError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust code is no Exception.
        raise GeoHeatError(f"it is cut short, damaged or not a spreadsheet ({error})") from None
    sheets = [
        Sheet(np.array([list(map(_cell_text, row)) for row in rows], object), name, notes=notes)
        for name, rows in contents.items()
        if rows and rows[0]
    ]
    if not sheets:
        raise GeoHeatError("it is empty")
    return sheets


def _without_strays(raw: bytes) -> tuple[bytes, tuple[str, ...]]:
    """calamine fills the whole rectangle up to the furthest cell, which can take all memory."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    changed, places = {}, []
    for name in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            continue
        xml = archive.read(name)
        for cell in reversed(_strays(xml)):
            end = _CELL_END.search(xml, cell.end())
            changed[name] = xml = xml[: cell.start()] + xml[end.end() if end else cell.end() :]
            places.append((cell[1] + cell[2]).decode())
    if not changed:
        return raw, ()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, changed.get(name) or archive.read(name))
    return buffer.getvalue(), (f"Cells far from the rest were left out: {', '.join(places)}.",)


def _strays(xml: bytes) -> list[re.Match[bytes]]:
    places = _CELL.findall(xml)
    if not places:
        return []
    numbers = {letters: _column_number(letters) for letters in {place[0] for place in places}}
    columns = np.array([numbers[letters] for letters, _ in places])
    rows = np.array([int(row) for _, row in places])
    stray = _beyond_a_void(rows, _EMPTY_ROWS) | _beyond_a_void(columns, _EMPTY_COLUMNS)
    check_shape(int(rows[~stray].max(initial=0)), int(columns[~stray].max(initial=0)))
    if not stray.any():
        return []
    return [cell for cell, far in zip(_CELL.finditer(xml), stray, strict=True) if far]


def _beyond_a_void(places: np.ndarray, width: int) -> np.ndarray:
    used = np.unique(places)
    for first in used[np.diff(used, prepend=0) > width]:
        if (places >= first).sum() <= _MOST_STRAYS:
            return places >= first
    return np.zeros(len(places), bool)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
