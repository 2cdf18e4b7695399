"""Green Button XML, in which North American utilities hand out readings, as a plain table.

The file is an Atom feed. An IntervalBlock entry holds readings, a ReadingType entry gives a unit,
and a MeterReading entry links the blocks of one meter to their type.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from geoheat_env._support import GeoHeatError, check_limit
from geoheat_env.data._reading.files.limits import check_shape
from geoheat_env.data._reading.files.sheet import Sheet

# The standard's codes for units, in a ReadingType's field "uom".
_UNIT_BY_CODE = {
    31: "J",
    38: "W",
    42: "m3",
    72: "Wh",
    119: "ft3",
    128: "gal",
    132: "Btu",
    134: "l",
    120: "ft3",
    166: "m3",
    167: "m3",
    169: "therm",
}
_FLOW_TO_THE_GRID = "19"
_HEADINGS = ["start", "end", "series", "value", "unit"]

# Entities can make a small file expand without end.
_DECLARATION = re.compile(r"<!(DOCTYPE|ENTITY)")
_CHUNK_CHARACTERS = 1 << 20
# These limits lie far above any real feed, and bound the time that a hostile one can take.
_MOST_METERS = 1000
_MOST_LEVELS = 32
_MOST_TAG_BYTES = 4_000_000
_MOST_TEXT_CHARACTERS = 1000
_TAGS_FOR_ANY_FEED = 500_000
_TAGS_PER_READING = 100


class _Reading(NamedTuple):
    start_s: int
    duration_s: int
    value: float


@dataclass
class _Entry:
    """One entry of the feed: its links by their relation, and whichever content it has."""

    links: dict[str, list[str]] = field(default_factory=dict)
    readings: list[_Reading] = field(default_factory=list)
    reading_type: dict[str, str] | None = None
    utc_offset_s: int | None = None


@dataclass(frozen=True)
class _Block:
    """A block of readings, with the name of its series and the fields of its ReadingType."""

    readings: list[_Reading]
    series: str
    reading_type: dict[str, str]

    @property
    def unit_code(self) -> int:
        return int(self.reading_type.get("uom") or 0)


def read_green_button(text: str) -> Sheet:
    if _DECLARATION.search(text) or "IntervalReading" not in text:
        raise GeoHeatError(
            f"it is XML or HTML, which begins {text.lstrip()[:60]!r}, but not plain Green Button "
            "data: those have IntervalReading elements, and no DOCTYPE. Export it as CSV or xlsx."
        )
    readings = text.count("IntervalReading>") // 2  # Each has an opening and a closing tag.
    check_shape(readings, len(_HEADINGS))
    most_tags = _TAGS_FOR_ANY_FEED + _TAGS_PER_READING * readings
    check_limit(text.count("<"), most_tags, f"XML tags for {readings:,} readings")
    try:
        entries = _FeedParser().parse(text.lstrip())
        offsets_s = [entry.utc_offset_s for entry in entries if entry.utc_offset_s is not None]
        utc_offset_s = offsets_s[0] if offsets_s else 0
        blocks, notes = _with_known_units(_blocks(entries))
        rows = [_rows(block, utc_offset_s) for block in blocks]
    except GeoHeatError:
        raise
    except (expat.ExpatError, ValueError, OverflowError, KeyError) as error:
        raise GeoHeatError(f"its XML is cut short or damaged ({error})") from None
    cells = np.vstack([np.array([_HEADINGS], object), *rows])
    return Sheet(cells, notes=notes, stamps_start=True)


class _FeedParser:
    """Collects the entries as their tags go by. A tree would keep every element, known or not."""

    def __init__(self) -> None:
        self._entries = [_Entry()]
        self._level = 0
        self._text = ""
        # The text of each element that has closed since the reading or the type began.
        self._fields: dict[str, str] = {}

    def parse(self, text: str) -> list[_Entry]:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._add_text
        parser.buffer_text = True
        fed_bytes = 0
        for start in range(0, len(text), _CHUNK_CHARACTERS):
            chunk = text[start : start + _CHUNK_CHARACTERS]
            parser.Parse(chunk)
            fed_bytes += len(chunk.encode())
            # expat scans an unfinished tag again with each chunk.
            check_limit(fed_bytes - parser.CurrentByteIndex, _MOST_TAG_BYTES, "bytes in an XML tag")
        parser.Parse("", True)
        return self._entries

    def _add_text(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:_MOST_TEXT_CHARACTERS]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = _without_namespace(tag)
        self._text = ""
        self._level += 1
        check_limit(self._level, _MOST_LEVELS, "levels of nesting")
        if name in ("IntervalReading", "ReadingType"):
            self._fields = {}
        elif name == "link":
            links = self._entries[-1].links.setdefault(attributes.get("rel", ""), [])
            links.append(attributes.get("href", ""))

    def _end(self, tag: str) -> None:
        name = _without_namespace(tag)
        entry = self._entries[-1]
        fields = self._fields
        fields[name] = self._text.rstrip()
        self._text = ""
        self._level -= 1
        if name == "IntervalReading":
            value = float(fields.get("value") or "nan")
            start_s = int(fields["start"])
            duration_s = int(fields.get("duration") or 0)
            entry.readings.append(_Reading(start_s, duration_s, value))
        elif name == "ReadingType":
            entry.reading_type = fields
            self._fields = {}
        elif name == "tzOffset":
            entry.utc_offset_s = int(fields[name] or 0)
        elif name == "entry":
            self._entries.append(_Entry())


def _without_namespace(tag: str) -> str:
    return tag.rpartition(":")[2]


def _blocks(entries: list[_Entry]) -> list[_Block]:
    """Each block of readings with its type. "used 1.2" names the first type's second meter."""
    types = [entry for entry in entries if entry.reading_type is not None]
    type_by_link = _type_by_link(entries, types)
    meters_by_type: dict[int, list[str]] = {}
    blocks = []
    for entry in entries:
        if not entry.readings:
            continue
        parents = _parent_links(entry)
        type_index = _type_of(parents, type_by_link, len(types))
        reading_type = types[type_index].reading_type or {}

        meter = parents[0].partition("/IntervalBlock")[0] if parents else ""
        meters = meters_by_type.setdefault(type_index, [])
        if meter not in meters:
            check_limit(len(meters), _MOST_METERS, "meters")
            meters.append(meter)

        direction = "sent" if reading_type.get("flowDirection") == _FLOW_TO_THE_GRID else "used"
        series = f"{direction} {type_index + 1}"
        if meter != meters[0]:
            series += f".{meters.index(meter) + 1}"
        blocks.append(_Block(entry.readings, series, reading_type))
    return blocks


