"""Errors about a price or weather file, with advice that works for that file.

The reader's messages advise flags such as `--stamp end`, which apply to the meter file. For a file
of spot prices, the same advice must read `--spot-read stamp=end`.
"""

import contextlib
import re
from collections.abc import Iterator

from geoheat_env._support import GeoHeatError, naming
from geoheat_env.data._fitting.options import SHARED_FORMAT_OPTIONS, FileKind, HouseOptions
from geoheat_env.data._reading import ReadOptions

# "The house's --timezone" is right for any file, and so is left alone.
_FLAG = re.compile(r"(?<!house's )--(?P<name>[a-z-]+)(?P<space> ?)")
# A word after a flag is its value, unless it carries the sentence on.
_VALUE = re.compile(r'(?!(if|or|for|with|and|to)\b)[\w"]')


@contextlib.contextmanager
def about_file(kind: FileKind, path: object) -> Iterator[None]:
    """Make errors name the file, and advise the flags that reach it."""
    try:
        with naming(path):
            yield
    except GeoHeatError as error:
        message = _FLAG.sub(lambda flag: _flag_for_file(kind, flag), str(error))
        raise GeoHeatError(message) from None


def _flag_for_file(kind: FileKind, flag: re.Match[str]) -> str:
    """What replaces a `flag` of the meter file in a message about a file of this kind."""
    name = flag["name"].removeprefix("file-")
    space = flag["space"]
    has_own_flag = f"{kind}_{name}" in HouseOptions.model_fields
    if has_own_flag:
        return f"--{kind}-{name}{space}"

    option = name.replace("-", "_")
    if option not in ReadOptions.model_fields or option in SHARED_FORMAT_OPTIONS:
        return flag.group()

    if name == "timezone":
        name = "file-timezone"
    value_follows = space and _VALUE.match(flag.string, pos=flag.end())
    if value_follows:
        return f"--{kind}-read {name}="
    return f"--{kind}-read {name}=VALUE{space}"
