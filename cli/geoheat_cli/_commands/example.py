"""geoheat example"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from geoheat_cli._console import JsonFlag, emit
from geoheat_env._errors import GeoHeatError, whole_number
from geoheat_env._files import write_text


def example(
    path: Annotated[Path, typer.Argument(help="The CSV file to write.")] = Path("meter.csv"),
    seed: Annotated[int, typer.Option(help="Another seed gives other weather.")] = 0,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a synthetic meter export to try the other commands on."""
    from geoheat_env.data._example import example_csv

    if path.exists() and not force:
        raise GeoHeatError(f"{path} exists. Choose another name, or pass --force to replace it.")
    write_text(path, example_csv(whole_number("--seed", seed, 0)))
    emit(
        {"path": str(path), "seed": seed, "synthetic": True},
        as_json,
        f"Wrote {path}: two years of synthetic hourly data for a house with solar collectors.",
        f"Next: geoheat fit {shlex.quote(str(path))} --solar-column solar_kw --out my-house.toml",
    )
