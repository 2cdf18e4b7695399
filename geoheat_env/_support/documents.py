"""Parsing TOML and JSON within limits of size and nesting. The caller names the file in errors.

A small file can keep a parser busy for minutes, or fill the memory. So the text is measured before
it is parsed, by counts that are cheap and never too low. docs/files.md lists the limits.
"""

import json
import re
import tomllib
import uuid
from collections.abc import Callable
from typing import Any

from geoheat_env._support.inputs import check_limit, past_limit

# A scenario in which every series has its million values stays within these three.
MOST_DOCUMENT_BYTES = 300_000_000
_MOST_VALUES = 12_000_000
_MOST_VALUES_IN_A_LIST = 1_000_000
# These are far beyond any file that geoheat writes.
_MOST_LEVELS = 32
_MOST_DIGITS = 100
_MOST_JSON_KEYS = 1_000_000
# tomllib is written in Python and slow, so it gets less.
_MOST_TOML_CHARACTERS = 4_000_000
_MOST_TOML_KEYS = 100_000

# What the errors call the things that are counted.
_LEVELS = "levels of nesting"
_DIGITS = "digits in a number"
_KEYS = "keys and lists"
_OTHER_CHARACTERS = "characters beside its long lists of numbers"

# A list of numbers that is at least this long is read by json, which is much faster than tomllib.
_LONG_LIST_CHARACTERS = 1000
_LIST_CHARACTERS = "-+0123456789.eE, \t\r\n"

# TOML's tokens. `*+` and `++` never backtrack, which keeps a scan linear. An unclosed string
# matches too, or it would be scanned again from each of its quotes.
_MULTILINE_STRING = r'"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}'
_STRING = r'"(?:[^"\\\n]++|\\.)*+"?'
_MULTILINE_LITERAL = r"'''(?:[^']++|'(?!''))*+'{0,5}"
_LITERAL = r"'[^'\n]*+'?"
_COMMENT = r"#.*+"
_STRING_OR_COMMENT = "|".join([_MULTILINE_STRING, _STRING, _MULTILINE_LITERAL, _LITERAL, _COMMENT])
_LIST_OF_NUMBERS = rf"\[(?:[{_LIST_CHARACTERS}]++|{_COMMENT})*+\]"
_DOTTED_KEY = r"\.[-\w. \t]*+"


def parse_json(raw: bytes) -> Any:
    check_limit(raw.count(b","), _MOST_VALUES, "values")
    check_limit(raw.count(b"[") + raw.count(b"{") + raw.count(b":"), _MOST_JSON_KEYS, _KEYS)
    return _parse(json.loads, raw, long_lists={})


def parse_toml(text: str) -> dict[str, Any]:
    _check_whole_toml(text)
    short_text, long_lists = _take_out_long_lists(text)
    placeholder_characters = sum(len(placeholder) for placeholder in long_lists)
    check_limit(len(short_text) - placeholder_characters, _MOST_TOML_CHARACTERS, _OTHER_CHARACTERS)
    _check_toml_keys(short_text)
    return _parse(tomllib.loads, short_text, long_lists)


def _check_whole_toml(text: str) -> None:
    """The checks that need no regular expression, and so are fast on hundreds of megabytes."""
    check_limit(text.count(","), _MOST_VALUES, "values")
    outside_lists = text.encode(errors="replace").translate(None, delete=_LIST_CHARACTERS.encode())
    check_limit(len(outside_lists), _MOST_TOML_CHARACTERS, _OTHER_CHARACTERS)
    check_limit(text.count("["), _MOST_TOML_KEYS, _KEYS)


def _check_toml_keys(text: str) -> None:
    """tomllib's time is quadratic in the number of a dotted key's parts."""
    structure = re.sub(_STRING_OR_COMMENT, "s", text)
    check_limit(sum(structure.count(sign) for sign in "=[{."), _MOST_TOML_KEYS, _KEYS)
    depths = [key.count(".") for key in re.findall(_DOTTED_KEY, structure)]
    check_limit(max(depths, default=0), _MOST_LEVELS, _LEVELS)


def _take_out_long_lists(text: str) -> tuple[str, dict[str, list]]:
    """The text with a placeholder string for each long list of numbers, and those lists by it."""
    long_lists: dict[str, list] = {}

    def replace(match: re.Match[str]) -> str:
        token = match.group()
        if not token.startswith("[") or len(token) < _LONG_LIST_CHARACTERS:
            return token
        values = _read_numbers(token)
        if values is None:
            return token
        # It has as many lines as the list, so that later errors keep their line numbers.
        placeholder = uuid.uuid4().hex + "\n" * token.count("\n")
        long_lists[placeholder] = values
        return f"'''{placeholder}'''"

    # Strings and comments are matched too, so that a list inside one is left alone.
    short_text = re.sub(f"{_STRING_OR_COMMENT}|{_LIST_OF_NUMBERS}", replace, text)
    return short_text, long_lists


def _read_numbers(toml_list: str) -> list | None:
    """The list's values, or None if it has a form that only TOML allows, such as +1."""
    inside = toml_list.removeprefix("[").removesuffix("]")
    numbers = re.sub(_COMMENT, "", inside).rstrip().removesuffix(",")
    check_limit(numbers.count(",") + 1, _MOST_VALUES_IN_A_LIST, "values in a list")
    try:
        return json.loads(f"[{numbers}]")
    except ValueError:
        return None


def _parse(parser: Callable[[Any], Any], text: str | bytes, long_lists: dict[str, list]) -> Any:
    try:
        return _restore_and_check(parser(text), long_lists, level=0)
    except RecursionError:
        raise past_limit(_MOST_LEVELS, _LEVELS) from None
    except ValueError as error:
        if "integer string conversion" in str(error):  # Python's own limit on digits.
            raise past_limit(_MOST_DIGITS, _DIGITS) from None
        raise


def _restore_and_check(value: Any, long_lists: dict[str, list], level: int) -> Any:
    """`value` with the long lists put back, if its nesting and its integers are within limits."""
    check_limit(level, _MOST_LEVELS, _LEVELS)
    if isinstance(value, str):
        value = long_lists.get(value, value)
    if isinstance(value, dict):
        return {key: _restore_and_check(item, long_lists, level + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [
            item if _is_ordinary_number(item) else _restore_and_check(item, long_lists, level + 1)
            for item in value
        ]
    if isinstance(value, int) and abs(value) >= 10**_MOST_DIGITS:
        raise past_limit(_MOST_DIGITS, _DIGITS)
    return value


def _is_ordinary_number(value: Any) -> bool:
    """Such a value needs no check, which saves time on a list of a million."""
    return type(value) is float or (type(value) is int and value.bit_length() < 64)
