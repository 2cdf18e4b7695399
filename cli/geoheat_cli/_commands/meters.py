"""Commands that read meter files."""

import shlex
import warnings
from pathlib import Path
from typing import Annotated

import typer

from geoheat_cli import _flags as flags
from geoheat_cli._console import emit
from geoheat_cli._flag_groups import with_flag_groups
from geoheat_cli._meter_facts import fit_lines, inspect_lines
from geoheat_cli._meter_options import FileFlags, HouseFlags
from geoheat_cli._money_options import TariffFlags
from geoheat_env import GeoHeatError, load_scenario

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def example(
    path: Annotated[Path, typer.Argument(help="The CSV file to write.")] = Path("meter.csv"),
    seed: Annotated[int, typer.Option(help="Another seed gives other weather.")] = 0,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: flags.Json = False,
) -> None:
    """Write a synthetic meter export to try the other commands on."""
    from geoheat_env.data import write_example

    write_example(path, seed, force=force)
    readable = [
        f"Wrote {path}: two years of synthetic hourly data for a house with solar collectors.",
        f"Next: geoheat fit {shlex.quote(str(path))} --solar-column solar_kw --out my-house.toml",
    ]
    emit({"path": str(path), "seed": seed, "synthetic": True}, as_json, readable)


@with_flag_groups
def inspect(
    data: FileFlags,
    kind: Annotated[
        str | None, typer.Option(help="demand, price or weather. Default: what the headings say.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Read a file of demand, prices or weather, and say how it was read."""
    from geoheat_env.data import inspect_file

    summary = inspect_file(data.file, kind, **data.options())
    emit(summary, as_json, inspect_lines(summary))


@with_flag_groups
def fit(
    data: HouseFlags,
    tariff: TariffFlags,
    out: Annotated[Path, typer.Option(help="The scenario to write, as TOML.")],
    base: Annotated[str, typer.Option(help="The plant: a preset or a TOML file.")] = "house",
    plot: Annotated[
        Path | None, typer.Option(help="The plot to write. Default: beside --out, as PNG.")
    ] = None,
    flat_year: Annotated[
        bool, typer.Option("--flat-year", help="Fit no seasons, for less than half a year of data.")
    ] = False,
    as_json: flags.Json = False,
) -> None:
    """Fit a scenario to your demand, and to solar yield and fuel prices if you have them."""
    from geoheat_env.data import fit_scenario
    from geoheat_studies import plots

    plot = plot or out.parent / f"{out.stem}.png"
    _check_targets(out, plot, data)
    plant = tariff.priced(load_scenario(base), spot_file=data.spot_prices, fuel_file=data.price)
    result = fit_scenario(
        data.file, base=plant, name=out.stem, flat_year=flat_year, **data.options()
    )
    result.scenario.save(out)
    plots.save(plots.fit(result), plot)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=1)
    summary = {"scenario": str(out), "plot": str(plot), **result.summary}
    assert result.scenario.fit is not None
    emit(summary, as_json, fit_lines(summary, result.scenario.fit.spreads))


def _check_targets(out: Path, plot: Path, data: HouseFlags) -> None:
    """Refuse, before the fit, outputs that cannot be written or would replace another file."""
    if plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise GeoHeatError(f"--plot {plot}: must end in {', '.join(_PLOT_SUFFIXES)}")
    for other in (data.file, data.weather, data.price, data.spot_prices, plot):
        if other is not None and out.resolve() == other.resolve():
            raise GeoHeatError(f"--out {out} is also an input or the plot; name a TOML file")
    flags.writable_file(out)
    flags.writable_file(plot)
