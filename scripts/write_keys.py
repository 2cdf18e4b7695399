"""Write docs/keys.md from the scenario's fields. With --check, only say whether it is current."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from geoheat_env import Scenario
from geoheat_env._scenario import Seasonal
from geoheat_env._support import write_text

PAGE = Path(__file__).resolve().parents[1] / "docs" / "keys.md"
INTRODUCTION = """# Every key of a scenario

<!-- scripts/write_keys.py writes this page from the scenario's fields. -->

[Scenarios](scenarios.md) shows how to write one. Each heading here is a table of the TOML file, and
each default is the value of the preset `paper`. A key's last words are its unit. A key marked
*seasonal* takes a number, or [values that follow the clock and the calendar](#seasonal-values).
"""


def models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in get_args(annotation) for model in models_in(part)]


def shown(default: Any) -> str:
    if isinstance(default, Seasonal):
        default = default.mean
    if isinstance(default, BaseModel):
        return "a table"
    if isinstance(default, tuple) and 0 < len(default) <= 5:
        return "[" + ", ".join(f"{value:g}" for value in default) + "]"
    if isinstance(default, tuple):
        return f"{len(default)} values" if default else "none"
    if type(default) in (int, float):
        return f"{default:g}"
    return "none" if default is None else f"`{json.dumps(default)}`"


def tables(model: type[BaseModel], title: str, about: str, prefix: str) -> Iterator[str]:
    rows, nested = [], []
    for key, field in model.model_fields.items():
        inner, meaning = models_in(field.annotation), " ".join(field.description.split())
        if inner and inner != [Seasonal]:
            nested += tables(inner[0], f"`{prefix}{key}`", meaning, f"{prefix}{key}.")
        else:
            default = "needed" if field.is_required() else shown(field.default)
            rows.append(f"| `{key}`{' *seasonal*' * bool(inner)} | {default} | {meaning} |\n")
    yield f"## {title}\n\n{about}\n\n| key | default | meaning |\n|---|---|---|\n{''.join(rows)}"
    yield from nested


def page() -> str:
    seasonal = " ".join(Seasonal.__doc__.split())
    sections = [
        *tables(
            Scenario, "At the top", "Beside `base` and `format_version`, there is one key.", ""
        ),
        *tables(Seasonal, "Seasonal values", seasonal, ""),
    ]
    return "\n".join([INTRODUCTION, *sections])


if __name__ == "__main__":
    if "--check" not in sys.argv:
        write_text(PAGE, page())
    elif PAGE.read_text("utf-8") != page():
        sys.exit(f"{PAGE.name} is out of date: run python scripts/write_keys.py")
