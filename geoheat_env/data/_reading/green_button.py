"""Green Button XML, in which North American utilities hand out readings, as a plain table."""

import re
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.sheet import Sheet
from geoheat_env.data._reading.source import check_shape

_UNITS = {31: "J", 38: "W", 42: "m3", 72: "Wh", 119: "ft3", 128: "gal", 132: "Btu", 134: "l"}
_UNITS |= {169: "therm"}
_HEADINGS = ["start", "end", "series", "value", "unit"]
_RECEIVED = "19"
_BLOCK = 1 << 20


@dataclass
class _Entry:
    """One entry of the feed: its links, and whichever of the three contents it has."""

    links: dict[str, list[str]] = field(default_factory=dict)
    readings: list[tuple[int, int, float]] = field(default_factory=list)
    reading_type: dict[str, str] | None = None
    utc_offset_s: int | None = None


def read_green_button(text: str) -> Sheet:
    if re.search(r"<!(DOCTYPE|ENTITY)", text) or "IntervalReading" not in text:
        raise GeoHeatError(
            f"it is XML or HTML, which begins {text.lstrip()[:60]!r}, but not plain Green Button "
            "data: those have IntervalReading elements, and no DOCTYPE. Export it as CSV or xlsx."
        )
    check_shape(text.count("IntervalReading>") // 2, len(_HEADINGS))
    try:
        entries = _entries(text)
        offsets = [entry.utc_offset_s for entry in entries if entry.utc_offset_s is not None]
        types = [entry for entry in entries if entry.reading_type is not None]
        blocks = [
            _rows(entry, types, _type_of(entry, types, entries), offsets[0] if offsets else 0)
            for entry in entries
            if entry.readings
        ]
    except GeoHeatError:
        raise
    except (ElementTree.ParseError, ValueError, OverflowError, KeyError) as error:
        raise GeoHeatError(f"its XML is cut short or damaged ({error})") from None
    return Sheet(np.vstack([np.array([_HEADINGS], object), *blocks]), stamps_start=True)


def _entries(text: str) -> list[_Entry]:
    parser: ElementTree.XMLPullParser = ElementTree.XMLPullParser(["end"])
    entries, text = [_Entry()], text.lstrip()
    for start in range(0, len(text), _BLOCK):
        parser.feed(text[start : start + _BLOCK])
        for _, element in parser.read_events():  # type: ignore[misc]
            _take(element, entries)  # type: ignore[arg-type]
    parser.close()
    return entries


def _take(element: ElementTree.Element, entries: list[_Entry]) -> None:
    name, entry = _name(element), entries[-1]
    if name == "IntervalReading":
        found = _fields(element)
        value = float(found.get("value") or "nan")
        entry.readings.append((int(found["start"]), int(found.get("duration") or 0), value))
        element.clear()
    elif name == "ReadingType":
        entry.reading_type = _fields(element)
    elif name == "tzOffset":
        entry.utc_offset_s = int(element.text or 0)
    elif name == "link":
        entry.links.setdefault(element.get("rel", ""), []).append(element.get("href", ""))
    elif name == "entry":
        entries.append(_Entry())
        element.clear()


def _name(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _fields(element: ElementTree.Element) -> dict[str, str]:
    return {_name(part): (part.text or "").strip() for part in element.iter()}


def _type_of(block: _Entry, types: list[_Entry], entries: list[_Entry]) -> _Entry:
    """A MeterReading entry links a block of readings to the entry that gives their unit."""
    if len(types) == 1:
        return types[0]
    parents = {*block.links.get("up", ())}
    parents |= {link.rpartition("/")[0] for link in block.links.get("self", ())}
    for entry in entries:
        if parents & (related := {*entry.links.get("related", ())}):
            for candidate in types:
                if related & {*candidate.links.get("self", ())}:
                    return candidate
    raise GeoHeatError(
        f"it has {len(types)} ReadingType entries, and no link says which gives the unit of its "
        "readings. Download one meter at a time, or as CSV."
    )


def _rows(block: _Entry, types: list[_Entry], own: _Entry, utc_offset_s: int) -> np.ndarray:
    assert own.reading_type is not None
    code = int(own.reading_type.get("uom") or 0)
    if code not in _UNITS:
        known = ", ".join(f"{number} ({unit})" for number, unit in _UNITS.items())
        raise GeoHeatError(f"its readings have the unit code {code}; known are {known}")
    start_s, duration_s, values = np.array(block.readings).T
    values = values * 10.0 ** int(own.reading_type.get("powerOfTenMultiplier") or 0)
    hours, minutes = divmod(abs(utc_offset_s) // 60, 60)
    zone = f"{'-' if utc_offset_s < 0 else '+'}{hours:02}:{minutes:02}"
    rows = np.empty((len(values), len(_HEADINGS)), object)
    for column, time_s in enumerate((start_s, start_s + duration_s)):
        stamps = (time_s + utc_offset_s).astype("int64").astype("datetime64[s]")
        rows[:, column] = stamps.astype(str).astype(object) + zone
    sent = "sent" if own.reading_type.get("flowDirection") == _RECEIVED else "used"
    rows[:, 2] = f"{sent} {1 + [each is own for each in types].index(True)}"
    rows[:, 3] = [f"{value:.15g}" for value in values]
    rows[:, 4] = _UNITS[code]
    return rows
