"""Tells a file's format by its contents, and hands it to the reader for that format."""

import re
from dataclasses import replace

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.files.decoding import decode
from geoheat_env.data._reading.files.delimited import read_delimited
from geoheat_env.data._reading.files.green_button import read_green_button
from geoheat_env.data._reading.files.sheet import Sheet
from geoheat_env.data._reading.files.workbook import is_workbook, read_workbook

_XML_START = re.compile(r"\s*<[?!\w]")  # <?xml, <!DOCTYPE or <feed
_JSON_START = re.compile(r'\s*(\{\s*"|\[\s*[{[])')  # {" or [{ or [[


def read_sheets(raw: bytes, sheet_name: str | None, encoding: str | None) -> list[Sheet]:
    """The file's sheets. A text file counts as one sheet."""
    if is_workbook(raw):
        return read_workbook(raw, sheet_name)
    decoded = decode(raw, encoding)
    text = decoded.text
    if _JSON_START.match(text):
        raise GeoHeatError(f"it is JSON, which begins {text[:60]!r}. Export it as CSV or xlsx.")
    sheet = read_green_button(text) if _XML_START.match(text) else read_delimited(text)
    return [replace(sheet, encoding=decoded.encoding, notes=decoded.notes + sheet.notes)]
