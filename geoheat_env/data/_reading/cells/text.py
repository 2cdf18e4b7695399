"""The text of a cell or a heading, in the plain form that the parsers expect."""

import re
import unicodedata

# The rest of a longer cell is ignored, as some searches take the square of its length.
_MOST_CHARACTERS = 1000
_MINUS_SIGN = "\u2212"
_INVISIBLE = "\ufeff\u200b"  # A byte-order mark and a space of no width.
_BLANK = re.compile(
    r"""
    | -+ | [\u2013\u2014?]     # nothing, dashes or a question mark
    | nan | na | n/[ae] | n\.a\. | null | none | unknown | unavailable | missing
    | \#[\w/]+[!?]?            # a spreadsheet's error, such as #DIV/0!
    """,
    re.IGNORECASE | re.VERBOSE,
)
_QUANTITY = r"consumption|energy|power|heat|usage|use|value|total|gas|load|demand|verbrauch|per"
# As in "consumptionkWh". The word must be a known one, since the k of "peakWh" is no prefix.
_QUANTITY_BEFORE_KILO = re.compile(rf"((?i:{_QUANTITY}))(?=k(?:W|J|Btu))")
# The point between "Hour" and "UTC" in "HourUTC", but not the one within "kWh".
_CAMEL_CASE_BOUNDARY = re.compile(r"(?<=[a-z]{2})(?<!k)(?=[A-Z])")


def clean(cell: str) -> str:
    """The cell without padding, Excel's ="..." wrapper, and typographic forms such as ³."""
    cell = cell[:_MOST_CHARACTERS]
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace(_MINUS_SIGN, "-").strip(_INVISIBLE)
    return cell.strip().removeprefix("=").strip("\"' ")


def is_blank(cell: str) -> bool:
    """Whether the cell is empty, or holds a mark for a missing value."""
    return _BLANK.fullmatch(clean(cell)) is not None


def words(label: str) -> str:
    """A heading as words in lower case: "HeatKWh" and "heat_kwh" both give "heat kwh"."""
    text = unicodedata.normalize("NFKC", label[:_MOST_CHARACTERS])
    text = _QUANTITY_BEFORE_KILO.sub(r"\1 ", text)
    text = _CAMEL_CASE_BOUNDARY.sub(" ", text)
    return text.lower().replace("_", " ").strip()