def _type_by_link(entries: list[_Entry], types: list[_Entry]) -> dict[str, int]:
    """For each link of a MeterReading entry, the index of the type that the entry also links to."""
    type_by_address = {
        link: index for index, entry in enumerate(types) for link in entry.links.get("self", ())
    }
    type_by_link: dict[str, int] = {}
    for entry in entries:
        related = entry.links.get("related", ())
        linked_types = [type_by_address[link] for link in related if link in type_by_address]
        if linked_types:
            first_type = min(linked_types)
            for link in related:
                type_by_link.setdefault(link, first_type)
    return type_by_link


def _parent_links(entry: _Entry) -> list[str]:
    folders = [link.rpartition("/")[0] for link in entry.links.get("self", ())]
    return entry.links.get("up", []) + folders


def _type_of(parents: list[str], type_by_link: dict[str, int], type_count: int) -> int:
    if type_count == 1:
        return 0
    for link in parents:
        if link in type_by_link:
            return type_by_link[link]
    raise GeoHeatError(
        f"it has {type_count} ReadingType entries, and no link says which gives the unit "
        "of its readings. Download one meter at a time, or as CSV."
    )


def _with_known_units(blocks: list[_Block]) -> tuple[list[_Block], tuple[str, ...]]:
    """The blocks that hold power, energy or fuel, and a note on any others."""
    kept = [block for block in blocks if block.unit_code in _UNIT_BY_CODE]
    unknown_codes = {block.unit_code for block in blocks} - _UNIT_BY_CODE.keys()
    others = ", ".join(map(str, sorted(unknown_codes)))
    if not kept:
        known = ", ".join(f"{code} ({unit})" for code, unit in _UNIT_BY_CODE.items())
        raise GeoHeatError(f"its readings have the unit code {others}; known are {known}")
    if all(block.series.startswith("sent") for block in kept):
        raise GeoHeatError(
            "it holds only energy that the house sent to the grid (flowDirection 19), which is no "
            "demand. Download the energy that was delivered."
        )
    notes = (f"Readings with the unit code {others} were left out.",) if others else ()
    return kept, notes


def _rows(block: _Block, utc_offset_s: int) -> np.ndarray:
    start_s, duration_s, values = np.array(block.readings).T
    values = values * 10.0 ** int(block.reading_type.get("powerOfTenMultiplier") or 0)
    columns = {
        "start": _local_stamps(start_s, utc_offset_s),
        "end": _local_stamps(start_s + duration_s, utc_offset_s),
        "series": block.series,
        "value": [f"{value:.15g}" for value in values],
        "unit": _UNIT_BY_CODE[block.unit_code],
    }
    rows = np.empty((len(values), len(_HEADINGS)), object)
    for index, heading in enumerate(_HEADINGS):
        rows[:, index] = columns[heading]
    return rows


def _local_stamps(unix_s: np.ndarray, utc_offset_s: int) -> np.ndarray:
    """Texts such as 2024-01-31T13:00:00-05:00."""
    sign = "-" if utc_offset_s < 0 else "+"
    hours, minutes = divmod(abs(utc_offset_s) // 60, 60)
    stamps = (unix_s + utc_offset_s).astype("int64").astype("datetime64[s]")
    return stamps.astype(str).astype(object) + f"{sign}{hours:02}:{minutes:02}"
