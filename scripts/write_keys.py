"""Write docs/keys.md from the scenario's fields. With --check, only say whether it is current."""

import json
import sys
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from geoheat_env import Scenario
from geoheat_env._scenario import Seasonal
from geoheat_env._support import write_text
from geoheat_env._support.settings import nested_model

PAGE = Path(__file__).resolve().parents[1] / "docs" / "keys.md"
INTRODUCTION = """# Every key of a scenario

<!-- scripts/write_keys.py writes this page from the scenario's fields. -->

[Scenarios](scenarios.md) shows how to write one. Each heading here is a table of the TOML file, and
each default is the value of the preset `paper`. A key's last words are its unit. A key marked
*seasonal* takes a number, or [values that follow the clock and the calendar](#seasonal-values).
"""
TABLE_HEAD = "| key | default | meaning |\n|---|---|---|\n"
# A longer list would not fit its column.
MOST_VALUES_SHOWN = 5


def one_line(text: str) -> str:
    return " ".join(text.split())


def describe_default(default: Any) -> str:
    if default is None or default == ():
        return "none"
    if isinstance(default, Seasonal):
        return f"{default.mean:g}"
    if isinstance(default, BaseModel):
        return "a table"
    if isinstance(default, tuple):
        if len(default) > MOST_VALUES_SHOWN:
            return f"{len(default)} values"
        return "[" + ", ".join(f"{value:g}" for value in default) + "]"
    if isinstance(default, bool | str):
        return f"`{json.dumps(default)}`"
    return f"{default:g}"


def row(key: str, field: FieldInfo) -> str:
    name = f"`{key}`"
    if nested_model(field.annotation) is Seasonal:
        name += " *seasonal*"
    default = "needed" if field.is_required() else describe_default(field.default)
    return f"| {name} | {default} | {one_line(field.description)} |\n"


def sections(model: type[BaseModel], title: str, about: str, prefix: str = "") -> list[str]:
    """The section on the model's own keys, and then those on the tables within it."""
    rows = []
    inner_sections = []
    for key, field in model.model_fields.items():
        inner = nested_model(field.annotation)
        if inner is None or inner is Seasonal:
            rows.append(row(key, field))
        else:
            path = prefix + key
            inner_sections += sections(inner, f"`{path}`", field.description, prefix=f"{path}.")
    own_section = f"## {title}\n\n{one_line(about)}\n\n{TABLE_HEAD}{''.join(rows)}"
    return [own_section, *inner_sections]


def page() -> str:
    top = sections(Scenario, "At the top", "Beside `base` and `format_version`, there is one key.")
    seasonal = sections(Seasonal, "Seasonal values", Seasonal.__doc__)
    return "\n".join([INTRODUCTION, *top, *seasonal])


def main() -> None:
    if "--check" not in sys.argv:
        write_text(PAGE, page())
    elif PAGE.read_text("utf-8") != page():
        sys.exit(f"{PAGE.name} is out of date: run python scripts/write_keys.py")


if __name__ == "__main__":
    main()
